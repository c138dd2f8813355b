"""Both the client and the provider of one relay, so that it is never given two things at once.

The answers are the mock's. A stream's next event is sent only when the last has come out at the other side:
each event is then exactly one read, as it is from a real model, however slow the relay runs.
"""

import select
import socket
from time import monotonic
from typing import Self

import httptools

from bench.load.wire import TOKEN, Reply

TIMEOUT = 60.0


class _Message:
    """One HTTP message, read from a blocking socket."""

    def __init__(self, source: socket.socket, is_request: bool = False) -> None:
        self._source = source
        self._parser = (httptools.HttpRequestParser if is_request else httptools.HttpResponseParser)(self)
        self.raw = self.body = b""
        self.headers: dict[bytes, bytes] = {}
        self.complete = False

    def on_header(self, name: bytes, value: bytes) -> None:
        self.headers[name.lower()] = value

    def on_body(self, data: bytes) -> None:
        self.body += data

    def on_message_complete(self) -> None:
        self.complete = True

    def read_some(self) -> None:
        if not (data := self._source.recv(1 << 16)):
            raise ConnectionError("a connection closed in the middle of a message")
        self.raw += data
        self._parser.feed_data(data)

    def read_all(self) -> Self:
        while not self.complete:
            self.read_some()
        return self


def _pieces(reply: _Message) -> list[bytes]:
    """A stream is cut after each HTTP chunk that holds a token. The last piece ends the reply."""
    if b"transfer-encoding" not in reply.headers:
        return [reply.raw]
    pieces, start = [], 0
    for token in TOKEN.finditer(reply.raw):
        end = reply.raw.index(b"\r\n", token.end()) + 2
        pieces.append(reply.raw[start:end])
        start = end
    return [*pieces, reply.raw[start:]]


def _prepared(connection: socket.socket) -> socket.socket:
    connection.settimeout(TIMEOUT)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


class Lockstep:
    def __init__(self, mock_port: int) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.provider_port: int = self._listener.getsockname()[1]
        self._mock = _prepared(socket.create_connection(("127.0.0.1", mock_port)))
        self._upstreams: list[socket.socket] = []
        self._client = socket.socket()

    def connect(self, relay_port: int) -> None:
        _prepared(self._client).connect(("127.0.0.1", relay_port))

    def exchange(self, request: bytes) -> Reply:
        self._client.sendall(request)
        received = _Message(self._client)
        if upstream := self._called_upstream():
            self._mock.sendall(_Message(upstream, is_request=True).read_all().raw)
            *events, last = _pieces(_Message(self._mock).read_all())
            for number, event in enumerate(events, 1):
                upstream.sendall(event)
                while len(TOKEN.findall(received.body)) < number and not received.complete:
                    received.read_some()
            upstream.sendall(last)
        received.read_all()
        status, cache = int(received.raw.split(maxsplit=2)[1]), received.headers.get(b"x-cache", b"")
        return Reply(ended=monotonic(), status=status, cache=cache, body=received.body)

    def close(self) -> None:
        for connection in (self._client, self._mock, self._listener, *self._upstreams):
            connection.close()

    def _called_upstream(self) -> socket.socket | None:
        """The connection on which the relay passed the request on; None if it answers by itself."""
        while True:
            ready = select.select([self._client, self._listener, *self._upstreams], [], [], TIMEOUT)[0]
            if not ready:
                raise TimeoutError("the relay neither answered a request nor passed it on")
            if ready[0] is self._client:
                return None
            if ready[0] is self._listener:
                self._upstreams.append(_prepared(self._listener.accept()[0]))
            elif ready[0].recv(1, socket.MSG_PEEK):
                return ready[0]
            else:
                self._upstreams.remove(ready[0])
                ready[0].close()
