"""Accepts a worker's connections, and keeps the counts that they share."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from time import monotonic

from proxy.core.deadlines import Deadlines
from proxy.server.http.connection import Connection
from proxy.server.http.exchange import Exchange
from proxy.settings.schema import ServerSettings

BACKLOG = 4096
MAX_LAG = 0.5


class Listener:
    def __init__(
        self, limits: ServerSettings, deadlines: Deadlines, handle: Callable[[Exchange], Awaitable[None]]
    ) -> None:
        self.limits = limits
        self.deadlines = deadlines
        self.handle = handle
        self.loop = asyncio.get_running_loop()
        self.connections: set[Connection] = set()
        self.in_flight = 0
        self.buffered = 0
        """Bytes of request bodies in memory."""
        self.draining = False
        self._server: asyncio.Server | None = None

    @property
    def check_interval(self) -> float:
        limits = self.limits
        return min(limits.read_timeout, limits.write_timeout, limits.keep_alive_timeout) / 4

    @property
    def out_of_memory(self) -> bool:
        return self.buffered > self.limits.max_buffered

    @property
    def overloaded(self) -> bool:
        """Too many calls, too many bytes, or more work than the loop can keep up with."""
        limits = self.limits
        return (
            self.in_flight > limits.max_in_flight
            or self.buffered > limits.max_buffered
            or self.deadlines.lag > MAX_LAG
        )

    async def start(self, listening: socket.socket) -> None:
        self._server = await self.loop.create_server(
            lambda: Connection(self), sock=listening, backlog=BACKLOG
        )

    async def drain(self, timeout: float) -> None:
        """Accept no more, let requests finish for up to `timeout`, then cancel the rest."""
        self.draining = True
        await asyncio.sleep(0.01)  # Take what is already in the accept queue.
        if self._server is not None:
            self._server.close()
        give_up = monotonic() + timeout
        while self.connections or self.in_flight:
            for connection in self.connections:
                connection.deadline = 0.0
                if monotonic() > give_up:
                    connection.cancel()
            if monotonic() > give_up + 0.5:
                break
            await asyncio.sleep(0.05)
