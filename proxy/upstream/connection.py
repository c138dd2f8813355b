"""One HTTP/1.1 connection to a provider, carrying one request at a time."""

import asyncio
import re
from collections.abc import Callable
from time import monotonic
from typing import cast

import httptools

from fastpath.headers import Fields, TooManyFields
from proxy.core.deadlines import NEVER, Deadlines
from proxy.core.request import Headers
from proxy.upstream.inflate import Inflater, inflater_for
from proxy.upstream.transfer import ConnectionBroken, Receiver

IDLE_LIFETIME = 30.0
MAX_AGE = 600.0
"""A busy connection never looks its host up again, so none lives for ever."""
RELEASE_GRACE = 1.0
MAX_HEAD = 256 * 1024
MAX_HEADERS = 1024
_KEEP_ALIVE_TIMEOUT = re.compile(rb"timeout=(\d{1,6})")


class Connection(asyncio.Protocol):
    def __init__(self, idle: "dict[Connection, None]", deadlines: Deadlines) -> None:
        # For the life of the connection.
        self._idle = idle
        self._deadlines = deadlines
        self._fields = Fields(MAX_HEADERS, b"")
        self._pieces: list[bytes] = []
        self.on_header = self._fields.add
        self.on_body = self._pieces.append
        self._parser: httptools.HttpResponseParser | None = httptools.HttpResponseParser(self)
        self._retire_at = monotonic() + MAX_AGE
        self.deadline = NEVER
        self.transport: asyncio.Transport
        # For one request.
        self._receiver: Receiver | None = None
        self._on_over: Callable[[bool], bool] | None = None
        self._headers: Headers = {}
        self._inflater: Inflater | None = None
        self._status = 0
        self._received = 0
        self._expecting = False
        self._reusable = False

    def send(self, head: bytes, body: bytes, receiver: Receiver, on_over: Callable[[bool], bool]) -> None:
        """`on_over(unanswered)` is called when this connection stops serving the request.

        It returns True if it has sent the request again elsewhere, so that the receiver is not told.
        """
        self._receiver = receiver
        self._on_over = on_over
        self._status = self._received = 0
        self._expecting = True
        self._reusable = False
        self.deadline = NEVER
        self.transport.writelines((head, body))

    def release(self) -> None:
        self._receiver = self._on_over = None
        self.deadline = monotonic() + RELEASE_GRACE
        self.transport.resume_reading()

    def abort(self) -> None:
        self._receiver = self._on_over = None
        self._reusable = self._expecting = False
        self._idle.pop(self, None)
        self.transport.abort()

    def on_deadline(self, now: float) -> None:
        self.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._deadlines.watch(self)

    def data_received(self, data: bytes) -> None:
        if not self._expecting or self._parser is None:
            self.abort()  # Stray bytes: whatever came next could be taken for another request's reply.
            return
        self._received += len(data)
        try:
            try:
                self._parser.feed_data(data)
            finally:  # What came before a framing error counts, as it would have in a read of its own.
                if self._pieces:
                    self._deliver()
        except httptools.HttpParserCallbackError as error:
            cause = error.__context__ or error
            crowded = isinstance(cause, TooManyFields)
            self._fail(ConnectionBroken("the reply has too many headers") if crowded else cause)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._fail(ConnectionBroken("the reply is not valid HTTP"))
        except Exception as error:
            self._fail(error)
        else:
            if not self._expecting:
                self._rest()
            elif not self._status and self._received > MAX_HEAD:
                self._fail(ConnectionBroken("the reply's headers pass 256 KiB"))

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadlines.drop(self)
        self._idle.pop(self, None)
        self._parser = None  # It refers back to us; without the cycle no collection is needed.
        receiver = self._receiver
        if receiver is None:
            return
        # httptools has no end-of-file call, so a reply that ends at the close is finished here.
        framed = b"content-length" in self._headers or b"transfer-encoding" in self._headers
        if self._status and not framed and exc is None:
            self._detach(unanswered=False)
            try:
                receiver.on_end()
            except Exception as error:
                receiver.on_error(error)
        elif not self._detach(unanswered=not self._received):
            receiver.on_error(ConnectionBroken("the connection closed before the reply was complete"))

    def on_message_begin(self) -> None:
        self._fields.begin()
        self._reusable = False

    def on_headers_complete(self) -> None:
        assert self._parser is not None
        status = self._parser.get_status_code()
        if status < 200 or not self._expecting:
            return
        self._status, self._headers = status, self._fields.end()
        encoding = self._headers.get(b"content-encoding")
        self._inflater = inflater_for(encoding) if encoding else None
        if self._receiver is not None:
            self._receiver.on_head(status, self._headers)

    def on_message_complete(self) -> None:
        if not self._status or not self._expecting:
            return  # An interim reply, such as 103, or one that nobody asked for.
        assert self._parser is not None
        self._expecting = False
        self._reusable = self._parser.should_keep_alive()
        self._deliver()
        if self._receiver is not None:
            self._receiver.on_end()
        self._detach(unanswered=False)

    def _deliver(self) -> None:
        """All the body that one read brought, at once, so that it can go downstream in one write."""
        data = b"".join(self._pieces)
        self._pieces.clear()
        if data and self._receiver is not None:
            self._receiver.on_data(data if self._inflater is None else self._inflater.feed(data))

    def _rest(self) -> None:
        now = monotonic()
        # Unsent bytes mean that the provider answered without reading the whole request.
        if not self._reusable or now > self._retire_at or self.transport.get_write_buffer_size():
            self.abort()
            return
        lifetime = IDLE_LIFETIME
        if (hint := self._headers.get(b"keep-alive")) and (told := _KEEP_ALIVE_TIMEOUT.search(hint)):
            lifetime = min(lifetime, int(told[1]) / 2)
        self.deadline = now + lifetime
        self.transport.resume_reading()  # An idle socket is watched, so a close is seen before reuse.
        self._idle[self] = None

    def _detach(self, unanswered: bool) -> bool:
        on_over = self._on_over
        self._receiver = self._on_over = None
        return on_over is not None and on_over(unanswered)

    def _fail(self, error: BaseException) -> None:
        receiver = self._receiver
        self._detach(unanswered=False)
        self.abort()
        if receiver is not None:
            receiver.on_error(error)
