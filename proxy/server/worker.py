"""One worker process: an event loop that serves one listening socket until it is told to stop."""

import asyncio
import contextlib
import gc
import logging
import pickle
import signal
import socket
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import uvloop

from proxy.batches.tending import tend_batches
from proxy.server.app import App
from proxy.server.http.listener import Listener
from proxy.settings import Settings
from proxy.stages.order import Policy
from proxy.stages.services import Services
from proxy.telemetry.line_writer import LineWriter
from proxy.telemetry.messages import send_messages_to

log = logging.getLogger(__name__)

STANDARD_ERROR = 2
HEARTBEAT_INTERVAL = 0.25
ORPHAN_DRAIN = 1.0
LENGTH_SIZE = 4


class Orders(NamedTuple):
    """What the supervisor tells a worker at its start, and again on each reload."""

    settings: Settings
    store_url: str
    demo_url: str
    metrics_folder: Path
    slot: int

    def encode(self) -> bytes:
        pickled = pickle.dumps(self)
        return len(pickled).to_bytes(LENGTH_SIZE) + pickled


def run_worker(
    orders: Orders, listening: socket.socket, control: socket.socket, beat: Callable[[], None]
) -> None:
    messages = LineWriter(STANDARD_ERROR)
    send_messages_to(messages.write)
    try:
        # Not `uvloop.run`: it would wait for threads and tasks that the process's exit ends anyway.
        uvloop.new_event_loop().run_until_complete(_Worker(orders).serve(listening, control, beat))
    except Exception:
        log.exception("a worker failed")
        raise
    finally:
        messages.close()


class _Worker:
    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._stop = asyncio.Event()
        self._orphaned = False

    async def serve(self, listening: socket.socket, control: socket.socket, beat: Callable[[], None]) -> None:
        loop, orders, settings = asyncio.get_running_loop(), self._orders, self._orders.settings
        loop.add_signal_handler(signal.SIGTERM, self._stop.set)
        self._services = services = Services(settings, orders.store_url, orders.metrics_folder, orders.slot)
        await services.start()
        self._app = App(services, await self._policy(orders))
        self._listener = Listener(settings.server, services.deadlines, self._app.handle)
        await self._listener.start(listening)
        services.background.serve(self._obey(control))
        services.background.serve(_keep_beating(beat))
        services.background.serve(tend_batches(services, lambda: self._app.policy))
        _calm_the_collector()

        await self._stop.wait()
        timeout = ORPHAN_DRAIN if self._orphaned else self._listener.limits.drain_timeout
        await self._listener.drain(timeout)
        await services.background.finish_jobs(min(timeout, 2.0))
        self._app.policy.flush()
        await services.stop()

    async def _policy(self, orders: Orders) -> Policy:
        await self._services.prepare(orders.settings)
        return Policy(orders.settings, self._services, orders.demo_url)

    async def _obey(self, control: socket.socket) -> None:
        reader, writer = await asyncio.open_unix_connection(sock=control)
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError), contextlib.closing(writer):
            while True:
                size = int.from_bytes(await reader.readexactly(LENGTH_SIZE))
                orders: Orders = pickle.loads(await reader.readexactly(size))
                try:
                    self._app.use(await self._policy(orders))
                    self._listener.limits = orders.settings.server
                except Exception:
                    log.exception("the new settings could not be applied, so the old ones stay in force")
        self._orphaned = True
        self._stop.set()


async def _keep_beating(beat: Callable[[], None]) -> None:
    while True:
        beat()
        await asyncio.sleep(HEARTBEAT_INTERVAL)


def _calm_the_collector() -> None:
    """Requests leave no cycles, so collections find little; by default they would rescan every open call."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 100)
