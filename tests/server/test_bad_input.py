"""A quick 4xx that names the cause, and no call to a provider."""

import pytest

from bench.processes import provider_key
from tests.support.rig import MODEL, user
from tests.support.sockets import CHAT, chat_body, exchange, post


def nested(depth):
    return chat_body(model="zai-org/GLM-5.3-Flash")[:-1] + b', "extra": ' + b"[" * depth + b"]" * depth + b"}"


BAD = {
    "empty": (b"", 400, "JSON"),
    "cut short": (chat_body()[:-1], 400, "JSON"),
    "trailing text": (chat_body() + b"x", 400, "JSON"),
    "not UTF-8": (chat_body("é").replace(b"\\u00e9", b"\xe9"), 400, "JSON"),
    "UTF-16": (chat_body().decode().encode("utf-16"), 400, "JSON"),
    "NaN": (chat_body(temperature=float("nan")), 400, "JSON"),
    "an array": (b"[]", 400, "object"),
    "no model": (chat_body(model=None), 400, "`model`"),
    "a number for a model": (chat_body(model=4), 400, "`model`"),
    "text for messages": (chat_body(messages="Hi"), 400, "`messages`"),
    "no messages": (chat_body(messages=[]), 400, "`messages`"),
    "a number for content": (chat_body(messages=user(4)), 400, "`messages[0].content`"),
    "text for stream": (chat_body(stream="yes"), 400, "`stream`"),
    "a negative limit": (chat_body(max_tokens=-1), 400, "`max_tokens`"),
    "a huge temperature": (chat_body(model="claude-haiku-4-5", temperature=2**64), 400, "`temperature`"),
    "an unknown model": (chat_body(model="unheard-of"), 404, "`unheard-of`"),
    "201 levels": (nested(200), 400, "200"),
    "a million levels": (nested(10**6), 400, "200"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_body_is_refused_in_openais_shape(proxy, mock, case):
    body, status, cause = BAD[case]
    reply = exchange(proxy, post(body))
    error = reply.json()["error"]
    assert (reply.status, error["type"], mock.count()) == (status, "invalid_request_error", 0)
    assert set(error) == {"message", "type", "param", "code"}
    assert cause in error["message"]


def test_a_client_that_sends_all_of_an_oversized_body_still_reads_its_413(proxy, mock):
    reply = proxy.request("POST", CHAT, content=chat_body().ljust(32 * 2**20 + 1))
    assert (reply.status_code, mock.count()) == (413, 0)
    assert "32 MiB" in reply.json()["error"]["message"]


def test_a_compressed_body_is_refused_by_name(proxy):
    assert exchange(proxy, post(b"\x1f\x8b", "Content-Encoding: gzip")).code == "unsupported_encoding"


def test_anthropics_routes_refuse_in_anthropics_shape(proxy):
    reply = exchange(proxy, post(b"{", path="/v1/messages")).json()
    assert (reply["type"], reply["error"]["type"]) == ("error", "invalid_request_error")


@pytest.mark.parametrize("body", [b"\xef\xbb\xbf" + chat_body(), nested(199)], ids=["marked", "200 levels"])
def test_a_byte_order_mark_and_deep_nesting_are_accepted(proxy, mock, body):
    assert exchange(proxy, post(body)).status == 200


@pytest.mark.parametrize("model", [MODEL, "claude-haiku-4-5", "gemini-3.8-flash"])
@pytest.mark.parametrize("stream", [False, True])
def test_a_provider_key_is_in_no_reply_or_log_even_when_echoed(proxy, mock, model, stream):
    proxy.chat(model=model)
    key = mock.last_request()["api_key"]
    for echo in ({"error": "bad_key"}, {"status": 400}, {"error_after": 1, "status": 400}, {"reset": True}):
        mock.clear_rules()
        said = {} if "error" in echo else {"message": f"Saw {key}", "headers": {"x-request-id": key}}
        mock.rule(**echo, **said)
        reply = proxy.chat(model=model, stream=stream)
        proxy.logged(reply)
        assert "error" in reply.text
        assert key not in mock.last_request()["path"]
        assert key not in reply.text + str(reply.headers.multi_items()) + proxy.stdout + proxy.stderr


def test_an_error_does_not_echo_the_callers_key(start_proxy):
    proxy = start_proxy(keys=[{"name": "web", "key": "the-real-secret"}])
    replies = [proxy.chat(key="a malformed-secret"), proxy.chat(key="the-real-secret", model="unheard-of")]
    assert [proxy.logged(reply)["status"] for reply in replies] == [401, 404]
    written = "".join(reply.text for reply in replies) + proxy.stdout + proxy.stderr
    assert "-secret" not in written
    assert provider_key("openai") not in written
