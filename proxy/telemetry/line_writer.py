"""Writes log lines from a thread, so that a slow disk or a full pipe never stalls a request."""

import logging
import os
import select
import stat
import threading
from pathlib import Path

log = logging.getLogger(__name__)

INTERVAL = 0.1
MAX_WAITING = 16 * 1024 * 1024


class LineWriter:
    def __init__(self, descriptor: int) -> None:
        self._standard = self._descriptor = descriptor
        self._path: Path | None = None
        # Copied into one buffer, since each line that orjson makes keeps 4 KB of memory while it lives.
        self._waiting = bytearray()
        self._dropped = 0
        self._reopen = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def write(self, line: bytes) -> None:
        if len(self._waiting) < MAX_WAITING:
            self._waiting += line
        else:
            self._dropped += 1

    def use_file(self, path: Path | None) -> None:
        """Switch to a file, or back. Naming the same file again reopens it, as log rotation needs."""
        self._path = path
        self._reopen = True

    def close(self) -> None:
        self._closing.set()
        self._thread.join(timeout=1)

    def _run(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(INTERVAL)
            try:
                if self._reopen:
                    self._open()
                if lines := self._waiting[:]:
                    del self._waiting[: len(lines)]
                    self._write_out(lines)
            except OSError as error:
                log.error("a log could not be written: %s", error)
            if self._dropped:
                log.warning("%d log lines were dropped, as nothing was reading them", self._dropped)
                self._dropped = 0

    def _open(self) -> None:
        self._reopen = False
        flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT
        old, self._descriptor = (
            self._descriptor,
            os.open(self._path, flags, 0o640) if self._path else self._standard,
        )
        if old != self._standard:
            os.close(old)

    def _write_out(self, data: bytearray) -> None:
        # Workers share the descriptor. A pipe keeps only short writes whole, so cut at line ends.
        limit = len(data) if stat.S_ISREG(os.fstat(self._descriptor).st_mode) else select.PIPE_BUF
        start = 0
        while start < len(data):
            end = data.rfind(b"\n", start, start + limit) + 1 or data.index(b"\n", start) + 1
            try:
                start += os.write(self._descriptor, data[start:end])
            except BlockingIOError:
                select.select([], [self._descriptor], [])
