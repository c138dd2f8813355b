"""Slow clients and too many of them. The proxies have one worker, since each limit is a worker's."""

import select
from contextlib import ExitStack

import pytest

from bench.processes import wait_for
from tests.support.sockets import (
    BIG_EVENT,
    MOST_EVENTS,
    STREAM_END,
    STREAM_HEAD,
    Peer,
    ScriptedServer,
    chat_body,
    check_backpressure,
    chunk,
    delta,
    exchange,
    get,
    head,
    post,
)


@pytest.fixture(scope="module")
def provider():
    with ScriptedServer() as server:
        yield server


@pytest.fixture(scope="module")
def start(start_module_proxy, provider):
    def start_with(fallback=None, **server):
        return start_module_proxy(
            server={"workers": 1, **server},
            providers={"scripted": {"base_url": provider.url, "models": ["scripted"]}},
            model_prices={"scripted": {"input": 0, "output": 0}},
            fallback=fallback or {},
        )

    return start_with


@pytest.fixture(scope="module")
def impatient(start):
    return start(read_timeout="1s", write_timeout="1s", keep_alive_timeout="1s")


@pytest.fixture(scope="module")
def small(start):
    return start(max_in_flight=3, max_connections=6, max_buffered="1MiB", max_body="900KiB")


def begin_stream(provider, stack):
    upstream = stack.enter_context(provider.accept())
    upstream.read()
    upstream.send(STREAM_HEAD.replace(b"\r\n", b"\r\nConnection: close\r\n", 1))
    return upstream


def stream_request():
    return post(chat_body(model="scripted", stream=True))


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def idle_small(small):
    """Once it has noticed that the last test's clients have gone."""
    (worker,) = small.workers()

    def clients():
        return [c for c in worker.net_connections() if c.laddr.port == small.port and c.status != "LISTEN"]

    wait_for(lambda: not clients())
    return small


def test_a_client_that_sends_nothing_is_dropped(impatient):
    with Peer.to(impatient) as client:
        assert client.rest() == b""


def test_an_idle_connection_is_closed(impatient):
    with Peer.to(impatient, get()) as client:
        assert (client.read().status, client.rest()) == (200, b"")


@pytest.mark.parametrize(
    "opening", [get()[:-2] + b"X-Slow: ", head("Content-Length: 9000")], ids=["head", "body"]
)
def test_a_byte_now_and_then_does_not_hold_a_request_open(impatient, mock, opening):
    with Peer.to(impatient, opening) as client:

        def answered_after_another_byte():
            client.send(b" ")
            return select.select([client.socket], [], [], 0.1)[0]

        wait_for(answered_after_another_byte)
        reply = client.read()
    assert (reply.status, reply.code, mock.count()) == (408, "request_timeout", 0)


def test_no_client_deadline_cuts_a_slow_provider_or_the_request_queued_behind_it(impatient, mock):
    mock.rule(times=1, delay=1.5)
    body = chat_body()
    waiting = head("Expect: 100-continue", f"Content-Length: {len(body)}")
    with Peer.to(impatient, post(chat_body(stream=True)), waiting) as client:
        assert client.read().body.endswith(b"data: [DONE]\n\n")
        assert client.read_head().status == 100
        assert not select.select([client.socket], [], [], 0.3)[0]
        client.send(body)
        assert client.read().status == 200


def test_a_client_that_stops_reading_is_dropped_and_its_provider_with_it(impatient, provider, stack):
    client = stack.enter_context(Peer.to(impatient, stream_request(), window=4096))
    upstream = begin_stream(provider, stack)
    with pytest.raises(ConnectionError):
        upstream.send(BIG_EVENT * MOST_EVENTS)
    assert impatient.logged(client.read_head().headers["x-request-id"])["status"] == 499


def test_a_slow_reader_holds_the_provider_back_and_loses_nothing(idle_small, provider, stack):
    client = stack.enter_context(Peer.to(idle_small, stream_request(), window=65_536))
    upstream = begin_stream(provider, stack)
    check_backpressure(client, upstream)


@pytest.mark.parametrize("leaves", [False, True])
def test_a_stalled_client_does_not_stall_one_that_shares_its_call(idle_small, provider, stack, leaves):
    request = stream_request()
    stalled = stack.enter_context(Peer.to(idle_small, request, window=4096))
    upstream = begin_stream(provider, stack)
    events, unsent = upstream.send_until_blocked(BIG_EVENT, MOST_EVENTS)
    follower = stack.enter_context(Peer.to(idle_small, request))
    assert follower.read_head().headers["x-cache"] == "HIT"
    if leaves:
        stalled.close()
    upstream.send(unsent + STREAM_END)
    assert b"".join(iter(follower.read_chunk, b"")).count(b"word ") == 13_000 * events


def test_a_client_that_pipelines_behind_a_slow_call_is_held_back(idle_small, provider, stack):
    client = stack.enter_context(Peer.to(idle_small, stream_request()))
    upstream = begin_stream(provider, stack)
    sent, _ = client.send_until_blocked(get("/health", "X-Padding: " + "a" * 60_000), MOST_EVENTS)
    upstream.send(chunk(delta("Hi")) + STREAM_END)
    assert [client.read().status for _ in range(sent)] == [200] * sent


def test_calls_past_max_in_flight_get_a_logged_503_and_service_resumes(idle_small, mock, stack):
    proxy = idle_small
    mock.rule(times=3, stall="before_headers")
    held = [stack.enter_context(Peer.to(proxy, post(chat_body()))) for _ in range(3)]
    wait_for(lambda: mock.in_flight() == 3)
    refused = exchange(proxy, post(chat_body()))
    assert (refused.status, refused.code, refused.headers["retry-after"]) == (503, "overloaded", "1")
    assert (exchange(proxy, get()).status, mock.count()) == (200, 3)
    assert proxy.logged(refused.headers["x-request-id"])["error"] == "overloaded"
    held[0].close()
    wait_for(lambda: proxy.chat().status_code == 200)


def test_connections_past_max_connections_get_a_503_and_service_resumes(idle_small, mock, stack):
    for _ in range(6):
        assert stack.enter_context(Peer.to(idle_small, get())).read().status == 200
    refused = exchange(idle_small, post(chat_body()))
    assert (refused.status, refused.headers["connection"], mock.count()) == (503, "close", 0)
    stack.close()
    wait_for(lambda: idle_small.chat().status_code == 200)


def test_bodies_past_max_buffered_get_a_503_and_the_memory_comes_back(idle_small, mock):
    def large():
        return post(chat_body() + b" " * 700_000)

    mock.rule(times=1, stall="before_headers")
    with Peer.to(idle_small, large()):
        wait_for(mock.in_flight)
        assert exchange(idle_small, large()).code == "overloaded"
    wait_for(lambda: not mock.in_flight())
    assert [exchange(idle_small, large()).status for _ in range(3)] == [200] * 3


def test_a_chunked_body_is_limited_by_its_decoded_size(idle_small, mock):
    def chunked(size):
        padding = chunk(b" " * 16) * (size // 16)
        return exchange(
            idle_small, head("Transfer-Encoding: chunked"), padding, chunk(chat_body()), chunk(b"")
        )

    assert chunked(890 * 1024).status == 200
    assert (chunked(901 * 1024).code, mock.count()) == ("request_too_large", 1)
