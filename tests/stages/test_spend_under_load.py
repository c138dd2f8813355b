"""Two proxies of two workers each, on one store."""

import random
from collections import Counter

import pytest

from bench.processes import wait_for
from tests.support.money import PRICES, all_at_once, bill, chat_body, metered, new_key, one_store
from tests.support.rig import nanos, user

CHAT = "/v1/chat/completions"
MODELS = [
    "gpt-6-luna",
    "claude-haiku-4-5",
    "gemini-3.8-flash",
    "deepseek-flash",
    "groq/openai/gpt-oss-120b",
    "together/zai-org/GLM-5.3-Flash",
]


@pytest.fixture(scope="module")
def proxies(start_module_proxy):
    settings = metered(redis=one_store(), budget={"teams": {"crowd": {"daily": 0.3}}})
    return [start_module_proxy(**settings) for _ in range(2)]


@pytest.mark.parametrize("limited", ["key", "team"])
def test_a_thousand_concurrent_requests_never_pass_the_limit_and_leave_no_hold(proxies, mock, limited):
    rig, limit = proxies[0], nanos(0.3)
    keys = [new_key(rig, daily=0.3)] if limited == "key" else [new_key(rig, team="crowd") for _ in range(5)]
    mock.set_prices(PRICES)
    mock.rule(text="x" * 4000, delay=0.05)  # Every answer runs to its output limit.
    replies = all_at_once(
        (proxies[n % 2], keys[n % len(keys)], CHAT, chat_body(stream=n % 3 == 0, max_tokens=50 + n % 150))
        for n in range(1000)
    )
    refusals = [text for status, _, text in replies if status != 200]
    assert len(refusals) > 500
    assert all("budget_exceeded" in text for text in refusals)
    spent = sum(rig.spent(key) for key in keys)
    assert spent == bill(mock)
    assert limit - 1_000_000 < spent <= limit


def mixed_request(choose):
    text, stream = f"Question {choose.randrange(150)}", choose.random() < 0.5
    kind = choose.choice(["chat"] * 6 + ["messages", "responses", "embeddings", "refused"])
    if kind == "messages":
        body = {"model": MODELS[1], "messages": user(text), "max_tokens": 200, "stream": stream}
        return "/v1/messages", body
    if kind == "responses":
        return "/v1/responses", {"model": MODELS[0], "input": text, "store": False, "stream": stream}
    if kind == "embeddings":
        inputs = [f"Passage {choose.randrange(200)}" for _ in range(3)]
        return "/v1/embeddings", {"model": "text-embedding-3-small", "input": inputs, "dimensions": 8}
    text = "Forbidden" if kind == "refused" else text
    return CHAT, chat_body(
        text, model=choose.choice(MODELS), stream=stream, max_tokens=choose.choice([9, 300])
    )


def test_after_a_thousand_mixed_requests_the_counter_equals_the_providers_tally(proxies, mock):
    rig, choose = proxies[0], random.Random(3)
    key = new_key(rig, name="mixed")
    mock.rule(contains="Forbidden", status=400)
    mock.rule(probability=0.1, one_of=[{"status": 429, "retry_after": 0}, {"status": 500}, {"reset": True}])
    replies = all_at_once([(proxies[n % 2], key, *mixed_request(choose)) for n in range(1000)], at_a_time=60)
    assert Counter(status for status, _, _ in replies)[200] > 800
    assert Counter(status for status, _, _ in replies)[400] > 50
    providers = Counter(headers.get("X-Provider") for status, headers, _ in replies if status == 200)
    assert len(providers) == 7
    assert providers["cache"] > 50
    assert rig.spent(key) == bill(mock) > 0

    def booked():
        return next(row for row in rig.admin("GET", "/admin/usage").json()["data"] if row["key"] == "mixed")

    wait_for(lambda: booked()["cache_hits"] == providers["cache"], "every hit to be booked")
    assert nanos(booked()["cost_usd"]) == bill(mock)
