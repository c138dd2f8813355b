import json

import openai
import pytest

from bench.processes import provider_key
from tests.batches.lines import (
    CHAT,
    CLAUDE,
    EMBEDDING_PRICE,
    batches_made,
    create,
    ended,
    held,
    jsonl,
    line,
    parsed,
    upload,
)
from tests.support.rig import MODEL, nanos


@pytest.fixture
def client(proxy):
    return proxy.openai()


def test_a_batch_is_held_then_settled_at_the_providers_own_figure(proxy, mock, client):
    mock.configure(hold_batches=True)
    mock.rule(route="chat", contains="refuse this", status=400)
    lines = [line("a"), line("b", "refuse this"), line("c")]
    batch = create(client, lines, metadata={"run": "7"}, extra_headers={"X-Request-ID": proxy.key})
    worst_case = held(proxy)
    assert client.files.content(batch.input_file_id).content == jsonl(lines)

    mock.configure(hold_batches=False)
    batch = ended(client, batch)
    assert (batch.status, batch.metadata, held(proxy)) == ("completed", {"run": "7"}, 0)
    assert 0 < proxy.spent() == mock.tally()["nanos"] <= worst_case
    assert {r["custom_id"] for r in parsed(client.files.content(batch.output_file_id).text)} == {"a", "c"}
    assert [r["custom_id"] for r in parsed(client.files.content(batch.error_file_id).text)] == ["b"]
    assert {f.id for f in client.files.list()} == {
        batch.input_file_id,
        batch.output_file_id,
        batch.error_file_id,
    }


def test_settled_spend_reaches_the_log_the_usage_report_and_the_metrics(proxy, mock, client):
    def total():
        return nanos(
            proxy.request("GET", "/metrics", headers={"Accept": "application/json"}).json()["total_cost_usd"]
        )

    before = total()
    batch = ended(
        client, create(client, [line("a")], extra_headers={"X-Request-ID": proxy.key, "X-Tags": proxy.key})
    )
    logged, billed = proxy.logged(proxy.key), mock.tally()["nanos"]
    assert (logged["route"], logged["batch_id"], nanos(logged["cost_usd"])) == ("batch", batch.id, billed)
    report = proxy.request("GET", "/admin/usage?by=tag").json()["data"]
    assert [nanos(row["cost_usd"]) for row in report if row["tag"] == proxy.key] == [billed]
    assert total() - before >= billed - 1


@pytest.mark.parametrize(
    ("url", "body"),
    [
        ("/v1/embeddings", {"model": "text-embedding-3-small", "input": ["one two", "three " * 50]}),
        ("/v1/responses", {"model": MODEL, "input": "Say something", "max_output_tokens": 50}),
    ],
)
def test_the_other_endpoints_are_billed_too(proxy, mock, client, url, body):
    mock.set_prices(EMBEDDING_PRICE)
    batch = ended(
        client, create(client, [{"custom_id": "a", "method": "POST", "url": url, "body": body}], url)
    )
    assert batch.request_counts.completed == 1
    assert 0 < proxy.spent() == mock.tally()["nanos"]


@pytest.mark.parametrize("ending", ["cancelled", "expired"])
def test_a_batch_that_is_cut_short_pays_for_what_was_run(proxy, mock, client, ending):
    mock.configure(batch_time=0)
    mock.rule(route="chat", contains="never run", stall="before_headers")
    batch = create(client, [line("a"), line("b", "never run")])
    if ending == "cancelled":
        assert client.batches.cancel(batch.id).status == "cancelling"
    else:
        mock.configure(clock_offset=86_401)
    assert ended(client, batch).status == ending
    assert mock.tally()["requests"] == 1
    assert proxy.spent() == mock.tally()["nanos"]


def test_an_answer_with_no_usage_is_charged_by_estimate(proxy, mock, client):
    mock.rule(no_usage=True)
    ended(client, create(client, [line("a")]))
    assert mock.tally()["nanos"] / 3 < proxy.spent() < mock.tally()["nanos"] * 3


def test_another_caller_finds_nothing(proxy, client):
    batch, stranger = ended(client, create(client, [line("a")])), proxy.openai("stranger-" + proxy.key)
    attempts = [(stranger.batches.retrieve, batch.id), (stranger.batches.cancel, batch.id)]
    for file_id in (batch.input_file_id, batch.output_file_id):
        attempts += [(getattr(stranger.files, verb), file_id) for verb in ("retrieve", "content", "delete")]
    for attempt, name in attempts:
        with pytest.raises(openai.NotFoundError):
            attempt(name)
    with pytest.raises(openai.NotFoundError):
        stranger.batches.create(input_file_id=batch.input_file_id, endpoint=CHAT, completion_window="24h")
    assert list(stranger.files.list()) == list(stranger.batches.list()) == []


def test_lists_are_paged_and_filtered(proxy, client):
    made = [create(client, [line("a")]) for _ in range(3)]
    assert [batch.id for batch in client.batches.list(limit=2)] == [batch.id for batch in reversed(made)]
    inputs = client.files.list(purpose="batch", order="asc", limit=1)
    assert [file.id for file in inputs] == [batch.input_file_id for batch in made]
    for file in client.files.list(purpose="batch", limit=1):
        assert client.files.delete(file.id).deleted
    assert list(client.files.list(purpose="batch")) == []
    for query in ("limit=0", "limit=many", "after=unknown"):
        assert proxy.request("GET", f"/v1/batches?{query}").status_code == 400
    proxy.spent()


def test_bad_lines_are_named_and_no_batch_is_made(proxy, mock, client):
    lines = [line("a"), line("a"), line("b", model="gpt-4o"), line("c", model=CLAUDE), line("d", stream=True)]
    with pytest.raises(openai.BadRequestError) as refusal:
        create(client, lines)
    problems = refusal.value.body["message"].split("\n")[1:]
    causes = ["unique", "one model", "farthing batch submit", "stream"]
    for number, (problem, cause) in enumerate(zip(problems, causes, strict=True), 2):
        assert problem.startswith(f"line {number}: ") and cause in problem
    assert (batches_made(mock), held(proxy)) == ([], 0)


def test_a_batch_that_the_provider_refuses_frees_its_hold_and_hides_the_key(proxy, mock, client):
    mock.rule(route="batches", error="bad_key")
    with pytest.raises(openai.APIStatusError) as refusal:
        create(client, [line("a")])
    assert provider_key("openai")[-10:] not in refusal.value.response.text
    assert (held(proxy), list(client.batches.list())) == (0, [])


def test_a_key_echoed_in_a_result_is_taken_out(mock, client):
    mock.rule(route="chat", text=f"The key is {provider_key('openai')}.")
    batch = ended(client, create(client, [line("a")]))
    assert "The key is [redacted]." in client.files.content(batch.output_file_id).text


def test_a_file_of_many_megabytes_goes_through_whole(proxy, mock, client):
    lines = [line(str(number), f"{number} " + "word " * 4000) for number in range(150)]
    batch = ended(client, create(client, lines))
    assert client.files.content(batch.input_file_id).content == jsonl(lines)
    assert batch.request_counts.completed == 150
    assert proxy.spent() == mock.tally()["nanos"]


def test_malformed_requests_are_refused_with_the_cause(proxy, client):
    file = upload(client, [line("a")])
    for path, body, cause in [
        ("/v1/files", {}, "multipart"),
        ("/v1/batches", {"endpoint": CHAT}, "input_file_id"),
        ("/v1/batches", {"input_file_id": file.id, "endpoint": "/v1/images/generations"}, "endpoint"),
        ("/v1/batches", {"input_file_id": file.id, "endpoint": "/v1/embeddings"}, "line 1"),
    ]:
        reply = proxy.request("POST", path, content=json.dumps(body))
        assert reply.status_code == 400 and cause in reply.json()["error"]["message"]


def test_head_on_a_files_content_is_answered_with_no_body(proxy):
    batch = create(proxy.openai(), [line("a")])
    response = proxy.request("HEAD", f"/v1/files/{batch.input_file_id}/content", timeout=10)
    assert (response.status_code, response.content) == (200, b"")
    ended(proxy.openai(), batch)
