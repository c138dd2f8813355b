"""What is tried again, after how long, and what a model with no chain reports."""

from itertools import pairwise

import openai
import pytest

from bench.processes import provider_key
from proxy.core.errors import Fault, ProviderError
from proxy.settings.schema import FallbackSettings
from proxy.stages.fallback.retry_policy import wait_before_retry
from tests.support.rescues import CLAUDE, GEMINI, GPT, ROUTES, route_name
from tests.support.rig import unique, user


def gaps(mock):
    return [later["time"] - earlier["time"] for earlier, later in pairwise(mock.requests())]


@pytest.mark.parametrize(
    ("model", "hint"), [(GPT, "ms"), (CLAUDE, "seconds"), (GPT, "date"), (GEMINI, "retry_info")]
)
def test_a_rate_limit_is_waited_out_for_as_long_as_the_provider_says(proxy, mock, model, hint):
    mock.rule(times=1, status=429, retry_after=0.25, retry_hint=hint)
    response = proxy.chat(model=model)
    assert response.status_code == 200
    (gap,) = gaps(mock)
    assert gap >= 0.24
    assert "x-fallback-model" not in response.headers
    assert proxy.logged(response)["attempts"] == 2


@pytest.mark.parametrize("route", ROUTES, ids=route_name)
@pytest.mark.parametrize("stream", [False, True])
def test_a_rate_limit_is_retried_twice_and_only_the_answer_is_paid_for(proxy, mock, route, stream):
    mock.rule(times=2, status=429)
    assert len(route.text(route.ask(proxy, stream)).split()) == 20
    assert mock.count() == 3
    assert proxy.spent() == mock.tally()["nanos"] > 0


@pytest.mark.parametrize(
    ("fault", "attempts", "status"),
    [
        ({"status": 429}, 3, 429),
        ({"status": 429, "retry_after": 60}, 1, 429),
        ({"status": 500}, 2, 500),
        ({"status": 502}, 2, 502),
        ({"status": 503}, 2, 503),
        ({"status": 503, "retry_after": 60}, 1, 503),
        ({"status": 529}, 2, 529),
        ({"cut_after": 0}, 2, 502),
        ({"error": "out_of_credit"}, 1, 429),
        ({"error": "bad_key"}, 1, 401),
        ({"error": "retired_model"}, 1, 404),
        ({"error": "invalid"}, 1, 400),
        ({"error": "context_too_long"}, 1, 400),
    ],
    ids=str,
)
def test_with_no_chain_the_last_status_is_relayed_and_nothing_is_charged(
    proxy, mock, fault, attempts, status
):
    mock.rule(**fault)
    response = proxy.chat()
    assert (response.status_code, mock.count()) == (status, attempts)
    assert provider_key("openai") not in response.text
    assert proxy.spent() == 0


@pytest.mark.parametrize("model", [GPT, CLAUDE, GEMINI, "deepseek-flash", "zai-org/GLM-5.3-Flash"])
@pytest.mark.parametrize("error", ["out_of_credit", "bad_key"])
def test_an_empty_account_or_a_bad_key_is_not_retried_whatever_its_status(proxy, mock, model, error):
    mock.rule(times=1, error=error)
    assert proxy.chat(model=model).is_error
    assert mock.count() == 1


@pytest.mark.parametrize("fault", [{"status": 500}, {"reset": True}, {"error_after": 0}], ids=str)
def test_one_passing_fault_is_not_seen(proxy, mock, fault):
    mock.rule(times=1, **fault)
    assert proxy.chat().status_code == 200
    assert mock.count() == 2


@pytest.mark.parametrize(("model", "hint"), [(GPT, "ms"), (CLAUDE, "seconds"), (GEMINI, "retry_info")])
def test_a_long_wait_reaches_the_sdk_as_the_standard_header(proxy, mock, model, hint):
    mock.rule(status=429, retry_after=7, retry_hint=hint)
    with pytest.raises(openai.RateLimitError) as refusal:
        proxy.openai().chat.completions.create(model=model, messages=user(unique()))
    assert refusal.value.response.headers["retry-after"] == "7"


def test_the_proxys_own_rate_limit_has_the_standard_header_too(start_proxy):
    proxy = start_proxy(keys=[{"name": "slow", "key": "any-token", "rpm": 1}], server={"workers": 1})
    assert proxy.chat().status_code == 200
    refused = proxy.chat()
    assert refused.status_code == 429
    assert 1 <= int(refused.headers["retry-after"]) <= 60


def test_without_a_hint_the_wait_doubles_with_jitter_up_to_the_longest_wait():
    settings = FallbackSettings(retry_count=4, retry_backoff="1s", max_wait="5s")
    error = ProviderError(Fault.RATE_LIMITED, 429, "rate_limit", "Slow down.")
    for retries, longest in enumerate([1, 2, 4, 5]):
        waits = {wait_before_retry(error, retries, settings) for _ in range(50)}
        assert len(waits) > 1
        assert longest / 2 <= min(waits) <= max(waits) <= longest
    assert wait_before_retry(error, 4, settings) is None


@pytest.mark.parametrize("fault", Fault)
def test_a_retry_count_of_zero_turns_every_retry_off(fault):
    error = ProviderError(fault, 500, "failed", "It failed.")
    assert wait_before_retry(error, 0, FallbackSettings(retry_count=0)) is None
