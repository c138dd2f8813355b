"""A keep-alive pool for one base URL."""

import asyncio
import ssl
from functools import lru_cache
from time import monotonic
from urllib.parse import SplitResult

from proxy.core.deadlines import Deadlines
from proxy.upstream.connection import Connection
from proxy.upstream.dialer import Dialer
from proxy.upstream.transfer import COMMON_HEADERS, ConnectFailed, HeaderPairs, Receiver

REPLAY_WINDOW = 1.0
"""A pooled connection that closes unanswered this soon was most likely closed as we wrote to it.

The request is then sent once more, on a new connection. A later close is reported, since by then
the provider was probably working, and billing.
"""


class Pool:
    def __init__(
        self, url: SplitResult, tls: ssl.SSLContext | None, deadlines: Deadlines, connect_timeout: float
    ) -> None:
        self._url = url
        self._dialer = Dialer(url.hostname or "", url.port or (443 if tls else 80), tls)
        self._deadlines = deadlines
        self._connect_timeout = connect_timeout
        # An ordered set. The newest is reused first, so that a burst's extra connections expire.
        self._idle: dict[Connection, None] = {}
        self._head = lru_cache(maxsize=256)(self._format_head)

    def post(self, path: str, headers: HeaderPairs, body: bytes, receiver: Receiver) -> "PooledTransfer":
        head = b"%b%d\r\n\r\n" % (self._head(path, headers), len(body))
        transfer = PooledTransfer(self, head, body, receiver)
        while self._idle:
            connection, _ = self._idle.popitem()
            if not connection.transport.is_closing():
                transfer.send_on(connection, replay_until=monotonic() + REPLAY_WINDOW)
                return transfer
        transfer.send_on_new_connection()
        return transfer

    async def connect(self) -> Connection:
        return await self._dialer.dial(lambda: Connection(self._idle, self._deadlines), self._connect_timeout)

    def _format_head(self, path: str, headers: HeaderPairs) -> bytes:
        host = self._url.netloc.rpartition("@")[2]
        lines = [f"POST {self._url.path}{path} HTTP/1.1", f"Host: {host}"]
        lines += [f"{name}: {value}" for name, value in COMMON_HEADERS + headers]
        if any("\r" in line or "\n" in line for line in lines):
            raise ValueError("a line break in an upstream path or header")
        return "\r\n".join([*lines, "Content-Length: "]).encode("latin-1")


class PooledTransfer:
    __slots__ = ("_body", "_connection", "_dialing", "_head", "_pool", "_receiver", "_replay_until", "sent")

    def __init__(self, pool: Pool, head: bytes, body: bytes, receiver: Receiver) -> None:
        self._pool = pool
        self._head = head
        self._body = body
        self._receiver = receiver
        self._connection: Connection | None = None
        self._dialing: asyncio.Task[None] | None = None
        self._replay_until = 0.0
        self.sent = False

    def send_on(self, connection: Connection, replay_until: float) -> None:
        self._connection = connection
        self._replay_until = replay_until
        self.sent = True
        connection.send(self._head, self._body, self._receiver, self._on_over)

    def send_on_new_connection(self) -> None:
        self._dialing = asyncio.create_task(self._dial())

    def pause(self) -> None:
        if self._connection is not None:
            self._connection.transport.pause_reading()

    def resume(self) -> None:
        if self._connection is not None:
            self._connection.transport.resume_reading()

    def abort(self) -> None:
        if self._dialing is not None:
            self._dialing.cancel()
            self._dialing = None
        if self._connection is not None:
            self._connection.abort()
            self._connection = None

    def release(self) -> None:
        if self._connection is not None:
            self._connection.release()
            self._connection = None

    async def _dial(self) -> None:
        try:
            connection = await self._pool.connect()
            if connection.transport.is_closing():
                raise ConnectFailed("it closed the connection at once")
        except Exception as error:
            self._receiver.on_error(error)
        else:
            self.send_on(connection, replay_until=0.0)
        finally:
            self._dialing = None

    def _on_over(self, unanswered: bool) -> bool:
        self._connection = None
        if unanswered and monotonic() < self._replay_until:
            self.send_on_new_connection()
            return True
        return False
