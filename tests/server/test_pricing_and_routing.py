"""Where a request goes, what it is said to cost, and what the log keeps of it."""

import pytest

from bench.processes import provider_key
from tests.support.rig import MODEL, cost_comment, events, nanos, unique

CLAUDE, GEMINI = "claude-haiku-4-5", "gemini-3.8-flash"
RATES = {"input": 1, "output": 10, "cached_input": 0.1, "cache_write": 1.25}
FRESH, OUTPUT, READ, WRITE = 1000, 10_000, 100, 1250
"""The same, in nano-dollars a token."""

whole_and_streamed = pytest.mark.parametrize("stream", [False, True])


@pytest.fixture(scope="module")
def priced(start_module_proxy, mock_process):
    url = mock_process.control.url()
    return start_module_proxy(
        providers={
            "local": {"base_url": url, "api_key": "the-local-key", "models": ["homemade", "gpt-4.1"]},
            "byok": {"base_url": url, "forward_client_key": True, "models": ["theirs"]},
        },
        model_prices=dict.fromkeys([MODEL, CLAUDE, GEMINI, "deepseek-flash"], RATES),
        budget={"enabled": False},
        fallback={"chains": [{"primary": "theirs", "fallback": [MODEL]}]},
    )


def bill(reply):
    if "event-stream" in reply.headers["content-type"]:
        comment = cost_comment(reply)
        return nanos(comment["cost_usd"]), comment["input_tokens"], comment["output_tokens"]
    headers = reply.headers
    return nanos(headers["x-request-cost"]), int(headers["x-tokens-input"]), int(headers["x-tokens-output"])


@whole_and_streamed
def test_cache_writes_are_charged_once(priced, mock, stream):
    mock.rule(usage={"input": 5, "cache_write": 10_000, "output": 100})
    cost = 5 * FRESH + 10_000 * WRITE + 100 * OUTPUT
    assert bill(priced.chat(model=CLAUDE, stream=stream)) == (cost, 10_005, 100)


@whole_and_streamed
@pytest.mark.parametrize("model", [MODEL, CLAUDE, GEMINI, "deepseek-flash"])
def test_cache_reads_are_charged_once_at_their_own_rate(priced, mock, model, stream):
    mock.rule(usage={"input": 100, "cache_read": 1900, "output": 1})
    assert bill(priced.chat(model=model, stream=stream)) == (100 * FRESH + 1900 * READ + OUTPUT, 2000, 1)


@whole_and_streamed
@pytest.mark.parametrize(("model", "output", "reasoning"), [(GEMINI, 510, 500), (MODEL, 100, 60)])
def test_reasoning_is_charged_once_whether_reported_apart_or_within(
    priced, mock, model, output, reasoning, stream
):
    mock.rule(usage={"input": 1, "output": output, "reasoning": reasoning})
    assert bill(priced.chat(model=model, stream=stream)) == (FRESH + output * OUTPUT, 1, output)


def test_a_tiny_cost_is_a_plain_decimal_and_a_streams_comes_just_before_its_end(priced, mock):
    mock.rule(usage={"input": 0, "cache_read": 1, "output": 0})
    assert priced.chat().headers["x-request-cost"] == "$0.0000001"
    streamed = priced.chat(stream=True)
    comment = ': farthing {"cost_usd":0.0000001,"input_tokens":1,"output_tokens":0}'
    assert streamed.text.split("\n\n")[-3:] == [comment, "data: [DONE]", ""]
    assert "x-request-cost" not in streamed.headers


def test_missing_usage_is_estimated_and_marked(priced, mock):
    mock.rule(no_usage=True, text="word " * 100)
    whole = priced.chat()
    streamed = priced.chat(stream=True, stream_options={"include_usage": True})
    for reply in (whole, streamed):
        cost, input_tokens, output_tokens = bill(reply)
        assert 90 <= output_tokens <= 110
        assert cost == input_tokens * FRESH + output_tokens * OUTPUT
        assert priced.logged(reply)["estimated"] is True
    assert (whole.headers["x-tokens-estimated"], cost_comment(streamed)["estimated"]) == ("true", True)
    assert events(streamed)[-1]["usage"]["completion_tokens"] == output_tokens


def test_an_unknown_price_is_unknown_and_never_zero(priced, mock):
    whole, streamed = priced.chat(model="homemade"), priced.chat(model="homemade", stream=True)
    assert whole.headers["x-request-cost"] == "unknown"
    assert cost_comment(streamed)["cost_usd"] is priced.logged(whole)["cost_usd"] is None


@pytest.mark.parametrize(
    ("asked", "provider", "sent"),
    [
        ("homemade", "local", "homemade"),
        ("gpt-4.1", "local", "gpt-4.1"),
        ("openai/gpt-4.1", "openai", "gpt-4.1"),
        ("local/any/name", "local", "any/name"),
        ("together/openai/gpt-oss-20b", "together", "openai/gpt-oss-20b"),
        ("openai/gpt-oss-20b", "groq", "openai/gpt-oss-20b"),
        ("claude-sonnet-5-5", "anthropic", "claude-sonnet-5-5"),
        ("gemini/gemini-3.8-flash", "google", "gemini-3.8-flash"),
        ("deepseek-chat", "deepseek", "deepseek-chat"),
        ("gpt-3.5-turbo", "openai", "gpt-3.5-turbo"),
        ("claude-3-5-sonnet-20241022", "anthropic", "claude-3-5-sonnet-20241022"),
        ("gemini-1.5-pro", "google", "gemini-1.5-pro"),
        ("llama-3.3-70b", "groq", "llama-3.3-70b-versatile"),
    ],
)
def test_a_model_is_found_by_list_then_prefix_then_well_known_name(priced, mock, asked, provider, sent):
    reply = priced.chat(model=asked)
    assert (reply.status_code, reply.headers["x-provider"]) == (200, provider)
    key = "the-local-key" if provider == "local" else provider_key(provider)
    assert (mock.last_request()["model"], mock.last_request()["api_key"]) == (sent, key)


def test_a_misspelt_model_is_given_the_nearest_name(priced):
    assert "Did you mean `homemade`?" in priced.chat(model="homemad").json()["error"]["message"]


def test_the_model_list_names_each_models_provider(priced):
    models = priced.openai().models
    owners = {model.id: model.owned_by for model in models.list()}
    assert owners.items() >= {"homemade": "local", MODEL: "openai", CLAUDE: "anthropic"}.items()
    assert models.retrieve("openai/gpt-oss-20b").owned_by == "groq"


def test_a_forwarded_key_goes_to_its_own_provider_and_not_to_a_fallback(priced, mock):
    mock.rule(model="theirs", status=500)
    assert priced.chat(model="theirs", key="the-callers-own").status_code == 200
    keys = {(seen["model"], seen["api_key"]) for seen in mock.requests()}
    assert keys == {("theirs", "the-callers-own"), (MODEL, provider_key("openai"))}


@whole_and_streamed
def test_the_log_line_has_the_figures_and_no_prompt_answer_or_key(priced, mock, stream):
    prompt, answer, key = unique("Prompt"), unique("Answer"), unique("key").replace(" ", "-")
    mock.rule(text=answer, usage={"input": 7, "output": 5})
    line = priced.logged(priced.chat(prompt, key=key, stream=stream))
    expected = {"model": MODEL, "provider": "openai", "status": 200, "input_tokens": 7, "output_tokens": 5}
    assert line.items() >= expected.items()
    assert nanos(line["cost_usd"]) == 7 * FRESH + 5 * OUTPUT
    assert line["duration_ms"] >= line["overhead_ms"] >= 0
    assert ("first_token_ms" in line) is stream

    mock.rule(status=400, message=f"Cannot take {prompt}")
    priced.logged(priced.chat(key=key, stream=stream))
    priced.logged(priced.chat(key=key, model=prompt))
    for secret in (prompt, answer, key, provider_key("openai")):
        assert secret[-20:] not in priced.stdout + priced.stderr
