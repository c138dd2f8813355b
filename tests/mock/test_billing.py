import json
import time
from datetime import UTC, datetime

import pytest

from proxy.mock.call import Usage
from proxy.mock.tally import Charge, _list_price, period_of

CHAT = "/openai/v1/chat/completions"
ASK = {"model": "gpt-4o", "messages": [{"role": "user", "content": "x" * 400}]}
PREFIX = "x" * 4 * 5000


def text(words, ttl=None):
    return {
        "type": "text",
        "text": words,
        **({"cache_control": {"type": "ephemeral", "ttl": ttl}} if ttl else {}),
    }


@pytest.fixture
def cached(send):
    """Sends a message, and returns its tokens: fresh, written to the cache, read from it."""

    def cached(content="four", key="key-a", **members):
        body = {
            "model": "claude-haiku-4-5",
            "max_tokens": 0,
            "messages": [{"role": "user", "content": content}],
        }
        usage = json.load(send("/anthropic/v1/messages", body | members, {"x-api-key": key}))["usage"]
        return usage["input_tokens"], usage["cache_creation_input_tokens"], usage["cache_read_input_tokens"]

    return cached


def test_the_bill_is_split_by_model_and_key(mock, send):
    mock.rule(text="y" * 40)
    send(CHAT, ASK).read()
    send(CHAT, ASK | {"stream": True}, {"authorization": "Bearer key-b"}).read()
    send(CHAT, ASK | {"model": "unheard-of"}).read()
    tally = mock.tally()
    each = 100 * 2500 + 10 * 10_000
    assert (tally["requests"], tally["unpriced"], tally["nanos"]) == (3, 1, 2 * each)
    assert (tally["by_key"]["key-b"]["nanos"], tally["by_model"]["gpt-4o"]["output_tokens"]) == (each, 20)
    assert mock.tally() == tally


def test_each_request_is_rounded_half_up_by_itself(mock, send):
    mock.set_prices({"gpt-4o": {"input": 0.000005, "output": 0}})
    for _ in range(4):
        send(CHAT, ASK).read()
    assert mock.tally()["nanos"] == 4


def test_only_calls_that_produced_output_are_billed(mock, send):
    for fault in ({"status": 500}, {"error_after": 0}, {"cut_after": 2, "cut": "clean"}):
        mock.rule(times=1, text="abcd efg hij klm", **fault)
        send(CHAT, ASK | {"stream": True}).read()
    tally = mock.tally()
    assert (tally["completed"]["requests"], tally["partial"]["requests"]) == (0, 1)
    assert tally["nanos"] == 100 * 2500 + 2 * 10_000


def test_gemini_reports_thinking_beside_the_output_and_bills_both(mock, send):
    mock.rule(usage={"input": 1, "output": 510, "reasoning": 500})
    reply = json.load(send("/v1beta/models/g:generateContent", {"contents": [{"parts": [{"text": "Hi"}]}]}))
    assert (reply["usageMetadata"]["candidatesTokenCount"], reply["usageMetadata"]["thoughtsTokenCount"]) == (
        10,
        500,
    )
    assert mock.tally()["output_tokens"] == 510


@pytest.mark.parametrize(("day", "hour", "nanos"), [(14, 2, 30_000), (14, 12, 15_000), (19, 2, 15_000)])
def test_deepseek_is_at_peak_only_in_weekday_peak_hours(mock, send, day, hour, nanos):
    mock.configure(clock_offset=datetime(2026, 12, day, hour, tzinfo=UTC).timestamp() - time.time())
    mock.rule(usage={"output": 0, "reasoning": 0})
    send("/deepseek/v1/chat/completions", ASK | {"model": "deepseek-flash"}).read()
    assert mock.tally()["nanos"] == nanos


def test_a_marked_prefix_is_written_once_and_then_read_by_its_own_key(mock, cached):
    system = [text(PREFIX, "5m")]
    assert cached(system=system) == (1, 5000, 0)
    assert cached("more", system=system) == (1, 0, 5000)
    assert mock.tally()["nanos"] == 2 * 1000 + 5000 * 1250 + 5000 * 100
    assert cached(system=system, key="key-b") == (1, 5000, 0)
    assert cached(system=PREFIX) == (5001, 0, 0)


def test_a_short_prefix_is_silently_not_cached(cached):
    system = [text("x" * 4000, "5m")]
    assert cached(system=system) == (1001, 0, 0)
    assert cached(system=system, model="claude-haiku-5-5") == (1, 1000, 0)


def test_a_marker_looks_back_twenty_blocks_and_a_string_is_one_block(cached):
    automatic = {"cache_control": {"type": "ephemeral"}}
    assert cached(PREFIX, **automatic) == (0, 5000, 0)
    assert cached([text(PREFIX)] + [text("near")] * 20, **automatic) == (0, 20, 5000)
    assert cached([text(PREFIX)] + [text("afar")] * 21, **automatic) == (0, 5021, 0)


def test_tool_choice_voids_the_messages_but_not_the_system_prompt(cached):
    request = {"content": [text(PREFIX, "5m")], "system": [text(PREFIX, "5m")]}
    assert cached(**request) == (0, 10_000, 0)
    assert cached(**request, tool_choice={"type": "none"}) == (0, 5000, 5000)


def test_each_lifetime_has_its_price_and_its_end(mock, cached):
    request = {"content": [text(PREFIX, "5m")], "system": [text(PREFIX, "1h")]}
    cached(**request)
    assert mock.tally()["nanos"] == 5000 * 2000 + 5000 * 1250
    for seconds, read in ((200, 10_000), (400, 10_000), (800, 5000), (5000, 0)):
        mock.configure(clock_offset=seconds)
        assert cached(**request)[2] == read


def test_an_entry_is_not_readable_before_its_response_starts(mock, send, cached):
    mock.rule(times=1, stall="after_headers")
    body = ASK | {"model": "claude-haiku-4-5", "max_tokens": 9, "system": [text(PREFIX, "5m")]}
    send("/anthropic/v1/messages", body)
    assert cached(system=body["system"]) == (1, 5000, 0)


@pytest.mark.parametrize("model", ["gpt-4o", "text-embedding-3-small"])
def test_a_batch_is_half_price_whether_or_not_the_price_list_says_so(model):
    charge = Charge("openai", model, "key", period_of(time.time()), Usage(input=1000))
    assert _list_price(charge._replace(batch=True)) * 2 == _list_price(charge) > 0
