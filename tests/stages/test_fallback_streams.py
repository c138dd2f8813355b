"""A stream can be rescued until its first real output, and never after."""

import json
from concurrent.futures import ThreadPoolExecutor

import anthropic
import openai
import pytest

from bench.mixed_traffic import TOOL
from bench.processes import provider_key, wait_for
from tests.support.rescues import (
    CHAINS,
    CHAT,
    CLAUDE,
    GPT,
    NEVER_OPENS,
    ROUTES,
    models_asked,
    route_name,
)
from tests.support.rig import cost_comment, events, unique, user

KEEP_ALIVE = ": keep-alive"
each_route = pytest.mark.parametrize("route", ROUTES, ids=route_name)


@pytest.fixture(scope="module")
def start(start_module_proxy):
    def start(**fallback):
        fallback |= {"chains": CHAINS, "breaker_failures": NEVER_OPENS}
        return start_module_proxy(fallback=fallback, server={"workers": 1})

    return start


@pytest.fixture(scope="module")
def patient(start):
    return start()


@pytest.fixture(scope="module")
def impatient(start):
    return start(first_output_timeout="1s", idle_timeout="1s", request_timeout="1s")


@pytest.fixture(scope="module")
def eager(start):
    return start(commit_timeout="100ms", keep_alive_interval="100ms")


def assert_one_whole_answer(route, response):
    assert len(route.text(response).split()) == 20
    assert route.last_event in response.text
    openings = ('"role":"assistant"', "event: message_start", "event: response.created")
    assert response.text.count(openings[ROUTES.index(route)]) == 1


def assert_ends_in_an_error(route, response):
    assert response.status_code == 200
    assert "error" in events(response)[-1] or events(response)[-1]["type"] in ("error", "response.failed")
    assert route.last_event not in response.text


def at_once(calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return [future.result() for future in [pool.submit(*call) for call in calls]]


@each_route
@pytest.mark.parametrize(
    "fault",
    [
        {"error_after": 0, "error": "out_of_credit"},
        {"error_after": 0, "error": "overloaded"},
        {"cut_after": 0},
        {"cut_after": 0, "cut": "clean"},
        {"cut_after": 0, "cut": "done"},
    ],
    ids=str,
)
def test_a_failure_after_a_200_and_its_opening_events_is_rescued_unseen(patient, mock, route, fault):
    mock.rule(model=route.primary, **fault)
    response = route.ask(patient, stream=True)
    assert response.headers["x-fallback-model"] == route.backup
    assert_one_whole_answer(route, response)
    assert route.primary not in response.text
    assert round(cost_comment(response)["cost_usd"] * 10**9) == mock.tally()["nanos"]


def test_silence_before_any_output_is_retried_once_and_then_rescued(impatient, mock):
    stalls = {
        "no-headers": {"stall": "before_headers"},
        "no-events": {"stall": "after_headers"},
        "no-output": {"stall_after": 0},
        "only-comments": {"first_output_delay": 60, "keep_alives": 600},
    }
    cases = [
        (route, stream, f"{name} {route.path} {stream}.")
        for name in stalls
        for route in ROUTES
        for stream in (False, True)
    ]
    for route, _, text in cases:
        mock.rule(model=route.primary, contains=text, **stalls[text.split()[0]])
    responses = at_once([(route.ask, impatient, stream, text) for route, stream, text in cases])
    for (route, _, text), response in zip(cases, responses, strict=True):
        assert response.headers["x-fallback-reason"] == "primary_timeout"
        assert len(route.text(response).split()) == 20
        assert [r["model"] for r in mock.requests() if text in r["text"]].count(route.primary) == 2
    wait_for(lambda: mock.in_flight() == 0, "the stalled calls to be dropped")


def test_silence_after_output_is_an_error_event_and_no_other_model_is_asked(impatient, mock):
    mock.rule(stall_after=2)
    responses = at_once([(route.ask, impatient, True) for route in ROUTES])
    for route, response in zip(ROUTES, responses, strict=True):
        assert_ends_in_an_error(route, response)
        assert "fell silent" in response.text
    assert set(models_asked(mock)) == {GPT, CLAUDE}


def test_a_stream_that_keeps_coming_outlasts_every_deadline(impatient, mock):
    mock.rule(event_gap=0.07)
    assert_one_whole_answer(CHAT, CHAT.ask(impatient, stream=True))


@each_route
@pytest.mark.parametrize(
    "fault", [{"error_after": 3}, {"cut_after": 3}, {"cut_after": 3, "cut": "done"}], ids=str
)
def test_two_answers_are_never_spliced(patient, mock, route, fault):
    mock.rule(model=route.primary, **fault)
    response = route.ask(patient, stream=True)
    assert_ends_in_an_error(route, response)
    assert len(route.text(response).split()) == 3
    assert models_asked(mock) == [route.primary]
    assert cost_comment(response)["cost_usd"] > 0


def test_a_cut_in_a_tool_call_is_reported_through_both_sdks(patient, mock):
    mock.rule(cut_after=2)
    with pytest.raises(openai.APIError, match="provider openai"):
        list(
            patient.openai().chat.completions.create(
                model=GPT, messages=user(unique()), tools=[TOOL], stream=True
            )
        )
    tool = {"name": "weather", "input_schema": TOOL["function"]["parameters"]}
    with pytest.raises(anthropic.APIError, match="provider anthropic"):
        list(
            patient.anthropic().messages.create(
                model=CLAUDE, max_tokens=99, messages=user(unique()), tools=[tool], stream=True
            )
        )
    assert models_asked(mock) == [GPT, CLAUDE]


def test_a_silent_start_is_kept_open_with_comments_and_its_openings_are_still_held(eager, mock):
    mock.rule(stall_after=0)
    with eager.open_stream() as response:
        assert response.status_code == 200
        lines = filter(None, response.iter_lines())
        assert [next(lines) for _ in range(3)] == [KEEP_ALIVE] * 3


def test_a_pause_in_mid_answer_is_kept_open_with_comments(eager, mock):
    mock.rule(stall_after=2)
    with eager.open_stream() as response:
        lines = filter(None, response.iter_lines())
        next(line for line in lines if line.startswith("data:"))
        assert KEEP_ALIVE in lines


@each_route
def test_a_stream_is_still_rescued_after_its_status_has_been_sent(eager, mock, route):
    mock.rule(model=route.primary, first_output_delay=0.5, error_after=0, error="out_of_credit")
    response = route.ask(eager, stream=True)
    assert response.text.startswith(KEEP_ALIVE)
    assert_one_whole_answer(route, response)
    assert cost_comment(response)["fallback_model"] == route.backup


@each_route
def test_a_chain_exhausted_after_the_status_has_been_sent_ends_in_an_error_event(eager, mock, route):
    mock.rule(model=route.primary, delay=0.5)
    mock.rule(error="out_of_credit")
    response = route.ask(eager, stream=True)
    assert_ends_in_an_error(route, response)
    assert "fallback chain" in response.text


def test_a_provider_key_echoed_anywhere_in_an_error_event_is_taken_out(patient, mock):
    key = provider_key("openai")
    error = json.dumps({"error": dict.fromkeys(("message", "code", "param", "type"), key)})
    mock.rule(replay={"content_type": "text/event-stream", "body": f"data: {error}\n\n"})
    response = patient.chat(model="gpt-6.2-sol", stream=True)
    assert "[redacted]" in response.text
    assert key not in response.text + json.dumps(patient.logged(response))


def test_a_whole_reply_gets_no_comments(eager, mock):
    mock.rule(delay=0.4)
    assert eager.chat().text.startswith("{")
