import json

import anthropic
import openai
import pytest

ASK = [{"role": "user", "content": "x" * 400}]


def submit(gpt, *bodies, custom_ids="abc"):
    lines = [
        json.dumps({"custom_id": name, "method": "POST", "url": "/v1/chat/completions", "body": body})
        for name, body in zip(custom_ids, bodies, strict=False)
    ]
    file = gpt.files.create(file=("in.jsonl", "\n".join(lines).encode()), purpose="batch")
    return gpt.batches.create(input_file_id=file.id, endpoint="/v1/chat/completions", completion_window="24h")


def test_files_round_trip_for_their_owner_alone(gpt):
    content = b"line\r\n--\r\n\r\n\xff"
    first, second = (gpt.files.create(file=(name, content), purpose="batch") for name in "ab")
    assert gpt.files.content(first.id).content == content
    assert [file.filename for file in gpt.files.list(limit=1)] == ["b", "a"]
    with pytest.raises(openai.NotFoundError):
        gpt.with_options(api_key="key-b").files.retrieve(first.id)
    assert gpt.files.delete(first.id).deleted
    assert [file.id for file in gpt.files.list()] == [second.id]


def test_a_held_batch_ends_when_told_and_is_billed_once_at_half_price(mock, gpt):
    mock.configure(hold_batches=True, batch_time=0)
    mock.rule(text="y" * 40)
    batch = submit(gpt, {"model": "gpt-4o", "messages": ASK}, {"model": "gpt-4o", "messages": []})
    assert (gpt.batches.retrieve(batch.id).status, mock.tally()["nanos"]) == ("in_progress", 0)
    mock.configure(hold_batches=False)
    assert mock.tally()["nanos"] == (100 * 2500 + 10 * 10_000) // 2
    (batch,) = gpt.batches.list()
    output, error = (gpt.files.content(name).json() for name in (batch.output_file_id, batch.error_file_id))
    assert (output["custom_id"], output["response"]["body"]["usage"]["total_tokens"]) == ("a", 110)
    assert (error["custom_id"], error["response"]["status_code"]) == ("b", 400)
    assert (batch.status, batch.request_counts.failed, mock.tally()["requests"]) == ("completed", 1, 1)


def test_a_bad_line_fails_the_batch_and_is_named(mock, gpt):
    mock.configure(batch_time=0)
    body = {"model": "gpt-4o", "messages": ASK}
    batch = gpt.batches.retrieve(submit(gpt, body, body, custom_ids="aa").id)
    assert (batch.status, batch.errors.data[0].line) == ("failed", 2)


def test_cancelled_batches_are_free(mock, gpt, claude):
    mock.configure(hold_batches=True)
    batch = submit(gpt, {"model": "gpt-4o", "messages": ASK})
    assert gpt.batches.cancel(batch.id).status == "cancelling"
    assert gpt.batches.retrieve(batch.id).status == "cancelled"
    batch = claude.messages.batches.create(requests=[{"custom_id": "a", "params": {}}])
    with pytest.raises(anthropic.BadRequestError):
        claude.messages.batches.delete(batch.id)
    claude.messages.batches.cancel(batch.id)
    assert [line.result.type for line in claude.messages.batches.results(batch.id)] == ["canceled"]
    assert mock.tally()["requests"] == 0


def test_a_message_batch_gives_results_at_half_price(mock, claude):
    mock.configure(batch_time=0)
    params = {"model": "claude-haiku-4-5", "max_tokens": 10, "messages": ASK}
    batch = claude.messages.batches.create(
        requests=[{"custom_id": "a", "params": params}, {"custom_id": "b", "params": params | {"n": 2}}]
    )
    results = {line.custom_id: line.result for line in claude.messages.batches.results(batch.id)}
    assert results["a"].message.stop_reason == "max_tokens"
    assert results["b"].error.error.type == "invalid_request_error"
    assert mock.tally()["nanos"] == (100 * 1000 + 10 * 5000) // 2
    claude.messages.batches.delete(batch.id)
    assert list(claude.messages.batches.list()) == []
