import time
from email.utils import formatdate

import orjson
import pytest

from proxy.core.errors import Fault
from proxy.dialects import MESSAGES
from tests.providers.rig import Exchange


def read(status, headers=None, **error):
    return Exchange("gpt-4o").error(status, {"error": {"message": "No.", **error}}, headers)


def quota(name):
    return [{"violations": [{"quotaId": f"GenerateRequests{name}PerProject"}]}]


@pytest.mark.parametrize(
    ("status", "error", "fault", "key_at_fault"),
    [
        (429, {"code": "rate_limit_exceeded"}, Fault.RATE_LIMITED, False),
        (429, {"type": "insufficient_quota"}, Fault.REJECTED, True),
        (429, {"details": {"error_code": "enforced_spend_limit_reached"}}, Fault.REJECTED, True),
        (429, {"details": quota("PerDay")}, Fault.REJECTED, True),
        (429, {"details": quota("PerMinute"), "message": "Check your billing."}, Fault.RATE_LIMITED, False),
        (498, {}, Fault.RATE_LIMITED, False),
        (400, {"message": "You have reached your specified API usage limits."}, Fault.REJECTED, True),
        (400, {"details": [{"reason": "API_KEY_INVALID"}]}, Fault.REJECTED, True),
        (400, {"code": "model_decommissioned"}, Fault.REJECTED, False),
        (400, {"code": "tool_use_failed"}, Fault.SERVER_ERROR, False),
        (400, {"code": "context_length_exceeded"}, Fault.CALLER, False),
        (402, {}, Fault.REJECTED, True),
        (403, {}, Fault.REJECTED, True),
        (
            403,
            {"message": "Input token count + max_tokens must be less than the context length."},
            Fault.CALLER,
            False,
        ),
        (404, {"type": "not_found_error", "message": "model: claude-x"}, Fault.REJECTED, False),
        (404, {"param": "previous_response_id"}, Fault.CALLER, False),
        (408, {}, Fault.TIMEOUT, False),
        (422, {}, Fault.CALLER, False),
        (529, {"type": "overloaded_error"}, Fault.SERVER_ERROR, False),
    ],
)
def test_an_error_is_judged_by_its_meaning_and_keeps_its_status(status, error, fault, key_at_fault):
    found = read(status, **error)
    assert (found.fault, found.key_at_fault, found.status) == (fault, key_at_fault, status)


@pytest.mark.parametrize("status", [401, 403])
def test_a_message_that_quotes_a_key_is_replaced(status):
    error = read(status, message="Incorrect API key provided: sk-ab***yz.")
    assert "sk-ab" not in error.message
    assert "openai" in error.message
    assert error.body is None


def test_the_providers_own_body_is_kept_only_for_a_caller_of_its_dialect():
    body = orjson.dumps({"type": "error", "error": {"type": "invalid_request_error", "message": "No."}})
    assert Exchange("claude-haiku-4-5", MESSAGES, max_tokens=1).error(400, body).body == body
    translated = Exchange("claude-haiku-4-5").error(400, body)
    assert (translated.body, translated.message, translated.error_type) == (
        None,
        "No.",
        "invalid_request_error",
    )


@pytest.mark.parametrize(
    "body", [b"<html>Bad</html>", b"", b"\xff\x00", b"null", b"[]", b'{"error":{"code":{}}}']
)
@pytest.mark.parametrize(("status", "relayed"), [(503, 503), (302, 502)])
def test_any_body_at_all_gives_a_readable_error(body, status, relayed):
    error = Exchange("gpt-4o").error(status, body)
    assert (error.fault, error.status, error.body) == (Fault.SERVER_ERROR, relayed, None)
    assert error.message == f"The provider openai answered with status {status}."


@pytest.mark.parametrize(
    ("headers", "error", "seconds"),
    [
        ({b"retry-after-ms": b"250", b"retry-after": b"7"}, {}, 0.25),
        ({b"retry-after": b"1.5"}, {}, 1.5),
        ({b"retry-after": b"Wed, 21 Oct 2015 07:28:00 GMT"}, {}, 0),
        ({b"retry-after": b"nan"}, {}, None),
        ({b"retry-after": b"-1"}, {}, None),
        ({}, {"details": [{"retryDelay": "48s"}]}, 48),
        ({}, {"message": "Please try again in 1m2.5s."}, 62.5),
        ({b"x-ratelimit-remaining-tokens": b"0", b"x-ratelimit-reset-tokens": b"500ms"}, {}, 0.5),
        ({b"x-ratelimit-remaining-tokens": b"9", b"x-ratelimit-reset-tokens": b"500ms"}, {}, None),
    ],
)
def test_the_wait_is_read_from_any_hint(headers, error, seconds):
    assert read(429, headers, **error).retry_after == seconds


def test_a_date_is_a_wait_from_now(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_000_000)
    assert read(429, {b"retry-after": formatdate(1_000_030, usegmt=True).encode()}).retry_after == 30
