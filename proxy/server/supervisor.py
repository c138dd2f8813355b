"""The parent process. It serves nothing: it owns the sockets and keeps its children running.

A worker slot's socket stays open here while its worker is replaced, so no queued connection is lost.
"""

import gc
import logging
import mmap
import select
import signal
import socket
from collections.abc import Callable
from time import monotonic

from proxy.server import host
from proxy.server.children import Child, exit_with_supervisor
from proxy.server.worker import Orders, run_worker
from proxy.settings import Loaded, Settings, SettingsError
from proxy.store.embedded import EmbeddedStore
from proxy.telemetry.metrics_folder import claim_metrics_folder

log = logging.getLogger(__name__)

TICK = 0.25
BOOT_TIMEOUT = 60.0
_FIXED_AT_START = (
    "server.host",
    "server.port",
    "server.workers",
    "server.data_dir",
    "redis",
    "budget.hold_lease",
    "fallback.connect_timeout",
    "telemetry",
)


class StartError(Exception):
    pass


class Supervisor:
    def __init__(self, load: Callable[[], Loaded], run_demo: Callable[[socket.socket], None]) -> None:
        """Raises `SettingsError`."""
        self._load = load
        self._run_demo = run_demo
        self._settings = self._read_settings()
        server = self._settings.server
        slots = host.usable_cores() if server.workers == "auto" else int(server.workers)
        self._workers: list[Child | None] = [None] * slots
        self._heartbeats = memoryview(mmap.mmap(-1, 8 * slots)).cast("d")
        self._sockets: list[socket.socket] = []
        self._store: EmbeddedStore | None = None
        self._demo: Child | None = None
        self._demo_socket: socket.socket | None = None
        self._signals, self._signal_sink = socket.socketpair()
        self._stopping = False

    def run(self) -> None:
        """Serves until SIGTERM or SIGINT. Raises `StartError` or `EmbeddedStoreError`."""
        self._catch_signals()
        try:
            self._start()
            while not self._stopping:
                self._handle_signals(TICK)
                if not self._stopping:
                    self._tend()
        finally:
            self._stop()

    def _start(self) -> None:
        server, redis = self._settings.server, self._settings.redis
        host.allow_many_sockets()
        try:
            server.data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._metrics_folder = claim_metrics_folder(server.data_dir)
            if redis.url is None:
                self._store = EmbeddedStore(server.data_dir, redis.max_memory)
        except OSError as error:
            raise StartError(
                f"cannot use {server.data_dir}: {error.strerror}. Set server.data_dir."
            ) from None
        try:
            self._sockets = host.listen(server.host, server.port, len(self._workers))
        except OSError as error:
            message = f"cannot listen on {server.host}:{server.port}: {error.strerror}. Try --port."
            raise StartError(message) from None
        if self._store is not None:
            self._store.start()
            self._store.wait_until_listening()
        gc.freeze()  # Collections in the workers then leave these pages shared.
        self._tend()
        while not all(self._heartbeats) and not self._stopping:
            self._handle_signals(0.01)
            if not all(worker and worker.running for worker in self._workers):
                raise StartError("a worker failed to start")
        name, port = self._sockets[0].getsockname()[:2]
        address = f"[{name}]" if ":" in name else name
        log.info("listening on http://%s:%d with %d workers", address, port, len(self._workers))
        if self._settings.serves_demo:
            log.info("the model `demo` needs no account: its answers come from a mock")

    def _tend(self) -> None:
        if self._store is not None and not self._store.running:
            log.error("the embedded store ended, and is being restarted; see %s", self._store.log_path)
            self._store.start()
        self._tend_demo()
        for slot, worker in enumerate(self._workers):
            if worker is None:
                self._fork_worker(slot)
            elif worker.running:
                beat, patience = self._heartbeats[slot], self._settings.server.worker_timeout
                if monotonic() > (beat + patience if beat else worker.started + BOOT_TIMEOUT):
                    log.error("worker %d is hung, and is being replaced", worker.pid)
                    worker.signal(signal.SIGKILL)
            elif monotonic() > worker.started + TICK:  # One that dies at once must not make us spin.
                log.error(
                    "worker %d ended with status %s, and is being replaced", worker.pid, worker.exit_code
                )
                self._fork_worker(slot)

    def _tend_demo(self) -> None:
        if not self._settings.serves_demo or (self._demo and self._demo.running):
            return
        listening = self._demo_socket = self._demo_socket or socket.create_server(("127.0.0.1", 0))

        def main(control: socket.socket) -> None:
            exit_with_supervisor(control)
            self._run_demo(listening)

        self._demo = Child(main, self._all_sockets_but(listening))

    def _fork_worker(self, slot: int) -> None:
        def beat() -> None:
            self._heartbeats[slot] = monotonic()

        self._heartbeats[slot] = 0.0
        orders, listening = self._orders(slot), self._sockets[slot]
        self._workers[slot] = Child(
            lambda control: run_worker(orders, listening, control, beat), self._all_sockets_but(listening)
        )

    def _orders(self, slot: int) -> Orders:
        url, demo = self._settings.redis.url, self._demo_socket if self._settings.serves_demo else None
        store_url = self._store.url if self._store else url.get_secret_value() if url else ""
        demo_url = f"http://127.0.0.1:{demo.getsockname()[1]}/v1" if demo else ""
        return Orders(self._settings, store_url, demo_url, self._metrics_folder, slot)

    def _all_sockets_but(self, kept: socket.socket) -> list[socket.socket]:
        controls = [child.control for child in (*self._workers, self._demo) if child]
        ours = [*self._sockets, *controls, self._demo_socket, self._signals, self._signal_sink]
        return [sock for sock in ours if sock is not None and sock is not kept]

    def _catch_signals(self) -> None:
        """A handler does nothing: the signal's number arrives on a socket, and the main loop acts on it."""
        self._signal_sink.setblocking(False)
        signal.set_wakeup_fd(self._signal_sink.fileno())
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD):
            signal.signal(number, lambda *_: None)

    def _wait_for_signals(self, timeout: float) -> bytes:
        return self._signals.recv(64) if select.select([self._signals], [], [], timeout)[0] else b""

    def _handle_signals(self, timeout: float) -> None:
        numbers = self._wait_for_signals(timeout)
        if signal.SIGTERM in numbers or signal.SIGINT in numbers:
            self._stopping = True
        elif signal.SIGHUP in numbers:
            self._reload()

    def _read_settings(self) -> Settings:
        loaded = self._load()
        for warning in loaded.warnings:
            log.warning("%s", warning, extra={"always": True})
        return loaded.settings

    def _reload(self) -> None:
        try:
            settings = self._read_settings()
        except SettingsError as error:
            log.error("the old settings stay in force: %s", error, extra={"always": True})
            return
        if settings.open and not self._settings.open:
            log.error(
                "the old settings stay in force: removing every key opens the proxy, so it needs a restart"
            )
            return
        for name in _FIXED_AT_START:
            settings = _keep(settings, self._settings, name)
        self._settings = settings
        self._tend_demo()
        for slot, worker in enumerate(self._workers):
            try:
                if worker and worker.running:
                    worker.control.sendall(self._orders(slot).encode())
            except OSError:
                if worker:
                    worker.signal(signal.SIGKILL)  # Its replacement starts with the new settings.
        log.info("the settings were reloaded", extra={"always": True})

    def _stop(self) -> None:
        workers = [worker for worker in self._workers if worker]
        for worker in workers:
            worker.signal(signal.SIGTERM)
        for listening in self._sockets:
            listening.close()
        give_up = monotonic() + self._settings.server.drain_timeout + 10
        while any(worker.running for worker in workers) and monotonic() < give_up:
            if signal.SIGINT in self._wait_for_signals(TICK):
                break  # A second Ctrl-C.
        for child in (*workers, self._demo):
            if child:
                child.signal(signal.SIGKILL)
        if self._store is not None:
            self._store.stop()


def _keep(new: Settings, old: Settings, name: str) -> Settings:
    """`new`, with the old value of a setting that a reload cannot change."""
    section, _, member = name.partition(".")
    kept = getattr(old, section)
    if member:
        kept = getattr(new, section).model_copy(update={member: getattr(kept, member)})
    if kept != getattr(new, section):
        log.warning("a change to %s needs a restart", name, extra={"always": True})
    return new.model_copy(update={section: kept})
