"""Named rows of whole numbers in a memory-mapped file: one process writes it, and any may read it.

prometheus-client's own files hold doubles, and take a microsecond and a lock for each update. These hold
64-bit integers, so money sums exactly, and an update is `row[0] += 1`, which outlives the process at once.

A file is a series of pages, and a page a series of rows: checksum, sizes, name, cells. Damage costs the
rest of its page and no more.
"""

import logging
import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

log = logging.getLogger(__name__)

PAGE = 64 * 1024
CELL = 8
_HEAD = struct.Struct("=IHH")


def _rows(page: memoryview) -> Iterator[tuple[bytes, memoryview, int]]:
    """Each intact row's name, its cells, and where it ends."""
    start = 0
    while start + _HEAD.size <= len(page):
        checksum, name_size, width = _HEAD.unpack_from(page, start)
        name_start = start + _HEAD.size
        cells_start = name_start + _padded(name_size)
        end, name = cells_start + width * CELL, bytes(page[name_start : name_start + name_size])
        if not name or end > len(page) or checksum != zlib.crc32(name, width):
            return
        yield name, page[cells_start:end].cast("q"), end
        start = end


def _padded(size: int) -> int:
    return -(-size // CELL) * CELL


def read_rows(path: Path) -> Iterator[tuple[bytes, list[int]]]:
    try:
        content = memoryview(path.read_bytes())
    except OSError:
        return
    for start in range(0, len(content), PAGE):
        for name, cells, _ in _rows(content[start : start + PAGE]):
            yield name, cells.tolist()


class CellFile:
    def __init__(self, path: Path) -> None:
        """Goes on from what the file holds."""
        self.rows: dict[tuple[bytes, int], memoryview] = {}
        """By name and width."""
        self._path = path
        self._pages = 0
        self._open_page()
        while path.is_file() and path.stat().st_size > self._pages * PAGE:
            self._open_page()

    def row(self, name: bytes, width: int) -> memoryview:
        if (name, width) not in self.rows:
            size = _HEAD.size + _padded(len(name)) + width * CELL
            if self._used + size > PAGE:
                self._open_page()
            row = self._page[self._used : self._used + size]
            self._used += size
            row[_HEAD.size : _HEAD.size + len(name)] = name
            # Last, so that a reader sees the whole row or none of it.
            row[: _HEAD.size] = _HEAD.pack(zlib.crc32(name, width), len(name), width)
            self.rows[name, width] = row[-width * CELL :].cast("q")
        return self.rows[name, width]

    def _open_page(self) -> None:
        try:
            mapped = self._map(self._pages * PAGE)
        except OSError as error:
            log.error("some metrics will be missing: cannot write %s: %s", self._path, error.strerror)
            mapped = mmap.mmap(-1, PAGE)
        self._pages += 1
        self._page, self._used = memoryview(mapped), 0
        for name, cells, end in _rows(self._page):
            self.rows[name, len(cells)], self._used = cells, end
        blank = bytes(PAGE - self._used)
        if mapped[self._used :] != blank:
            log.warning("%s was damaged, so some metrics start again from zero", self._path)
            mapped[self._used :] = blank

    def _map(self, offset: int) -> mmap.mmap:
        with self._path.open("ab+") as file:
            # Real zeros: writing to a mapped hole on a full disk would kill the process.
            file.write(bytes(max(offset + PAGE - os.fstat(file.fileno()).st_size, 0)))
            file.flush()
            return mmap.mmap(file.fileno(), PAGE, offset=offset)
