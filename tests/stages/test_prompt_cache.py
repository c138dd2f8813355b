"""Markers for Anthropic's prompt cache, and advice on prompts that defeat it."""

import json
import random
import uuid

import anthropic
import pytest

from tests.support.rig import nanos, unique, user

CLAUDE = "claude-sonnet-4-6"
WORDS = ["order", "ledger", "refund", "invoice", "parcel", "courier", "address", "balance", "window"]
SCHEMA = {"type": "object", "properties": {"path": {"type": "string"}}, "required": ["path"]}


def prose(tokens, seed=0):
    chooser = random.Random(seed)
    return " ".join(chooser.choice(WORDS) for _ in range(tokens))[: tokens * 4]


def markers(request):
    return json.dumps(request["body"]).count('"cache_control"')


@pytest.fixture(scope="module")
def shared(start_module_proxy):
    return start_module_proxy(
        providers={
            "anthropic": {"api_key": ["anthropic-key-one", "anthropic-key-two", "anthropic-key-three"]}
        },
        routing={"aliases": {"agent": CLAUDE}},
        budget={"default_daily": 100},
    )


@pytest.fixture
def proxy(shared, mock):
    shared.key = uuid.uuid4().hex
    return shared


def direct(mock):
    base_url = mock.url("anthropic").removesuffix("/v1")
    return anthropic.Anthropic(base_url=base_url, api_key="direct", max_retries=0, timeout=60)


def bills(mock):
    by_key = {key: bill["nanos"] for key, bill in mock.tally()["by_key"].items()}
    return by_key.pop("direct"), sum(by_key.values())


def tool_loop(client, turns):
    messages = user("Tidy the repository.")
    for turn in range(turns):
        tools = [{"name": "read", "description": "Reads a file", "input_schema": SCHEMA}]
        reply = client.messages.create(
            model=CLAUDE, max_tokens=500, system=prose(10_000), tools=tools, messages=messages
        )
        call = next(block for block in reply.content if block.type == "tool_use")
        used = {"type": "tool_use", "id": f"call_{turn}", "name": call.name, "input": call.input}
        result = {"type": "tool_result", "tool_use_id": f"call_{turn}", "content": prose(150, turn)}
        messages = [*messages, {"role": "assistant", "content": [used]}, *user([result])]


def saved(proxy, requests):
    return sum(nanos(proxy.logged(r).get("saved_usd", {}).get("prompt_cache", 0)) for r in requests)


def test_a_long_tool_loop_costs_far_less_and_the_saving_is_reported_net(proxy, mock):
    mock.rule(tool_calls=1)
    tool_loop(direct(mock), 20)
    tool_loop(proxy.anthropic(), 20)
    straight, proxied = bills(mock)
    assert proxied <= 0.4 * straight
    assert proxy.spent() == proxied
    rows = proxy.request("GET", "/admin/usage").json()["data"]
    (row,) = [row for row in rows if nanos(row["cost_usd"]) == proxied]
    assert nanos(row["saved_usd"]) == straight - proxied


def test_traffic_that_never_repeats_gets_no_marker_and_costs_the_same(proxy, mock):
    for client in (direct(mock), proxy.anthropic()):
        for seed in range(6):
            examples = [*user(prose(800, seed + 50)), {"role": "assistant", "content": "Noted."}] * (seed % 2)
            client.messages.create(
                model=CLAUDE,
                max_tokens=99,
                system=prose(3000, seed),
                messages=[*examples, *user("Summarise.")],
            )
    straight, proxied = bills(mock)
    assert proxied == straight
    assert not any(map(markers, mock.requests()))


@pytest.mark.parametrize("stream", [False, True])
def test_chat_behind_an_alias_is_marked_by_the_model_it_resolves_to(proxy, mock, stream):
    system = {"role": "system", "content": prose(4000)}
    responses = [
        proxy.chat(model="agent", messages=[system, *user(unique())], stream=stream) for _ in range(4)
    ]
    assert [markers(request) for request in mock.requests()] == [0, 1, 1, 1]
    tally = mock.tally()
    assert tally["cache_read_tokens"] == 2 * tally["cache_write_tokens"] > 0
    assert saved(proxy, responses[1:2]) < 0 < saved(proxy, responses)


def test_a_callers_own_marker_wins_stays_on_one_key_and_earns_us_no_credit(proxy, mock):
    system = [{"type": "text", "text": prose(4000), "cache_control": {"type": "ephemeral"}}]
    body = {"model": CLAUDE, "max_tokens": 99, "system": system}
    responses = [
        proxy.request("POST", "/v1/messages", json=body | {"messages": user(unique())}) for _ in range(3)
    ]
    usages = [response.json()["usage"] for response in responses]
    assert [bool(usage["cache_creation_input_tokens"]) for usage in usages] == [True, False, False]
    assert [bool(usage["cache_read_input_tokens"]) for usage in usages] == [False, True, True]
    assert [markers(request) for request in mock.requests()] == [1, 1, 1]
    assert len({request["api_key"] for request in mock.requests()}) == 1
    assert saved(proxy, responses) == 0


def test_a_retry_is_not_taken_for_a_repeat_nor_is_another_tenants_prompt(proxy, mock):
    mock.rule(times=1, status=500)
    messages = [{"role": "system", "content": prose(4000)}, *user("Go.")]
    proxy.chat(model=CLAUDE, messages=messages)
    proxy.chat(model=CLAUDE, messages=messages, key=uuid.uuid4().hex)
    assert [markers(request) for request in mock.requests()] == [0, 0, 0]


def advice_for(proxy, response):
    name = proxy.logged(response)["key"]
    return [row for row in proxy.request("GET", "/admin/cache").json()["prefix_advice"] if row["key"] == name]


def test_a_timestamp_at_the_start_is_reported_with_its_cost_and_no_text(proxy, shared_redis):
    for second in range(3):
        system = f"You are the shop's assistant, and the time is 10:15:{second:02}. {prose(3000)}"
        response = proxy.chat(messages=[{"role": "system", "content": system}, *user(unique())])
    (advice,) = advice_for(proxy, response)
    assert (advice["place"], advice["offset"], advice["requests"]) == ("system", 32, 2)
    assert nanos(advice["extra_cost_usd"]) == advice["uncached_tokens"] * 90 > 5000 * 90
    store = shared_redis.client()
    assert not any(b"shop" in (store.get(key) or b"") for key in store.scan_iter("*:prefix:*"))


def test_shuffled_tools_are_reported_and_a_steady_prefix_is_not(proxy):
    functions = [{"name": f"tool_{n}", "description": prose(500, n), "parameters": SCHEMA} for n in range(5)]
    tools = [{"type": "function", "function": function} for function in functions]
    proxy.chat(tools=tools)
    assert advice_for(proxy, proxy.chat(tools=tools)) == []
    assert [row["place"] for row in advice_for(proxy, proxy.chat(tools=tools[::-1]))] == ["tools"]
