"""Real providers' traffic, read through the adapters and then by the official SDKs."""

import re

import orjson
import pytest
from openai.types import CreateEmbeddingResponse
from openai.types.chat import ChatCompletion

from proxy.core.errors import Fault
from proxy.dialects import CHAT, COUNT_TOKENS, EMBEDDINGS, MESSAGES, RESPONSES
from tests.dialects import sdk_readers
from tests.providers.rig import Exchange

OPENAI_SHAPED = ["openai", "deepseek", "groq", "together"]


@pytest.fixture
def recordings(test_data):
    def load(folder, pattern=r"(?!.*(error|embeddings|count_tokens))"):
        paths = sorted((test_data / "recorded" / folder).glob("*.json"))
        found = [orjson.loads(path.read_bytes()) for path in paths if re.match(pattern, path.stem)]
        assert found
        return [{**each, "body": each["body"].encode()} for each in found]

    return load


def is_stream(recording):
    return "event-stream" in recording["content_type"]


def documents(recording):
    return (
        sdk_readers.payloads(recording["body"]) if is_stream(recording) else [orjson.loads(recording["body"])]
    )


def exchange_of(recording, dialect, vendor):
    return Exchange(dialect=dialect, vendor=vendor, **recording["request"])


def assembled(dialect, events):
    assembler = dialect.assembler()
    assembler.add(events)
    assert not assembler.damaged
    return assembler.body(None)


def gist(completion):
    [choice] = completion.choices
    message, usage = choice.message, completion.usage
    assert message.role == "assistant"
    return {
        "text": message.content or "",
        "reasoning": getattr(message, "reasoning_content", None) or getattr(message, "reasoning", None) or "",
        "calls": [
            (call.function.name, orjson.loads(call.function.arguments)) for call in message.tool_calls or ()
        ],
        "finish": choice.finish_reason,
        "tokens": (usage.prompt_tokens, usage.completion_tokens),
    }


def check_chat(exchange, recording, expected):
    """Live, assembled and replayed, wherever a stream is cut, the caller reads the same."""
    bodies = []
    if is_stream(recording):
        for piece in (1, 97, 1 << 20):
            result, events = exchange.stream(recording["body"], piece)
            assert result.done
            assert result.started
            assert gist(sdk_readers.chat(events)) == expected
            assert [bool(chunk.get("usage")) for chunk in sdk_readers.payloads(events)].count(True) == 1
            bodies.append(assembled(CHAT, events))
    else:
        result = exchange.answer(recording["body"])
        bodies.append(result.body)
    assert ((result.usage.input, result.usage.output) if result.usage else (11, 22)) == expected["tokens"]
    assert result.ending == expected["finish"]
    for body in bodies:
        standard = orjson.loads(body) | {"service_tier": None}  # Groq's tiers have names of their own.
        assert gist(ChatCompletion.model_validate(standard)) == expected
        events, closing = CHAT.replay(body)
        assert gist(sdk_readers.chat(events + b"".join(closing))) == expected


@pytest.mark.parametrize("vendor", OPENAI_SHAPED)
def test_openai_shaped_chat(recordings, vendor):
    for recording in recordings(vendor):
        found = documents(recording)
        choices = [choice for each in found for choice in each["choices"]]
        said = [choice.get("delta") or choice.get("message") or {} for choice in choices]
        calls = []
        for function in (call["function"] for each in said for call in each.get("tool_calls") or ()):
            if function.get("name"):
                calls.append([function["name"], ""])
            calls[-1][1] += function["arguments"]
        usage = found[-1].get("usage") or found[-1].get("x_groq", {}).get("usage")
        expected = {
            "text": "".join(each.get("content") or "" for each in said),
            "reasoning": "".join(
                each.get("reasoning_content") or each.get("reasoning") or "" for each in said
            ),
            "calls": [(name, orjson.loads(arguments)) for name, arguments in calls],
            "finish": choices[-1]["finish_reason"].replace("eos", "stop"),
            "tokens": (usage["prompt_tokens"], usage["completion_tokens"]) if usage else (11, 22),
        }
        exchange = exchange_of(recording, CHAT, vendor)
        assert exchange.sent()["messages"] == recording["request"]["messages"]
        check_chat(exchange, recording, expected)


def original_message(recording):
    if is_stream(recording):
        return sdk_readers.message(recording["body"]).to_dict(exclude_none=True, warnings=False)
    return orjson.loads(recording["body"])


def test_anthropic_as_chat(recordings):
    for recording in recordings("anthropic"):
        message = original_message(recording)
        blocks, usage = message["content"], message["usage"]
        cached = usage["cache_read_input_tokens"] + usage["cache_creation_input_tokens"]
        expected = {
            "text": "".join(block.get("text", "") for block in blocks),
            "reasoning": "".join(block.get("thinking", "") for block in blocks),
            "calls": [(block["name"], block["input"]) for block in blocks if block["type"] == "tool_use"],
            "finish": "tool_calls" if message["stop_reason"] == "tool_use" else "stop",
            "tokens": (usage["input_tokens"] + cached, usage["output_tokens"]),
        }
        check_chat(Exchange("claude-haiku-4-5"), recording, expected)


def test_gemini_as_chat(recordings):
    for recording in recordings("gemini"):
        found = documents(recording)
        parts = [part for each in found for part in each["candidates"][0]["content"]["parts"]]
        calls = [(each["name"], each["args"]) for part in parts if (each := part.get("functionCall"))]
        usage, cut = found[-1]["usageMetadata"], found[-1]["candidates"][0]["finishReason"] == "MAX_TOKENS"
        expected = {
            "text": "".join(part.get("text", "") for part in parts if not part.get("thought")),
            "reasoning": "".join(part["text"] for part in parts if part.get("thought")),
            "calls": calls,
            "finish": "tool_calls" if calls else "length" if cut else "stop",
            "tokens": (usage["promptTokenCount"], usage["totalTokenCount"] - usage["promptTokenCount"]),
        }
        check_chat(Exchange("gemini-3.8-flash"), recording, expected)


def relayed_body(recording, dialect, vendor):
    exchange = exchange_of(recording, dialect, vendor)
    assert exchange.prepare().body is exchange.request.raw
    if not is_stream(recording):
        result = exchange.answer(recording["body"])
        assert result.body == recording["body"]
        return result.body, result.usage
    for piece in (1, 97, 1 << 20):
        result, events = exchange.stream(recording["body"], piece)
        assert sdk_readers.payloads(events) == documents(recording)
    return assembled(dialect, events), result.usage


def test_native_messages_and_their_replays(recordings):
    for recording in recordings("anthropic"):
        body, usage = relayed_body(recording, MESSAGES, "anthropic")
        events, closing = MESSAGES.replay(body)
        assert orjson.loads(assembled(MESSAGES, events)) == orjson.loads(body)
        read = sdk_readers.message(events + closing.final_event).to_dict(exclude_none=True, warnings=False)
        original = original_message(recording)
        assert [read[name] for name in ("content", "stop_reason")] == [
            original["content"],
            original["stop_reason"],
        ]
        counts = ("input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens", "output_tokens")
        assert [usage.fresh_input, usage.cache_read, usage.cache_write, usage.output] == [
            original["usage"][name] for name in counts
        ]


def test_responses_and_their_replays(recordings):
    for recording in recordings("openai_responses"):
        body, usage = relayed_body(recording, RESPONSES, "openai")
        original = documents(recording)[-1]
        original = original.get("response", original)
        assert orjson.loads(body) == original
        events, closing = RESPONSES.replay(body)
        read = sdk_readers.response(events + closing.final_event)
        assert [item.id for item in read.output] == [item["id"] for item in original["output"]]
        assert usage.input + usage.output == read.usage.total_tokens == original["usage"]["total_tokens"]
        assert usage.cache_read == original["usage"]["input_tokens_details"]["cached_tokens"]


def test_token_counting_is_relayed_and_free(recordings):
    [recording] = recordings("anthropic", "count_tokens")
    assert relayed_body(recording, COUNT_TOKENS, "anthropic")[1].input == 0


def test_embeddings(recordings):
    [recording] = recordings("openai", "embeddings")
    assert (
        relayed_body(recording, EMBEDDINGS, "openai")[1].input
        == documents(recording)[0]["usage"]["total_tokens"]
    )
    [recording] = recordings("gemini", "embeddings")
    [asked] = recording["request"]["requests"]
    text = asked["content"]["parts"][0]["text"]
    exchange = Exchange("gemini-embedding-001", EMBEDDINGS, input=text, dimensions=768)
    assert (f"/v1beta{exchange.prepare().path}", exchange.sent()) == (
        recording["url_path"],
        recording["request"],
    )
    read = CreateEmbeddingResponse.model_validate_json(exchange.answer(recording["body"]).body)
    assert read.data[0].embedding == documents(recording)[0]["embeddings"][0]["values"]


@pytest.mark.parametrize(
    ("folder", "vendor", "fault", "wait"),
    [
        ("openai", "openai", Fault.REJECTED, None),
        ("groq", "groq", Fault.REJECTED, None),
        ("openai_responses", "openai", Fault.CALLER, None),
        ("deepseek", "deepseek", Fault.CALLER, None),
        ("anthropic", "anthropic", Fault.CALLER, None),
        ("gemini", "google", Fault.RATE_LIMITED, 48),
    ],
)
def test_errors(recordings, folder, vendor, fault, wait):
    [recording] = recordings(folder, "error")
    error = Exchange("m", vendor=vendor).error(recording["status"], recording["body"])
    assert (error.fault, error.status, error.retry_after) == (fault, recording["status"], wait)
    assert error.message == documents(recording)[0]["error"]["message"]


def test_groqs_error_event_is_the_models_fault(recordings):
    [recording] = recordings("groq", "stream_error")
    reader, events = Exchange("openai/gpt-oss-120b").stream(recording["body"])
    failure = reader.failure
    assert (failure.fault, failure.status, failure.code) == (Fault.SERVER_ERROR, 400, "tool_use_failed")
    assert b"event: error" not in events
