"""Both ends of a conversation in raw bytes, for what no HTTP library would send."""

import json
import socket
from typing import NamedTuple

from tests.support.rig import MODEL, unique, user

PATIENCE = 30
CHAT = "/v1/chat/completions"
COMPLETION = {
    "id": "chatcmpl-1",
    "object": "chat.completion",
    "created": 1,
    "model": "scripted",
    "choices": [{"index": 0, "message": {"role": "assistant", "content": "Hi"}, "finish_reason": "stop"}],
    "usage": {"prompt_tokens": 3, "completion_tokens": 1, "total_tokens": 4},
}


class Message(NamedTuple):
    first_line: str
    headers: dict
    body: bytes

    @property
    def status(self):
        return int(self.first_line.split()[1])

    @property
    def code(self):
        return self.json()["error"]["code"]

    def json(self):
        return json.loads(self.body)


def head(*lines, method="POST", path=CHAT, version="1.1"):
    return "\r\n".join([f"{method} {path} HTTP/{version}", "Host: localhost", *lines, "", ""]).encode()


def get(path="/health", *lines, **options):
    return head(*lines, method="GET", path=path, **options)


def chat_body(text=None, **members):
    return json.dumps({"model": MODEL, "messages": user(text or unique()), **members}).encode()


def post(body, *lines, **options):
    return head(f"Content-Length: {len(body)}", *lines, **options) + body


def chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


def delta(text, finish=None):
    choice = {"index": 0, "delta": {"content": text}, "finish_reason": finish}
    event = {"id": "c", "object": "chat.completion.chunk", "created": 1, "model": "m", "choices": [choice]}
    return b"data: %b\n\n" % json.dumps(event).encode()


def completion(*lines):
    body = json.dumps(COMPLETION).encode()
    lines = ["HTTP/1.1 200 OK", "Content-Type: application/json", f"Content-Length: {len(body)}", *lines]
    return "\r\n".join([*lines, "", ""]).encode() + body


STREAM_HEAD = b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n"
STREAM_END = chunk(delta("", "stop") + b"data: [DONE]\n\n") + chunk(b"")
BIG_EVENT = chunk(delta("word " * 13_000))
MOST_EVENTS = 1000
"""65 MB: far more than the kernel buffers."""


class Peer:
    def __init__(self, connected):
        connected.settimeout(PATIENCE)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = connected
        self.input = connected.makefile("rb")
        self.send = connected.sendall

    @classmethod
    def to(cls, proxy, *sent, window=None):
        """A small receive `window` keeps the kernel from reading on a slow client's behalf."""
        client = socket.socket()
        if window:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, window)
        client.connect(("127.0.0.1", proxy.port))
        peer = cls(client)
        peer.send(b"".join(sent))
        return peer

    def read_head(self):
        first_line = self.input.readline().decode().rstrip()
        assert first_line, "the connection closed"
        lines = iter(lambda: self.input.readline().decode().rstrip("\r\n"), "")
        fields = (line.partition(":") for line in lines)
        return Message(first_line, {name.lower(): value.strip() for name, _, value in fields}, b"")

    def read_chunk(self):
        return self.input.read(int(self.input.readline(), 16) + 2)[:-2]

    def read(self):
        message = self.read_head()
        if "content-length" in message.headers:
            return message._replace(body=self.input.read(int(message.headers["content-length"])))
        if "transfer-encoding" in message.headers:
            return message._replace(body=b"".join(iter(self.read_chunk, b"")))
        return message._replace(body=self.input.read())

    def rest(self):
        """All that comes until the other end closes or resets."""
        pieces = []
        try:
            while piece := self.input.read1():
                pieces.append(piece)
        except ConnectionResetError:
            pass
        return b"".join(pieces)

    def send_until_blocked(self, data, most):
        """Sends `data` over and over. Returns how often it began, and what is left of the last one."""
        self.socket.settimeout(0.5)
        try:
            for times in range(1, most + 1):
                unsent = data
                while unsent:
                    try:
                        unsent = unsent[self.socket.send(unsent) :]
                    except TimeoutError:
                        return times, unsent
            raise AssertionError("the other end took everything")
        finally:
            self.socket.settimeout(PATIENCE)

    def close(self):
        self.input.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def exchange(proxy, *sent):
    with Peer.to(proxy, *sent) as client:
        return client.read()


def check_backpressure(client, upstream):
    """A stream's provider is held back while its client does not read, and nothing is lost."""
    events, unsent = upstream.send_until_blocked(BIG_EVENT, MOST_EVENTS)
    client.read_head()
    received = 0
    while received < events - 1:
        received += client.read_chunk().count(b"data: ")
    upstream.send(unsent + STREAM_END)
    rest = b"".join(iter(client.read_chunk, b""))
    assert rest.count(b"word ") == 13_000
    assert rest.endswith(b"data: [DONE]\n\n")


class ScriptedServer:
    """A listening socket. The test itself plays the server, step by step."""

    def __init__(self):
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.socket.settimeout(PATIENCE)
        self.port = self.socket.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/v1"

    def accept(self, tls=None):
        accepted, _ = self.socket.accept()
        accepted.settimeout(PATIENCE)
        return Peer(tls.wrap_socket(accepted, server_side=True) if tls else accepted)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()
