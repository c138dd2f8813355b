"""Runs the mock on a listening socket until it is told to stop."""

import asyncio
import contextlib
import gc
import resource
import signal
import socket
import ssl

import uvloop

from proxy.mock.provider import Provider
from proxy.mock.state import Settings, State
from proxy.mock.wire import Connection


def serve(
    listener: socket.socket, *, delay: float = 0, event_gap: float = 0, tls: ssl.SSLContext | None = None
) -> None:
    """Blocks until SIGTERM or SIGINT."""
    with contextlib.suppress(ValueError, OSError):
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    # Requests leave no cycles behind, and a full collection would show up in a benchmark's tail.
    gc.freeze()
    gc.set_threshold(10_000, 100, 1_000)
    uvloop.run(_run(listener, State(Settings(delay=delay, event_gap=event_gap)), tls))


async def _run(listener: socket.socket, state: State, tls: ssl.SSLContext | None) -> None:
    loop = asyncio.get_running_loop()
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    provider = Provider(state)
    server = await loop.create_server(
        lambda: Connection(provider.handle, state.connections),
        sock=listener,
        ssl=tls,
        backlog=socket.SOMAXCONN,
    )
    await stopping.wait()
    server.close()
    for connection in list(state.connections.open):
        connection.close()
