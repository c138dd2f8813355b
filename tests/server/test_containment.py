"""A request's bugs and its memory end with it."""

import sys
import uuid

import pytest

from bench.processes import mock_providers, wait_for
from tests.support.rig import MODEL, Rig, events, unique, user
from tests.support.sockets import Peer, chat_body, exchange, get, head, post


@pytest.fixture(scope="module")
def probed(tmp_path_factory, mock_process, store_url):
    settings = {
        "server": {"workers": 1, "drain_timeout": "2s"},
        "providers": mock_providers(mock_process.control),
        "redis": {"url": store_url, "prefix": uuid.uuid4().hex, "timeout": "10s"},
        "fallback": {"retry_backoff": "1ms", "chains": [{"primary": "gpt-4o", "fallback": [MODEL]}]},
    }
    command = (sys.executable, "-m", "tests.support.probed")
    with Rig(tmp_path_factory.mktemp("probed"), settings, command=command) as proxy:
        yield proxy


@pytest.mark.parametrize(
    "sent",
    [post(chat_body(), "X-Bug: handle"), post(chat_body(), "X-Bug: respond"), get("/broken")],
    ids=["stage", "reply", "route"],
)
def test_an_exception_is_one_500_and_the_connection_goes_on(probed, mock, sent):
    with Peer.to(probed, sent, post(chat_body())) as client:
        failed, served = client.read(), client.read()
    assert (failed.status, failed.code, served.status) == (500, "internal_error", 200)
    assert b"planted" not in failed.body
    wait_for(lambda: failed.headers["x-request-id"] in probed.stderr)
    if b"X-Bug" in sent:
        assert probed.logged(failed.headers["x-request-id"])["status"] == 500


def test_an_exception_in_mid_stream_is_an_error_event_and_ends_the_providers_call(probed, mock):
    mock.rule(event_gap=0.05, words=1000)
    reply = probed.chat(stream=True, headers={"X-Bug": "emit"})
    assert events(reply)[-1]["error"]["code"] == "internal_error"
    wait_for(lambda: mock.last_request()["outcome"] == "client_left")


def answered(proxy, mock):
    for model in (MODEL, "claude-haiku-4-5", "gemini-3.8-flash"):
        for stream in (False, True):
            question = unique()
            yield proxy.chat(question, model=model, stream=stream)
            yield proxy.chat(question, model=model, stream=stream)
    for stream in (False, True):
        body = {"model": "claude-haiku-4-5", "max_tokens": 99, "messages": user(unique()), "stream": stream}
        yield proxy.request("POST", "/v1/messages", json=body)
        yield proxy.request(
            "POST", "/v1/responses", json={"model": MODEL, "input": unique(), "stream": stream}
        )
    yield proxy.request("POST", "/v1/embeddings", json={"model": "text-embedding-3-small", "input": unique()})


def refused(proxy, mock):
    for sent in (get("/nowhere"), b"junk\r\n\r\n", get("/", "X: " + "a" * 70_000), get("/", "Origin: null")):
        assert exchange(proxy, sent).status >= 400
    assert exchange(proxy, head("Transfer-Encoding: chunked"), b"zz\r\n").status == 400
    yield proxy.request("POST", "/v1/chat/completions", content=b"{")
    yield proxy.request("POST", "/v1/chat/completions", content=b"{" + b" " * 2**20)
    yield proxy.chat(model="unheard-of")
    yield proxy.chat(n=2)


def failed(proxy, mock):
    for fault in ({"status": 400}, {"status": 500}, {"reset": True}, {"cut_after": 3}, {"error_after": 3}):
        mock.clear_rules()
        mock.rule(**fault)
        yield proxy.chat()
        yield proxy.chat(stream=True)


def rescued(proxy, mock):
    mock.rule(times=1, status=429, retry_after=0.001)
    yield proxy.chat()
    mock.rule(model="gpt-4o", status=500)
    yield proxy.chat(model="gpt-4o")


def exhausted(proxy, mock):
    mock.rule(status=500)
    yield proxy.chat(model="gpt-4o")


def abandoned(proxy, mock):
    for stream, stall in ((False, {"stall": "before_headers"}), (True, {"stall_after": 3})):
        mock.rule(times=1, **stall)
        request_id = uuid.uuid4().hex
        with Peer.to(proxy, post(chat_body(stream=stream), f"X-Request-ID: {request_id}")):
            wait_for(mock.in_flight)
        wait_for(lambda: not mock.in_flight())
        yield request_id
    Peer.to(proxy, head("Content-Length: 9", f"X-Request-ID: {request_id}-upload")).close()
    yield f"{request_id}-upload"


@pytest.mark.parametrize("requests", [answered, refused, failed, rescued, exhausted, abandoned])
def test_a_finished_request_leaves_no_reference_cycle(probed, mock, requests):
    def garbage():
        mock.reset()
        for request in requests(probed, mock):
            probed.logged(request)
        return exchange(probed, get("/garbage")).json()

    garbage()  # First uses import modules and fill caches.
    assert garbage() == {}


def test_the_probe_sees_a_planted_cycle(probed):
    exchange(probed, get("/garbage"))
    exchange(probed, get("/broken"))
    assert exchange(probed, get("/garbage")).json() == {"list": 1}
