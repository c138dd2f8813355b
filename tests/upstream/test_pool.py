"""The proxy's side of a conversation with a provider that the test plays, byte by byte."""

import gzip
import json
import time
import zlib
from contextlib import ExitStack

import pytest

from proxy.upstream.pool import REPLAY_WINDOW
from tests.support.sockets import (
    COMPLETION,
    STREAM_END,
    STREAM_HEAD,
    Peer,
    ScriptedServer,
    chat_body,
    chunk,
    completion,
    delta,
    post,
)

BODY = json.dumps(COMPLETION).encode()
JSON_HEAD = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n"


@pytest.fixture(scope="module")
def scripted(start_module_proxy):
    with ScriptedServer() as server:
        proxy = start_module_proxy(
            providers={"scripted": {"base_url": server.url, "models": ["scripted"]}},
            model_prices={"scripted": {"input": 1, "output": 1}},
            fallback={"retry_count": 0},
        )
        yield proxy, server


class Scene:
    """One client connection, so one worker and one pool."""

    def __init__(self, proxy, server, stack):
        self._server, self._stack = server, stack
        self.client = stack.enter_context(Peer.to(proxy))
        self.read = self.client.read

    def ask(self, on=None, text=None, **members):
        """Returns the provider's end: `on`, or else a new connection, which the proxy must open."""
        self.client.send(post(chat_body(text, model="scripted", **members)))
        return self.receive(on)

    def receive(self, on=None):
        upstream = on or self._stack.enter_context(self._server.accept())
        self.request = upstream.read()
        return upstream

    def warm(self, *lines):
        upstream = self.ask()
        upstream.send(completion(*lines))
        assert self.read().status == 200
        return upstream


@pytest.fixture
def scene(scripted):
    with ExitStack() as stack:
        yield Scene(*scripted, stack)


def test_one_connection_serves_whole_replies_streams_and_errors_in_turn(scene):
    upstream = scene.warm()
    scene.ask(upstream, stream=True).send(STREAM_HEAD + chunk(delta("Hi")) + STREAM_END)
    assert scene.read().body.endswith(b"data: [DONE]\n\n")
    scene.ask(upstream).send(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 2\r\n\r\nNo")
    assert scene.read().status == 400
    scene.ask(upstream).send(completion())
    assert scene.read().json() == COMPLETION


def test_each_event_is_relayed_before_the_next_is_sent(scene):
    upstream = scene.ask(stream=True)
    upstream.send(STREAM_HEAD + chunk(delta("one")))
    scene.client.read_head()
    assert scene.client.read_chunk() == delta("one")
    upstream.send(chunk(delta("two")))
    assert scene.client.read_chunk() == delta("two")


def test_a_stream_that_stays_open_after_its_last_event_is_finished_and_dropped(scene):
    upstream = scene.ask(stream=True)
    upstream.send(STREAM_HEAD + chunk(delta("Hi", "stop") + b"data: [DONE]\n\n"))
    assert scene.read().body.endswith(b"data: [DONE]\n\n")
    assert upstream.rest() == b""


def test_an_idle_connection_that_the_provider_closed_is_not_used(scene):
    scene.warm().close()
    scene.warm()


def test_a_connection_closed_as_it_was_reused_costs_the_caller_nothing(scene):
    scene.ask(scene.warm()).close()
    first = scene.request
    scene.receive().send(completion())
    assert (scene.read().status, scene.request) == (200, first)


def test_a_request_is_sent_again_only_once(scene):
    scene.ask(scene.warm()).close()
    scene.receive().close()
    assert scene.read().code == "provider_disconnected"


def test_a_request_is_not_sent_again_after_a_byte_of_its_reply(scene):
    with scene.ask(scene.warm()) as upstream:
        upstream.send(b"H")
    assert scene.read().code == "provider_disconnected"


def test_a_request_is_not_sent_again_once_the_provider_has_had_time_to_work_on_it(scene):
    with scene.ask(scene.warm()):
        time.sleep(REPLAY_WINDOW)
    assert scene.read().code == "provider_disconnected"


@pytest.mark.parametrize("stray", [b"junk", completion(), b"HTTP/1.1 200 OK\r\n"])
@pytest.mark.parametrize("later", [False, True])
def test_a_connection_that_sends_stray_bytes_is_discarded(scene, stray, later):
    upstream = scene.ask()
    upstream.send(completion() + (b"" if later else stray))
    assert scene.read().json() == COMPLETION
    if later:
        upstream.send(stray)
    assert upstream.rest() == b""


@pytest.mark.parametrize("line", ["Connection: close", "Keep-Alive: timeout=1"])
def test_a_connection_is_given_up_before_the_provider_would(scene, line):
    assert scene.warm(line).rest() == b""


@pytest.mark.parametrize(
    "reply",
    [
        JSON_HEAD + b"\r\n" + BODY,
        JSON_HEAD.replace(b"1.1", b"1.0") + b"\r\n" + BODY,
        b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nContent-Encoding: br\r\n\r\n"
        + completion(),
        JSON_HEAD
        + b"Transfer-Encoding: chunked\r\n\r\n"
        + chunk(BODY)
        + b"0\r\nContent-Encoding: br\r\n\r\n",
        JSON_HEAD + b"Content-Encoding: GZIP\r\n\r\n" + gzip.compress(BODY),
        JSON_HEAD + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(BODY[:50]) + gzip.compress(BODY[50:]),
        JSON_HEAD + b"Content-Encoding: deflate\r\n\r\n" + zlib.compress(BODY),
    ],
    ids=["close-delimited", "HTTP/1.0", "interim", "trailer", "gzip", "gzip members", "deflate"],
)
def test_every_legal_framing_gives_the_same_plain_reply(scene, reply):
    with scene.ask() as upstream:
        upstream.send(reply)
    answer = scene.read()
    assert (answer.json(), answer.headers["x-tokens-input"]) == (COMPLETION, "3")
    assert "content-encoding" not in answer.headers


@pytest.mark.parametrize(
    "reply",
    [
        completion()[:-1],
        completion()[:30],
        JSON_HEAD + b"\r\n" + BODY[:-1],
        JSON_HEAD + b"Transfer-Encoding: chunked\r\n\r\n" + chunk(BODY),
        JSON_HEAD + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(BODY)[:-30],
        JSON_HEAD + b"Content-Encoding: gzip\r\n\r\n" + BODY,
        completion("Content-Encoding: br"),
        b"HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: h2c\r\n\r\n",
        b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n",
        b"HTTP/1.1 302 Found\r\nLocation: /v2\r\nConnection: close\r\nContent-Length: 0\r\n\r\n",
        b"SSH-2.0-server\r\n",
    ],
    ids=range(11),
)
def test_a_truncated_or_unreadable_reply_is_a_502_and_is_not_cached(scene, reply, request):
    with scene.ask(text=request.node.name) as upstream:
        upstream.send(reply)
    assert scene.read().status == 502
    scene.ask(text=request.node.name).send(completion())
    assert scene.read().headers["x-cache"] == "MISS"


def test_endless_reply_headers_are_cut_off(scene):
    scene.ask().send(JSON_HEAD + b"X-Endless: " + b"a" * 256 * 1024)
    assert "headers pass" in scene.read().json()["error"]["message"]


@pytest.mark.parametrize(("ending", "last"), [(delta("", "stop"), b"data: [DONE]"), (b"", b'data: {"error"')])
def test_a_close_delimited_stream_is_whole_only_with_a_finish_reason(scene, ending, last):
    with scene.ask(stream=True) as upstream:
        upstream.send(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n" + delta("Hi") + ending)
    assert scene.read().body.split(b"\n\n")[-2].startswith(last)


def test_a_finished_stream_is_not_lost_to_bad_framing_in_the_same_read(scene):
    scene.ask(stream=True).send(STREAM_HEAD + chunk(delta("Hi", "stop") + b"data: [DONE]\n\n") + b"junk\r\n")
    assert scene.read().body.endswith(b"data: [DONE]\n\n")


@pytest.mark.parametrize(
    "label", [b"", b"Content-Type: application/json\r\n", b"Content-Type: text/plain\r\n"]
)
@pytest.mark.parametrize("body", [BODY, delta("Hi", "stop")], ids=["whole", "events"])
def test_the_reply_to_a_stream_is_read_as_what_it_is_whatever_its_label(scene, label, body):
    with scene.ask(stream=True) as upstream:
        upstream.send(b"HTTP/1.1 200 OK\r\n" + label + b"\r\n\n" + body)
    assert scene.read().body.endswith(b"data: [DONE]\n\n")
