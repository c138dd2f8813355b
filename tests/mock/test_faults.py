import gzip
import http.client
import json
import socket
import ssl
import subprocess
import sys
import time

import anthropic
import openai
import pytest
import trustme

from proxy.mock.control import MockControl

CHAT = "/openai/v1/chat/completions"
WHOLE = {"model": "gpt-4o", "messages": [{"role": "user", "content": "Hello"}]}
STREAM = WHOLE | {"stream": True}
GEMINI = ("/google/v1beta/models/g:generateContent", {"contents": [{"parts": [{"text": "Hello"}]}]})


def text_of(stream):
    events = [json.loads(line[6:]) for line in stream.splitlines() if line.startswith(b"data: {")]
    return "".join(event["choices"][0]["delta"].get("content", "") for event in events)


def connect(mock):
    return socket.create_connection(("127.0.0.1", int(mock.base_url.rpartition(":")[2])), timeout=10)


def raw_request(body):
    body = json.dumps(body).encode()
    return b"POST /v1/chat/completions HTTP/1.1\r\ncontent-length: %d\r\n\r\n%b" % (len(body), body)


def settled(mock):
    while mock.in_flight():
        time.sleep(0.005)
    return mock.last_request()


def test_counted_faults_fire_in_turn_and_only_on_matching_requests(mock, send):
    mock.rule(model="gpt-*", times=2, status=429)
    mock.rule(contains="Hello", vendor="openai", times=1, status=500)
    mock.rule(api_key="key-b", status=401)
    assert send(*GEMINI).status == 200
    assert [send(CHAT, WHOLE).status for _ in range(4)] == [429, 429, 500, 200]
    assert [request["outcome"] for request in mock.requests(2)] == ["failed", "completed"]
    assert mock.count() == 5


def test_rules_combine_and_the_newest_standing_rule_wins(mock, gpt):
    mock.rule(text="old", headers={"x-extra": "yes"})
    mock.rule(text="new")
    mock.rule(answers={"Which card?": "The blue one."})
    response = gpt.chat.completions.with_raw_response.create(**WHOLE)
    assert (response.parse().choices[0].message.content, response.headers["x-extra"]) == ("new", "yes")
    assert gpt.responses.create(model="gpt-4o", input="Which card?").output_text == "The blue one."


def test_random_faults_repeat_with_their_seed(mock, send):
    runs = []
    for _ in range(2):
        mock.clear_rules()
        mock.rule(probability=0.5, seed=3, one_of=[{"status": 500}, {"status": 503}])
        runs.append([send(CHAT, WHOLE).status for _ in range(30)])
    assert runs[0] == runs[1]
    assert set(runs[0]) == {200, 500, 503}


def test_a_misspelt_rule_is_refused_by_name(mock):
    with pytest.raises(ValueError, match="cut_afer"):
        mock.rule(cut_afer=1)


@pytest.mark.parametrize(
    ("vendor", "path", "error", "status", "sign"),
    [
        ("openai", "chat/completions", "out_of_credit", 429, b"insufficient_quota"),
        ("openai", "chat/completions", "bad_key", 401, b"key-a"),
        ("deepseek", "chat/completions", "out_of_credit", 402, b"balance"),
        ("together", "chat/completions", "context_too_long", 403, b"context length"),
        ("anthropic", "messages", "overloaded", 529, b"overloaded_error"),
        ("google", "models/g:generateContent", "bad_key", 400, b"API_KEY_INVALID"),
        ("google", "models/g:generateContent", "out_of_credit", 429, b"PerDay"),
    ],
)
def test_errors_take_the_vendors_own_form(mock, send, vendor, path, error, status, sign):
    mock.rule(error=error)
    response = send(f"/{vendor}/v1/{path}", WHOLE)
    assert response.status == status
    assert sign in response.read()


def test_retry_hints_come_in_each_form(mock, send):
    for hint in (None, "ms", "date", None):
        mock.rule(times=1, status=429, retry_after=1.5, retry_hint=hint)
    assert send(CHAT, WHOLE).headers["retry-after"] == "1.5"
    assert send(CHAT, WHOLE).headers["retry-after-ms"] == "1500"
    assert send(CHAT, WHOLE).headers["retry-after"].endswith("GMT")
    gemini = send(*GEMINI)
    assert "retry-after" not in gemini.headers
    assert json.load(gemini)["error"]["details"][-1]["retryDelay"] == "1.5s"


def test_an_error_inside_a_200_reaches_both_sdks(mock, gpt, claude, send):
    mock.rule(error_after=2)
    with pytest.raises(openai.APIError, match="overloaded"):
        list(gpt.chat.completions.create(**STREAM))
    with pytest.raises(anthropic.APIError, match="overloaded"):
        list(claude.messages.create(**STREAM, max_tokens=99))
    whole = send(CHAT, WHOLE)
    assert (whole.status, list(json.load(whole))) == (200, ["error"])


@pytest.mark.parametrize("cut", ["clean", "done"])
def test_a_stream_can_end_early_without_an_http_error(mock, send, cut):
    mock.rule(text="a b c d", cut_after=2, cut=cut)
    body = send(CHAT, STREAM).read()
    assert (text_of(body), b'"stop"' in body, b"[DONE]" in body) == ("a b", False, cut == "done")


@pytest.mark.parametrize("body", [WHOLE, STREAM])
def test_an_abrupt_cut_tears_the_body(mock, send, body):
    mock.rule(cut_after=2)
    with pytest.raises(http.client.IncompleteRead):
        send(CHAT, body).read()


def test_a_reset_is_a_tcp_reset(mock):
    mock.rule(reset=True)
    with connect(mock) as client:
        client.sendall(raw_request(WHOLE))
        with pytest.raises(ConnectionResetError):
            client.recv(1)


@pytest.mark.parametrize(
    ("behaviour", "status", "events"),
    [
        ({"stall": "before_headers"}, 0, 0),
        ({"delay": 60}, 0, 0),
        ({"stall": "after_headers"}, 200, 0),
        ({"first_output_delay": 60}, 200, 0),
        ({"event_gap": 60}, 200, 1),
        ({"stall_after": 3}, 200, 3),
    ],
)
def test_a_slow_call_stays_in_flight_until_the_client_leaves(mock, behaviour, status, events):
    mock.rule(**behaviour)
    with connect(mock) as client:
        client.sendall(raw_request(STREAM))
        while not mock.count():
            time.sleep(0.005)
        assert mock.in_flight() == 1
    request = settled(mock)
    assert (request["outcome"], request["status"], request["events_sent"]) == ("client_left", status, events)
    assert mock.tally()["partial"]["requests"] == bool(events)


def test_a_long_stream_waits_for_its_reader(mock, send):
    mock.rule(words=100_000)
    response = send(CHAT, STREAM)
    assert mock.last_request()["events_sent"] < 100_000
    assert response.read().count(b"data: ") == 100_003


@pytest.mark.parametrize("body", [WHOLE, STREAM])
@pytest.mark.parametrize(
    "wire",
    [
        {"gzip": True},
        {"bytewise": True},
        {"close_delimited": True},
        {"keep_alives": 2},
        {"gzip": True, "bytewise": True, "close_delimited": True, "keep_alives": 1},
    ],
)
def test_odd_framing_leaves_the_text_whole(mock, send, body, wire):
    mock.rule(text="안녕 🙂", **wire)
    response = send(CHAT, body)
    assert (response.headers["connection"] == "close") == ("close_delimited" in wire)
    raw = gzip.decompress(response.read()) if "gzip" in wire else response.read()
    if body is STREAM:
        assert (text_of(raw), raw.count(b": keep-alive")) == ("안녕 🙂", wire.get("keep_alives", 0))
    else:
        assert json.loads(raw)["choices"][0]["message"]["content"] == "안녕 🙂"
        assert raw.index(b"{") == wire.get("keep_alives", 0)


def test_pipelined_requests_are_answered_in_order_and_an_idle_socket_is_closed(mock):
    mock.rule(times=1, delay=0.02, interim=True, text="first")
    mock.rule(text="second")
    with connect(mock) as client:
        client.sendall(raw_request(WHOLE) * 2)
        mock.configure(idle_timeout=0.3)
        received = client.makefile("rb").read()
    assert received.startswith(b"HTTP/1.1 103")
    assert received.index(b"first") < received.index(b"second")


def test_a_recording_is_replayed_byte_for_byte(mock, send):
    body = "data: one\r\n\r\n: comment\n\ndata: torn"
    mock.rule(replay={"content_type": "text/event-stream; charset=utf-8", "body": body})
    assert send(CHAT, {}).read().decode() == body


def test_only_the_latest_large_bodies_are_kept_whole(mock, send):
    body = WHOLE | {"user": "x" * 100_000}
    for _ in range(9):
        send(CHAT, body).read()
    assert [request["body"] for request in mock.requests()] == [None] + [body] * 8


def test_the_command_serves_tls_and_ends_cleanly_on_sigterm(tmp_path):
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(trust)
    command = [sys.executable, "-m", "proxy.mock", "--port", "0", "--tls-cert", tmp_path / "server.pem"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().removeprefix("listening on ").strip()
            assert url.startswith("https://127.0.0.1:")
            assert MockControl(url, tls=trust).count() == 0
        finally:
            process.terminate()
    assert process.returncode == 0
