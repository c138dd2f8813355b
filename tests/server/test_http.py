"""The downstream protocol, in raw bytes."""

import socket

import pytest

from bench.processes import wait_for
from tests.support.rig import unique
from tests.support.sockets import CHAT, Peer, chat_body, chunk, exchange, get, head, post

H2C = ("Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA")
CHUNKED = "Transfer-Encoding: chunked"


def said(reply):
    return reply.json()["choices"][0]["message"]["content"]


def test_a_request_may_arrive_a_byte_at_a_time(proxy):
    with Peer.to(proxy) as client:
        for byte in post(chat_body()):
            client.send(bytes([byte]))
        assert client.read().status == 200


def test_pipelined_requests_are_answered_in_order(proxy, mock):
    questions = [unique() for _ in range(20)]
    mock.rule(answers={question: f"answer {n}" for n, question in enumerate(questions)})
    mock.rule(contains=questions[0], delay=0.1)
    with Peer.to(proxy, *(post(chat_body(question)) for question in questions)) as client:
        assert [said(client.read()) for _ in questions] == [f"answer {n}" for n in range(20)]


def test_a_stream_leaves_its_connection_fit_for_the_next_request(proxy):
    with Peer.to(proxy, post(chat_body(stream=True)), get()) as client:
        assert client.read().body.endswith(b"data: [DONE]\n\n")
        assert client.read().json() == {"status": "ok"}


def test_a_request_that_asks_to_close_is_answered_whatever_follows_it(proxy, mock):
    with Peer.to(proxy, post(chat_body(), "Connection: close"), post(chat_body())) as client:
        reply = client.read()
        assert (reply.status, reply.headers["connection"], client.rest()) == (200, "close", b"")
    assert mock.count() == 1


def test_requests_ahead_of_a_malformed_one_are_answered(proxy):
    with Peer.to(proxy, post(chat_body()), b"\x16\x03\x01 not HTTP\r\n\r\n") as client:
        assert client.read().status == 200
        assert (client.read().code, client.rest()) == ("malformed_http", b"")


@pytest.mark.parametrize("spelling", ["100-continue", "100-Continue"])
def test_a_client_that_expects_100_is_told_to_continue(proxy, mock, spelling):
    body = chat_body()
    with Peer.to(proxy, head(f"Expect: {spelling}", f"Content-Length: {len(body)}")) as client:
        assert client.read_head().status == 100
        client.send(body)
        assert client.read().status == 200
    assert "expect" not in mock.last_request()["headers"]


def test_a_body_declared_too_large_is_refused_instead_of_invited(proxy):
    reply = exchange(proxy, head("Expect: 100-continue", f"Content-Length: {32 * 2**20 + 1}"))
    assert (reply.status, reply.headers["connection"]) == (413, "close")


def test_the_body_of_a_request_refused_early_is_not_taken_for_a_request(proxy, mock):
    inner = post(chat_body())
    with Peer.to(proxy, head(f"Content-Length: {len(inner)}", path="/nowhere")) as client:
        assert client.read().status == 404
        client.send(inner)
        assert client.rest() == b""
    assert mock.count() == 0


def test_a_chunked_body_is_read_and_its_trailers_are_not_headers(proxy, mock):
    body = chat_body()
    pieces = [chunk(body[:7]), b"1;name=value\r\n%b\r\n" % body[7:8], chunk(body[8:])]
    reply = exchange(proxy, head(CHUNKED), *pieces, b"0\r\nX-Request-ID: late\r\nHost: elsewhere\r\n\r\n")
    assert reply.status == 200
    assert reply.headers["x-request-id"] != "late"
    assert mock.last_request()["text"] == body.decode()


@pytest.mark.parametrize(
    "sent",
    [
        head(CHUNKED, "Content-Length: 5") + b"0\r\n\r\n",
        head("Content-Length: 2", "Content-Length: 3") + b"{} ",
        head("Content-Length: -1"),
        head("Content-Length : 2") + b"{}",
        head(CHUNKED) + b"zz\r\n",
        head("Transfer-Encoding: gzip") + b"{}",
        head("X-Tags: a\nX-Other: b"),
        head("X-Tags: a\rb"),
        head("X-Tags: a\0b"),
    ],
)
def test_ambiguous_framing_is_refused_and_the_connection_closed(proxy, mock, sent):
    with Peer.to(proxy, sent) as client:
        reply = client.read()
        assert (reply.status, reply.code, client.rest()) == (400, "malformed_http", b"")
    assert mock.count() == 0


def test_a_length_may_be_padded_with_zeros(proxy):
    body = chat_body()
    with Peer.to(proxy, head(f"Content-Length: {len(body):05000}", "Expect: 100-continue")) as client:
        assert client.read_head().status == 100
        client.send(body)
        assert client.read().status == 200


@pytest.mark.parametrize(
    "sent",
    [
        get("/health", "X-Big: " + "a" * 65_536),
        get("/" + "a" * 65_536),
        get("/health", *(f"X-{n}: 1" for n in range(300))),
        get("/health", *["A: 1"] * 300),
        get("/health", "X-Endless: " + "a" * 2**20)[:-4],
        head(CHUNKED) + b"0\r\nX-Endless: " + b"a" * 2**20,
    ],
    ids=["value", "path", "fields", "repeated fields", "endless value", "endless trailer"],
)
def test_headers_past_the_limits_get_a_431(proxy, sent):
    reply = exchange(proxy, sent)
    assert (reply.status, reply.code) == (431, "headers_too_large")


def test_large_headers_within_the_limit_are_not_confused_with_the_body(proxy):
    assert exchange(proxy, post(chat_body(unique("a " * 50_000)), "X-Big: " + "a" * 60_000)).status == 200


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_of_http_2_is_declined_and_the_body_kept(proxy, chunked):
    body = chat_body()
    sent = head(*H2C, CHUNKED) + chunk(body) + chunk(b"") if chunked else post(body, *H2C)
    with Peer.to(proxy, sent, get()) as client:
        assert said(client.read())
        assert client.read().json() == {"status": "ok"}


def test_any_number_of_pipelined_requests_may_offer_an_upgrade(proxy):
    with Peer.to(proxy, get("/health", "Connection: upgrade", "Upgrade: h2c") * 700) as client:
        assert {client.read().status for _ in range(700)} == {200}


def test_it_is_not_a_forward_proxy(proxy):
    assert exchange(proxy, head(method="CONNECT", path=f"127.0.0.1:{proxy.port}")).status == 405


def test_a_half_close_counts_as_leaving_and_the_spend_is_recorded(proxy, mock):
    mock.rule(stall_after=3)
    with Peer.to(proxy, post(chat_body(stream=True), f"Authorization: Bearer {proxy.key}")) as client:
        request_id = client.read_head().headers["x-request-id"]
        client.socket.shutdown(socket.SHUT_WR)
        wait_for(lambda: mock.last_request()["outcome"] == "client_left")
    assert proxy.logged(request_id)["status"] == 499
    assert proxy.spent() > 0


@pytest.mark.parametrize("offer", [(), H2C])
def test_an_http_1_0_stream_is_unchunked_and_ends_at_the_close(proxy, offer):
    reply = exchange(proxy, post(chat_body(stream=True), "Connection: keep-alive", *offer, version="1.0"))
    assert "transfer-encoding" not in reply.headers
    assert reply.body.startswith(b"data: {")
    assert reply.body.endswith(b"data: [DONE]\n\n")


def test_http_1_0_stays_open_only_on_request_and_gets_no_100(proxy):
    body = chat_body()
    lines = ("Connection: keep-alive", "Expect: 100-continue", f"Content-Length: {len(body)}")
    with Peer.to(proxy, head(*lines, version="1.0")) as client:
        assert exchange(proxy, get()).status == 200  # Gives the head time to arrive alone.
        client.send(body + get(version="1.0"))
        first, second = client.read(), client.read()
        assert (first.status, first.headers["connection"]) == (200, "keep-alive")
        assert (second.headers["connection"], client.rest()) == ("close", b"")


@pytest.mark.parametrize(("path", "status"), [("/health", 200), ("/nowhere", 404), (CHAT, 405)])
def test_head_gets_the_length_and_no_body(proxy, path, status):
    with Peer.to(proxy, head(method="HEAD", path=path), get(path)) as client:
        first, second = client.read_head(), client.read()
    assert (first.status, second.status) == (status, status)
    assert int(first.headers["content-length"]) == len(second.body)


@pytest.mark.parametrize(
    "path", ["/chat/completions", "/v1//chat/completions/", f"http://localhost{CHAT}?a=b"]
)
def test_the_paths_that_base_urls_produce_all_reach_the_route(proxy, path):
    assert exchange(proxy, post(chat_body(), path=path)).status == 200


def test_the_callers_headers_stay_on_its_side(proxy, mock):
    private = ("Connection: keep-alive, X-Hop", "X-Hop: 1", "Cookie: a=b", "TE: trailers", "X-Api-Key: mine")
    exchange(proxy, post(chat_body(), "Accept-Encoding: gzip", *private))
    received = mock.last_request()["headers"]
    assert not {"connection", "x-hop", "cookie", "te", "x-api-key"} & set(received)
    assert (received["accept-encoding"], f"http://{received['host']}") == ("identity", mock.base_url)


def test_a_callers_text_cannot_become_a_header_or_a_path(proxy, mock):
    assert proxy.chat(model="openai/x\r\nX-Injected: 1").status_code == 400
    assert proxy.request("GET", "/v1/models/a%0d%0aX-Injected:%201").headers.get("x-injected") is None
    assert proxy.chat(model="google/../모델 HTTP/1.1?x=#").status_code != 500
    assert all(" " not in seen["path"] and "/../" not in seen["path"] for seen in mock.requests())


def test_a_well_formed_request_id_is_kept_and_any_other_replaced(proxy):
    def id_for(*lines):
        return exchange(proxy, get("/health", *lines)).headers["x-request-id"]

    assert id_for("X-Request-ID: trace-1:a/b") == "trace-1:a/b"
    made = [id_for(), id_for(), *(id_for(f"X-Request-ID: {bad}") for bad in ("a b", "<b>", "é", "a" * 129))]
    assert len(set(made)) == 6
    assert all(each.startswith("req_") for each in made)
