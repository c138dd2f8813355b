"""A batch is no way round a key's limits."""

from concurrent.futures import ThreadPoolExecutor

import anthropic
import openai
import pytest

from tests.batches.lines import CHAT, CLAUDE, batches_made, create, ended, held, line, parsed, request, upload
from tests.support.rig import MODEL, nanos

KEYS = {
    "narrow": {"models": ["gpt-6-*"]},
    "terse": {"max_output_tokens": 5},
    "poor": {"daily": 0.01},
    "racer": {"daily": 0.1},
    "monthly": {"monthly": 0.01},
    "first": {"team": "shop"},
    "second": {"team": "shop"},
    "plain": {},
}


@pytest.fixture(scope="module")
def strict(start_module_proxy, mock_process):
    return start_module_proxy(
        keys=[{"name": name, "key": f"secret-of-{name}", **limits} for name, limits in KEYS.items()],
        budget={"teams": {"shop": {"daily": 0.04}}},
        routing={"aliases": {"cheap": MODEL, "dear": "gpt-4o"}},
        providers={"openai": {"api_key": ["first-openai-key-0123", "second-openai-key-0123"]}},
    )


def dear_batch(strict, name):
    """Its worst case is a little over 2.5 cents."""
    return strict.anthropic(f"secret-of-{name}").messages.batches.create(
        requests=[request("a", max_tokens=10_000)]
    )


def test_every_line_must_use_an_allowed_model_by_any_name(strict, mock):
    client = strict.openai("secret-of-narrow")
    for model in ("gpt-4o", "openai/gpt-4o", "dear"):
        with pytest.raises(openai.PermissionDeniedError, match="line 2"):
            create(client, [line("a"), line("b", model=model)])
    with pytest.raises(anthropic.PermissionDeniedError):
        dear_batch(strict, "narrow")
    assert batches_made(mock) == []

    ended(client, create(client, [line("a", model="cheap"), line("b", model=f"openai/{MODEL}")]))
    assert mock.tally()["by_model"][MODEL]["requests"] == 2


def test_a_keys_output_cap_is_written_into_every_line(strict, mock):
    client = strict.openai("secret-of-terse")
    batch = ended(client, create(client, [line("a"), line("b", max_tokens=None)]))
    results = parsed(client.files.content(batch.output_file_id).text)
    assert [result["response"]["body"]["usage"]["completion_tokens"] for result in results] == [5, 5]
    claude = strict.anthropic("secret-of-terse")
    ended(claude, dear_batch(strict, "terse"))
    assert mock.tally()["by_model"][CLAUDE]["output_tokens"] == 5


def test_a_model_with_no_price_is_refused(strict, mock):
    with pytest.raises(openai.BadRequestError) as refusal:
        create(strict.openai("secret-of-plain"), [line("a", model="openai/homemade")])
    assert refusal.value.code == "model_not_priced"


@pytest.mark.parametrize(("name", "limit"), [("poor", "key's daily"), ("monthly", "key's monthly")])
def test_a_batch_that_could_cost_too_much_is_refused(strict, mock, name, limit):
    with pytest.raises(openai.RateLimitError, match="no output limit") as refusal:
        create(strict.openai(f"secret-of-{name}"), [line("a", model="gpt-4o", max_tokens=None)])
    assert refusal.value.code == "budget_exceeded" and limit in refusal.value.body["message"]
    assert (batches_made(mock), held(strict, f"secret-of-{name}")) == ([], 0)


def test_one_keys_batch_holds_its_teams_money_until_it_ends(strict, mock):
    mock.configure(hold_batches=True)
    batch = dear_batch(strict, "first")
    with pytest.raises(anthropic.RateLimitError, match="team"):
        dear_batch(strict, "second")
    mock.configure(hold_batches=False)
    ended(strict.anthropic("secret-of-first"), batch)
    ended(strict.anthropic("secret-of-second"), dear_batch(strict, "second"))


def test_batches_made_at_once_never_hold_more_than_the_limit(strict, mock):
    def attempt(_):
        body = {"requests": [request("a", max_tokens=10_000)]}
        return strict.request("POST", "/v1/messages/batches", "secret-of-racer", json=body).status_code

    mock.configure(hold_batches=True)
    with ThreadPoolExecutor(10) as pool:
        assert sorted(pool.map(attempt, range(10))) == [200] * 3 + [429] * 7
    assert nanos("0.075") < held(strict, "secret-of-racer") <= nanos("0.1")
    mock.configure(hold_batches=False)
    assert strict.spent("secret-of-racer") == mock.tally()["nanos"]


def test_each_file_and_its_batch_stay_with_the_provider_key_that_made_them(strict, mock):
    client = strict.openai("secret-of-plain")
    for file in [upload(client, [line("a")]) for _ in range(4)]:
        batch = client.batches.create(input_file_id=file.id, endpoint=CHAT, completion_window="24h")
        assert client.files.content(ended(client, batch).output_file_id).text
    assert len(mock.tally()["by_key"]) == 2
