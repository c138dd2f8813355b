import anthropic
import pytest

from tests.batches.lines import batches_made, ended, held, request
from tests.support.rig import MODEL


@pytest.fixture
def client(proxy):
    return proxy.anthropic()


def test_mixed_models_and_cache_writes_are_settled_at_the_providers_own_figure(proxy, mock, client):
    mock.configure(hold_batches=True)
    mock.rule(route="messages", contains="refuse this", status=400)
    system = [{"type": "text", "text": "Rules. " * 4000, "cache_control": {"type": "ephemeral"}}]
    requests = [
        request("a", system=system),
        request("b", system=system),
        request("c", model="anthropic/claude-sonnet-4-6"),
        request("d", "refuse this"),
    ]
    batch = client.messages.batches.create(requests=requests)
    worst_case = held(proxy)
    with pytest.raises(anthropic.BadRequestError, match="not ended"):
        client.messages.batches.delete(batch.id)

    mock.configure(hold_batches=False)
    assert ended(client, batch).results_url == f"{proxy.url}/v1/messages/batches/{batch.id}/results"
    results = {each.custom_id: each.result.type for each in client.messages.batches.results(batch.id)}
    assert results == {"a": "succeeded", "b": "succeeded", "c": "succeeded", "d": "errored"}
    assert mock.tally()["cache_read_tokens"] > 0
    assert proxy.spent() == mock.tally()["nanos"] <= worst_case

    assert client.messages.batches.delete(batch.id).type == "message_batch_deleted"
    assert list(client.messages.batches.list()) == []


def test_the_results_url_allows_for_a_load_balancer(proxy, client):
    batch = ended(client, client.messages.batches.create(requests=[request("a")]))
    headers = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "llm.example"}
    shown = proxy.request("GET", f"/v1/messages/batches/{batch.id}", headers=headers).json()
    assert shown["results_url"] == f"https://llm.example/v1/messages/batches/{batch.id}/results"


def test_a_cancelled_batch_pays_for_what_was_run(proxy, mock, client):
    mock.configure(batch_time=0)
    mock.rule(route="messages", contains="never run", stall="before_headers")
    batch = client.messages.batches.create(requests=[request("a"), request("b", "never run")])
    assert client.messages.batches.cancel(batch.id).processing_status == "canceling"
    counts = ended(client, batch).request_counts
    assert (counts.succeeded, counts.canceled) == (1, 1)
    assert 0 < proxy.spent() == mock.tally()["nanos"]


def test_the_list_pages_both_ways_and_is_the_callers_own(proxy, client):
    batches = client.messages.batches
    oldest, middle, newest = (batches.create(requests=[request("a")]).id for _ in range(3))
    assert [batch.id for batch in batches.list(limit=2)] == [newest, middle, oldest]
    assert [batch.id for batch in batches.list(limit=2, before_id=oldest).data] == [newest, middle]

    strangers = proxy.anthropic("stranger-" + proxy.key).messages.batches
    assert list(strangers.list()) == []
    for attempt in (strangers.retrieve, strangers.cancel, strangers.delete):
        with pytest.raises(anthropic.NotFoundError):
            attempt(oldest)
    assert proxy.request("GET", f"/v1/messages/batches/{oldest}/results", key="stranger").status_code == 404
    proxy.spent()


def test_beta_headers_go_with_the_batch(proxy, mock, client):
    client.beta.messages.batches.create(requests=[request("a")], betas=["some-feature"])
    assert "some-feature" in batches_made(mock)[0]["headers"]["anthropic-beta"]
    proxy.spent()


def test_bad_requests_are_named_by_position(mock, client):
    requests = [request("a"), request("b", model=MODEL), request("c", max_tokens=None)]
    with pytest.raises(
        anthropic.BadRequestError, match=r"(?s)requests\[1\].*Messages API.*requests\[2\].*max_tokens"
    ):
        client.messages.batches.create(requests=requests)
    with pytest.raises(anthropic.BadRequestError, match="no requests"):
        client.messages.batches.create(requests=[])
    assert mock.count() == 0
