"""Aliases, and the model name `auto`."""

import pytest

from tests.support.rig import nanos, unique, user

CHEAP, FRONTIER = "gpt-6-luna", "claude-opus-5-5"
TOOLS = [
    {"type": "function", "function": {"name": "look", "parameters": {"type": "object", "properties": {}}}}
]
IMAGE = {"type": "image_url", "image_url": {"url": "data:image/png;base64,AAAA"}}


@pytest.fixture(scope="module")
def routed(start_module_proxy):
    rig = start_module_proxy(
        keys=[
            {"name": "app", "key": "app-key"},
            {"name": "research", "key": "research-key"},
            {"name": "intern", "key": "intern-key", "models": ["gpt-*"]},
        ],
        routing={
            "aliases": {"cheap": CHEAP, "frontier": FRONTIER, "best": "frontier"},
            "default": "cheap",
            "baseline": "frontier",
            "rules": [
                {"when": {"tag": "security"}, "use": "frontier"},
                {"when": {"attempt_at_least": 3}, "use": "gpt-6.2-sol"},
                {"when": {"input_tokens_over": 5000}, "use": "gemini-3.8-flash"},
                {"when": {"has_tools": True, "tag": "agent"}, "use": "claude-haiku-4-5"},
                {"when": {"has_images": True}, "use": "gemini-3.5-flash-lite"},
                {"when": {"key": "research"}, "use": "gpt-6.1-terra"},
            ],
        },
    )
    rig.key = "app-key"
    return rig


@pytest.mark.parametrize(
    ("request_", "model"),
    [
        ({}, CHEAP),
        ({"headers": {"X-Tags": "web, security"}}, FRONTIER),
        ({"headers": {"X-Attempt": "2"}}, CHEAP),
        ({"headers": {"X-Attempt": "3"}}, "gpt-6.2-sol"),
        ({"headers": {"X-Attempt": "3", "X-Tags": "security"}}, FRONTIER),
        ({"text": "a long prompt " * 3000}, "gemini-3.8-flash"),
        ({"tools": TOOLS}, CHEAP),
        ({"tools": TOOLS, "headers": {"X-Tags": "agent"}}, "claude-haiku-4-5"),
        ({"messages": user([IMAGE])}, "gemini-3.5-flash-lite"),
        ({"key": "research-key"}, "gpt-6.1-terra"),
        ({"model": "best"}, FRONTIER),
    ],
)
def test_the_first_matching_rule_chooses(routed, mock, request_, model):
    response = routed.chat(**{"model": "auto"} | request_)
    assert response.status_code == 200
    assert response.headers["x-routed-model"] == mock.last_request()["model"] == model
    assert routed.logged(response)["routed_model"] == model


def test_a_real_models_name_is_never_rerouted(routed, mock):
    response = routed.chat(model=CHEAP, headers={"X-Tags": "security", "X-Attempt": "9"})
    assert "x-routed-model" not in response.headers
    assert mock.last_request()["model"] == CHEAP


def test_an_alias_is_no_way_round_a_keys_models(routed, mock):
    assert routed.chat(model="cheap", key="intern-key").status_code == 200
    assert routed.chat(model="frontier", key="intern-key").status_code == 403
    assert routed.chat(model="auto", key="intern-key", headers={"X-Tags": "security"}).status_code == 403
    assert mock.count() == 1


def test_the_cache_follows_the_chosen_model_not_the_name(routed, mock):
    text = unique()
    routed.chat(text, model="auto")
    assert routed.chat(text, model=CHEAP).headers["x-cache"] == "HIT"
    assert routed.chat(text, model="auto", headers={"X-Tags": "security"}).headers["x-cache"] == "MISS"


def test_rules_are_credited_against_the_baseline(routed, mock):
    mock.rule(usage={"input": 1000, "output": 100})
    saved = routed.logged(routed.chat(model="auto"))["saved_usd"]
    assert nanos(saved["routing"]) == (1000 * 4000 + 100 * 20_000) - (1000 * 100 + 100 * 500)
    assert "saved_usd" not in routed.logged(routed.chat(model="cheap"))


def test_a_bad_attempt_header_is_named(routed):
    response = routed.chat(model="auto", headers={"X-Attempt": "third"})
    assert (response.status_code, response.json()["error"]["param"]) == (400, "X-Attempt")
