"""The least that a relay on httptools and uvloop can do: the yardstick of `bench.perf_check`.

It parses both sides, pools its upstream connections, and knows nothing of LLMs. Any change here moves every
ratio in the baseline.
"""

import asyncio
import sys
from typing import cast

import httptools
import uvloop


class Upstream(asyncio.Protocol):
    def __init__(self, idle: list["Upstream"]) -> None:
        self._idle = idle
        self._parser = httptools.HttpResponseParser(self)
        self._headers: list[bytes] = []
        self._chunked = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def send(self, request: bytes, downstream: asyncio.Transport) -> None:
        self._downstream, self._headers, self._chunked = downstream, [], False
        self._transport.write(request)

    def data_received(self, data: bytes) -> None:
        self._parser.feed_data(data)

    def on_header(self, name: bytes, value: bytes) -> None:
        self._chunked |= name.lower() == b"transfer-encoding"
        self._headers.append(b"%b: %b\r\n" % (name, value))

    def on_headers_complete(self) -> None:
        status = self._parser.get_status_code()
        self._downstream.write(b"HTTP/1.1 %d \r\n%b\r\n" % (status, b"".join(self._headers)))

    def on_body(self, data: bytes) -> None:
        self._downstream.write(b"%x\r\n%b\r\n" % (len(data), data) if self._chunked else data)

    def on_message_complete(self) -> None:
        if self._chunked:
            self._downstream.write(b"0\r\n\r\n")
        self._idle.append(self)

    def connection_lost(self, exc: Exception | None) -> None:
        if self in self._idle:
            self._idle.remove(self)


class Downstream(asyncio.Protocol):
    def __init__(self, upstream_port: int, idle: list[Upstream]) -> None:
        self._upstream_port = upstream_port
        self._idle = idle
        self._parser = httptools.HttpRequestParser(self)
        self._parts: list[bytes] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._parser.feed_data(data)

    def on_url(self, url: bytes) -> None:
        self._parts = [b"POST %b HTTP/1.1\r\n" % url]

    def on_header(self, name: bytes, value: bytes) -> None:
        self._parts.append(b"%b: %b\r\n" % (name, value))

    def on_headers_complete(self) -> None:
        self._parts.append(b"\r\n")

    def on_body(self, data: bytes) -> None:
        self._parts.append(data)

    def on_message_complete(self) -> None:
        request = b"".join(self._parts)
        if self._idle:
            self._idle.pop().send(request, self._transport)
        else:
            self._dialing = asyncio.create_task(self._send_on_new_connection(request))

    async def _send_on_new_connection(self, request: bytes) -> None:
        dial = asyncio.get_running_loop().create_connection
        _, upstream = await dial(lambda: Upstream(self._idle), "127.0.0.1", self._upstream_port)
        upstream.send(request, self._transport)


async def _serve(upstream_port: int) -> None:
    idle: list[Upstream] = []
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: Downstream(upstream_port, idle), "127.0.0.1", 0)
    print(f"listening on http://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
    await server.serve_forever()


def main(upstream_port: int) -> None:
    uvloop.new_event_loop().run_until_complete(_serve(upstream_port))


if __name__ == "__main__":
    main(int(sys.argv[1]))
