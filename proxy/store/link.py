"""One pipelined connection to one Redis node.

redis-py makes the connection (TLS, auth, database) and we then take over its transport: its pooled client
costs more CPU per command than the rest of a request does. All the commands of one loop tick leave in one
write.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeAlias, cast

import hiredis
from redis.asyncio.connection import AbstractConnection

from fastpath.resp import pack
from proxy.core.deadlines import NEVER, SWEEP_INTERVAL, Deadlines

Command: TypeAlias = tuple[bytes | str | int | float, ...]
Pending: TypeAlias = asyncio.Future[Any]


class StoreUnavailable(Exception):
    """The command may or may not have run."""


def fail(reply: Pending, reason: str) -> None:
    if not reply.done():
        reply.set_exception(StoreUnavailable(reason))
        reply.exception()  # Many commands are never awaited; asyncio would log each of them.


class Link(asyncio.Protocol):
    def __init__(self, connection: AbstractConnection, deadlines: Deadlines, timeout: float) -> None:
        assert connection._writer is not None
        self._connection = connection  # It would close the transport if it were collected.
        self._transport = cast(asyncio.Transport, connection._writer.transport)
        self._transport.set_protocol(self)
        self._reader = hiredis.Reader()
        self._pending: deque[tuple[Pending, bytes]] = deque()
        self._unsent: list[bytes] = []
        self._soon = asyncio.get_running_loop().call_soon
        self._deadlines = deadlines
        self.timeout = timeout
        self._overdue = False
        self.deadline = NEVER
        self.closed_because = ""
        self.on_refusal: Callable[[Link, str, Pending, bytes], None] = _fail_with_the_error
        self.on_message: Callable[[bytes], None] | None = None
        self.on_close: Callable[[], None] | None = None
        deadlines.watch(self)

    def send(self, command: bytes, reply: Pending) -> None:
        if self.closed_because:
            fail(reply, self.closed_because)
            return
        if not self._pending:
            self.deadline = monotonic() + self.timeout
        self._pending.append((reply, command))
        if not self._unsent:
            self._soon(self._write)
        self._unsent.append(command)

    def call(self, command: Command) -> Pending:
        reply = asyncio.get_running_loop().create_future()
        self.send(pack(command), reply)
        return reply

    def close(self, reason: str) -> None:
        if self.closed_because:
            return
        self.closed_because = reason
        self._deadlines.drop(self)
        self._transport.abort()
        self._connection._close()
        while self._pending:
            fail(self._pending.popleft()[0], reason)
        if self.on_close:
            self.on_close()

    def _write(self) -> None:
        if not self._transport.is_closing():
            self._transport.write(b"".join(self._unsent))
        self._unsent.clear()

    def data_received(self, data: bytes) -> None:
        reader, pending = self._reader, self._pending
        reader.feed(data)
        while (value := reader.gets()) is not False and not self.closed_because:
            if self.on_message and type(value) is list and value[0] == b"message":
                self.on_message(value[2])
                continue
            reply, command = pending.popleft()
            if type(value) is hiredis.ReplyError:
                self.on_refusal(self, str(value), reply, command)
            elif not reply.done():
                reply.set_result(value)
        self._overdue = False
        self.deadline = monotonic() + self.timeout if pending else NEVER

    def connection_lost(self, exc: Exception | None) -> None:
        self.close("the connection closed")

    def on_deadline(self, now: float) -> None:
        if self._overdue:
            self.close(f"it did not answer within {self.timeout:g} s")
        else:
            # Timers run before reads. If it was this process that stalled, the reply is already here.
            self._overdue = True
            self.deadline = now + SWEEP_INTERVAL / 2


def _fail_with_the_error(link: Link, error: str, reply: Pending, command: bytes) -> None:
    fail(reply, error)
