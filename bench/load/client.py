"""The load generator: many keep-alive connections, used in turn.

It shares a core with the provider and the store, so it only sends bytes and notes times. Requests are built
before a run, replies are checked after it, and the garbage collector is off in between.
"""

import asyncio
import gc
import random
import ssl
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from itertools import accumulate
from time import monotonic
from typing import Any, Self, cast
from urllib.parse import urlsplit

import httptools
import uvloop

from bench.load.alarm import Alarm
from bench.load.wire import TOKEN, Reply

_CONNECT_AT_ONCE = 50
_POLL = 0.02


def poisson_times(rate: float, seconds: float, seed: int) -> list[float]:
    """Arrivals in seconds from the start. Their number is fixed, so the mean rate is exact."""
    chance = random.Random(seed)
    *times, end = accumulate(chance.expovariate(1) for _ in range(max(1, round(rate * seconds)) + 1))
    return [time * seconds / end for time in times]


class _Connection(asyncio.Protocol):
    def __init__(self, freed: Callable[["_Connection"], None]) -> None:
        self._freed = freed
        self._parser = httptools.HttpResponseParser(self)
        self._awaits_token = False
        self.reply: Reply | None = None
        self.open = True

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def send(self, request: bytes, reply: Reply, stream: bool) -> None:
        self.reply, self._awaits_token = reply, stream
        reply.sent = monotonic()
        self._transport.write(request)

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserError:
            self.drop("malformed HTTP")

    def on_header(self, name: bytes, value: bytes) -> None:
        if len(name) == 7 and name.lower() == b"x-cache" and self.reply:
            self.reply.cache = value

    def on_body(self, data: bytes) -> None:
        reply = self.reply
        assert reply is not None
        reply.body += data
        if self._awaits_token and TOKEN.search(reply.body):
            reply.first_token, self._awaits_token = monotonic(), False

    def on_message_complete(self) -> None:
        reply, self.reply = self.reply, None
        assert reply is not None
        reply.ended, reply.status = monotonic(), self._parser.get_status_code()
        if not self._parser.should_keep_alive():
            self.drop("")
        self._freed(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self.drop("the connection closed")

    def drop(self, reason: str) -> None:
        self.open = False
        self._transport.abort()
        if self.reply is not None:
            self.reply.broken, self.reply = reason, None
            self._freed(self)


class Client:
    """Each run returns one `Reply` for each request, in order, whether or not it was answered."""

    def __init__(self, url: str, connections: int, stream: bool, tls: ssl.SSLContext | None = None) -> None:
        self._address = urlsplit(url)
        self._size = connections
        self._stream = stream
        self._tls = tls
        self._loop = uvloop.new_event_loop()
        self._connections: list[_Connection] = []
        self._idle: deque[_Connection] = deque()
        self._requests: Sequence[bytes] = ()
        self._replies: list[Reply] = []
        self._released = self._sent = self._over = 0
        self._closed_loop = False

    def connect(self) -> None:
        """Call before each run: it replaces the connections that have been lost."""
        self._loop.run_until_complete(self._connect())

    def open_loop(self, requests: Sequence[bytes], times: Sequence[float], patience: float) -> list[Reply]:
        """Send at `times`, however slow the replies, and wait up to `patience` after the last.

        A request that finds every connection busy waits for one, and that wait is part of its latency.
        """
        return self._run(requests, self._open_loop(times, patience, self._all_over))

    def open_streams(self, requests: Sequence[bytes], times: Sequence[float], patience: float) -> list[Reply]:
        """As `open_loop`, but return once each stream has a token, and leave them open."""

        def all_begun() -> bool:
            return all(reply.first_token or reply.ended or reply.broken for reply in reversed(self._replies))

        return self._run(requests, self._open_loop(times, patience, all_begun))

    def closed_loop(self, requests: Sequence[bytes], in_flight: int, patience: float) -> list[Reply]:
        """Send another as each one ends. Gives up when none has ended for `patience`."""
        return self._run(requests, self._keep_in_flight(in_flight, patience))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._released, self._closed_loop = 0, False
        for connection in self._connections:
            connection.drop("")
        self._loop.run_until_complete(asyncio.sleep(0))
        self._loop.close()

    async def _connect(self) -> None:
        self._released, self._closed_loop = 0, False
        for connection in self._connections:
            if connection.reply is not None:
                connection.drop("")
        await asyncio.sleep(0.005)  # To hear of those that were closed while the loop stood still.
        self._connections = [connection for connection in self._connections if connection.open]
        while missing := min(self._size - len(self._connections), _CONNECT_AT_ONCE):
            for connection in await asyncio.gather(*(self._dial() for _ in range(missing))):
                self._connections.append(connection)
                self._idle.append(connection)

    async def _dial(self) -> _Connection:
        host, port = self._address.hostname or "", self._address.port or 0
        dialing = self._loop.create_connection(lambda: _Connection(self._freed), host, port, ssl=self._tls)
        return (await asyncio.wait_for(dialing, 30))[1]

    def _run(self, requests: Sequence[bytes], sending: Coroutine[Any, Any, None]) -> list[Reply]:
        self._requests, self._replies = requests, [Reply() for _ in requests]
        self._released = self._sent = self._over = 0
        gc.disable()
        try:
            self._loop.run_until_complete(sending)
        finally:
            gc.enable()
        return self._replies

    async def _open_loop(self, times: Sequence[float], patience: float, done: Callable[[], bool]) -> None:
        replies, start = self._replies, monotonic() + _POLL
        for reply, time in zip(replies, times, strict=True):
            reply.due = start + time

        def release() -> None:
            now = monotonic()
            while self._released < len(replies) and replies[self._released].due <= now:
                self._released += 1
            self._send()
            if self._released < len(replies):
                alarm.set(replies[self._released].due)
            else:
                alarm.close()

        self._closed_loop = False
        alarm = Alarm(release)
        try:
            release()
            await asyncio.sleep(replies[-1].due - monotonic())
            while not done() and monotonic() < replies[-1].due + patience:  # noqa: ASYNC110
                await asyncio.sleep(_POLL)
        finally:
            alarm.close()

    async def _keep_in_flight(self, in_flight: int, patience: float) -> None:
        self._closed_loop, self._released = True, min(in_flight, len(self._replies))
        self._send()
        over, give_up = 0, monotonic() + patience
        while not self._all_over() and monotonic() < give_up:
            await asyncio.sleep(_POLL)
            if self._over > over:
                over, give_up = self._over, monotonic() + patience
        for reply in self._replies:
            reply.due = reply.sent

    def _all_over(self) -> bool:
        return self._over == len(self._replies)

    def _freed(self, connection: _Connection) -> None:
        self._over += 1
        self._idle.append(connection)
        if self._closed_loop and self._released < len(self._replies):
            self._released += 1
        self._send()

    def _send(self) -> None:
        while self._sent < self._released and self._idle:
            connection = self._idle.popleft()
            if connection.open:
                connection.send(self._requests[self._sent], self._replies[self._sent], self._stream)
                self._sent += 1
