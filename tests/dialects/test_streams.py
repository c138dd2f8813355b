import anthropic
import openai
import orjson
import pytest

from proxy.core.errors import ApiError
from proxy.dialects import CHAT, MESSAGES, RESPONSES
from proxy.dialects.events import data_event, named_event
from tests.dialects import sdk_readers


def call(call_id, name, arguments):
    return {"id": call_id, "type": "function", "function": {"name": name, "arguments": arguments}}


def completion(*choices):
    usage = {"prompt_tokens": 3, "completion_tokens": 4, "total_tokens": 7}
    usage["completion_tokens_details"] = {"reasoning_tokens": 0}
    head = {"id": "c1", "object": "chat.completion", "created": 1, "model": "m", "system_fingerprint": None}
    return {**head, "novel": {"a": 0}, "choices": list(choices), "usage": usage}


def choice(index=0, reason="stop", logprobs=None, **message):
    message = {"role": "assistant", "content": None, **message}
    return {"index": index, "message": message, "logprobs": logprobs, "finish_reason": reason}


def chunks(*deltas, reason=None):
    head = {"id": "sent", "object": "chat.completion.chunk", "created": 9, "model": "m"}
    pieces = [
        {"index": 0, "delta": delta, "finish_reason": None} for delta in ({"role": "assistant"}, *deltas)
    ]
    pieces[-1]["finish_reason"] = reason
    return b"".join(data_event({**head, "choices": [piece]}) for piece in pieces)


def assembled(dialect, events, closing=None):
    assembler = dialect.assembler()
    assembler.add(events)
    return orjson.loads(assembler.body(closing))


LOGPROBS = {"content": [{"token": "한", "logprob": -0.1, "bytes": None, "top_logprobs": []}], "refusal": None}
CITATION = {"start_index": 0, "end_index": 1, "title": "t", "url": "https://example.com"}
NOTES = [{"type": "url_citation", "url_citation": CITATION}]
COMPLETION = completion(
    choice(0, content="한 🙂", reasoning_content="Hm.", annotations=NOTES, logprobs=LOGPROBS, novel=0),
    choice(1, "tool_calls", tool_calls=[call("a", "f", "{}"), call("b", "f", '{"x":1}')]),
    choice(2, refusal="No.") | {"seed": 7},
)
QUOTE = {
    "type": "char_location",
    "cited_text": "c",
    "document_index": 0,
    "start_char_index": 0,
    "end_char_index": 1,
}
MESSAGE = {
    "id": "m1",
    "type": "message",
    "role": "assistant",
    "model": "m",
    "content": [
        {"type": "thinking", "thinking": "Hm.", "signature": "c2ln"},
        {"type": "redacted_thinking", "data": "b3BhcXVl"},
        {"type": "text", "text": "한 🙂", "citations": [QUOTE]},
        {"type": "tool_use", "id": "a", "name": "f", "input": {}},
        {"type": "tool_use", "id": "b", "name": "f", "input": {"x": [1]}, "caller": {"type": "direct"}},
    ],
    "stop_reason": "tool_use",
    "stop_sequence": None,
    "usage": {
        "input_tokens": 3,
        "output_tokens": 4,
        "cache_read_input_tokens": 0,
        "service_tier": "standard",
    },
}
TEXT = {"type": "output_text", "text": "한 🙂", "annotations": [{"type": "url_citation", **CITATION}]}
RESPONSE = {
    "id": "r1",
    "object": "response",
    "status": "completed",
    "output": [
        {"id": "rs", "type": "reasoning", "summary": [{"type": "summary_text", "text": "Hm."}]},
        {"id": "ms", "type": "message", "role": "assistant", "status": "completed", "content": [TEXT]},
        {"id": "fc", "type": "function_call", "call_id": "a", "name": "f", "arguments": "{}"},
    ],
    "usage": {"input_tokens": 3, "output_tokens": 4, "output_tokens_details": {"reasoning_tokens": 0}},
}
REPLIES = [(CHAT, COMPLETION), (MESSAGES, MESSAGE), (RESPONSES, RESPONSE)]


def replayed(dialect, whole):
    events, closing = dialect.replay(orjson.dumps(whole))
    return events + b"".join(closing)


@pytest.mark.parametrize(("dialect", "whole"), REPLIES)
def test_a_replay_assembles_to_the_reply_that_it_came_from(dialect, whole):
    assert assembled(dialect, *dialect.replay(orjson.dumps(whole))) == whole


@pytest.mark.parametrize(("dialect", "whole"), REPLIES)
def test_reasoning_is_output_but_not_part_of_the_answer(dialect, whole):
    body = orjson.dumps(whole)
    assert dialect.answer_text(body).startswith("한 🙂\nf({})")
    assert dialect.output_text(body) == "Hm.\n" + dialect.answer_text(body)


def test_openais_sdk_reads_a_replayed_completion():
    first, second, third = sdk_readers.chat(replayed(CHAT, COMPLETION)).choices
    assert (first.message.content, first.message.reasoning_content) == ("한 🙂", "Hm.")
    assert len(first.logprobs.content) == len(first.message.annotations) == 1
    assert [(each.id, each.function.arguments) for each in second.message.tool_calls] == [
        ("a", "{}"),
        ("b", '{"x":1}'),
    ]
    assert (third.message.refusal, third.finish_reason) == ("No.", "stop")


def test_replayed_usage_is_one_last_chunk_with_no_choices():
    events, closing = CHAT.replay(orjson.dumps(COMPLETION))
    assert all(chunk["choices"] and "usage" not in chunk for chunk in sdk_readers.payloads(events))
    [last] = sdk_readers.payloads(closing.usage_event)
    assert (last["choices"], last["usage"], closing.final_event) == (
        [],
        COMPLETION["usage"],
        b"data: [DONE]\n\n",
    )


def test_anthropics_sdk_reads_a_replayed_message():
    read = sdk_readers.message(replayed(MESSAGES, MESSAGE)).to_dict(exclude_none=True, warnings=False)
    assert (read["content"], read["usage"]) == (MESSAGE["content"], MESSAGE["usage"])


def test_every_replayed_response_item_opens_before_its_deltas_and_closes_before_the_end():
    events = sdk_readers.payloads(replayed(RESPONSES, RESPONSE))
    assert [event["sequence_number"] for event in events] == list(range(len(events)))
    for index in range(3):
        kinds = [event["type"] for event in events if event.get("output_index") == index]
        assert (kinds[0], kinds[-1]) == ("response.output_item.added", "response.output_item.done")
        assert any(kind.endswith(".delta") for kind in kinds)
    assert sdk_readers.response(replayed(RESPONSES, RESPONSE)).output_text == "한 🙂"


@pytest.mark.parametrize(
    ("dialect", "whole", "reader"),
    [(*pair, reader) for pair, reader in zip(REPLIES, ("chat", "message", "response"), strict=True)],
)
def test_an_error_event_makes_the_sdk_raise(dialect, whole, reader):
    events = dialect.replay(orjson.dumps(whole))[0] + dialect.error_event(
        ApiError(502, "cut", "It broke off.")
    )
    with pytest.raises((openai.APIError, anthropic.APIError), match="It broke off"):
        getattr(sdk_readers, reader)(events)


@pytest.mark.parametrize(("dialect", "whole"), REPLIES)
def test_a_cut_stream_holds_what_was_sent(dialect, whole):
    events = dialect.replay(orjson.dumps(whole))[0]
    cut = events[: events.index(b"\n\n", events.index("🙂".encode())) + 2]
    assert dialect.output_text(orjson.dumps(assembled(dialect, cut))) == "Hm.\n한 🙂"


def test_interleaved_arguments_and_repeated_labels_fold_into_their_own_calls():
    def piece(index, arguments):
        return {"role": "assistant", "tool_calls": [{"index": index, **call(f"c{index}", "f", arguments)}]}

    events = chunks(piece(0, '{"a"'), piece(1, '{"b"'), piece(0, ":1}"), piece(1, ":2}"))
    message = assembled(CHAT, events)["choices"][0]["message"]
    assert message["role"] == "assistant"
    assert message["tool_calls"] == [call("c0", "f", '{"a":1}'), call("c1", "f", '{"b":2}')]


def test_padded_audio_pieces_fold_into_valid_base64():
    events = chunks({"audio": {"id": "a", "data": "QQ=="}}, {"audio": {"data": "Qg=="}})
    assert assembled(CHAT, events)["choices"][0]["message"]["audio"] == {"id": "a", "data": "QUI="}


def test_a_huge_integer_in_a_tools_input_is_not_rounded():
    body = orjson.dumps(MESSAGE).replace(b"[1]", b"[%d]" % 10**30)
    events, closing = MESSAGES.replay(body)
    assembler = MESSAGES.assembler()
    assembler.add(events)
    assert b"[%d]" % 10**30 in assembler.body(closing)


def test_an_unreadable_event_marks_the_assembly_as_damaged():
    unknown = named_event({"type": "content_block_delta", "index": 0, "delta": {"type": "novel_delta"}})
    for (dialect, whole), bad in zip(REPLIES, (b"data: {oops\n\n", unknown, b"data: 1\n\n"), strict=True):
        assembler = dialect.assembler()
        assembler.add(dialect.replay(orjson.dumps(whole))[0])
        assert not assembler.damaged
        assembler.add(bad)
        assert assembler.damaged


WHOLE = completion(
    choice(
        0,
        "tool_calls",
        reasoning_content="Think.",
        content="Hello.",
        tool_calls=[call("a", "f", '{"x":1}'), call("b", "g", "{}")],
    )
)
THOUGHT, SAID = {"reasoning_content": "Think."}, {"content": "Hello."}


def calling(name, arguments):
    return {"tool_calls": [{"index": 0, **call("a", name, arguments)}]}


@pytest.mark.parametrize(
    "deltas",
    [(), ({"reasoning_content": "Th"},), (THOUGHT, {"content": "He"}), (THOUGHT, SAID, calling("f", '{"x'))],
)
def test_a_stream_resumes_into_an_answer_that_begins_with_it(deltas):
    sent = chunks(*deltas)
    events, closing = CHAT.resume(sent, orjson.dumps(WHOLE))
    assert {chunk["id"] for chunk in sdk_readers.payloads(events + closing.usage_event)} == {"sent"}
    assert assembled(CHAT, sent + events, closing)["choices"] == WHOLE["choices"]


@pytest.mark.parametrize(
    "sent",
    [
        chunks(THOUGHT, {"content": "Ho"}),
        chunks({"reasoning_content": "Th"}, {"content": "He"}),
        chunks(THOUGHT, {"content": "He"}, calling("f", "")),
        chunks(THOUGHT, SAID, calling("g", "")),
        chunks(THOUGHT, SAID, calling("f", '{"y')),
        chunks(THOUGHT, SAID, reason="stop"),
    ],
)
def test_two_different_answers_are_never_spliced(sent):
    assert CHAT.resume(sent, orjson.dumps(WHOLE)) is None
