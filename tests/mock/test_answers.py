import json
import math
from datetime import date
from typing import Literal

import openai
import pydantic
import pytest

ASK = [{"role": "user", "content": "What is the weather in 서울?"}]
SCHEMA = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
TOOLS = [{"type": "function", "function": {"name": "weather", "parameters": SCHEMA}}]
GEMINI = "/google/v1beta/models/gemini-3.8-flash"


def events_of(response):
    return [json.loads(line[6:]) for line in response.read().splitlines() if line.startswith(b"data: {")]


def test_one_prompt_has_one_answer_in_every_dialect_streamed_or_whole(gpt, claude, send):
    whole = gpt.chat.completions.create(model="gpt-6-luna", messages=ASK).choices[0].message.content
    assert len(whole.split()) == 20
    texts = [gpt.responses.create(model="gpt-6-luna", input=ASK).output_text]
    with gpt.chat.completions.stream(model="gpt-6-luna", messages=ASK) as stream:
        texts.append(stream.get_final_completion().choices[0].message.content)
    with gpt.responses.stream(model="gpt-6-luna", input=ASK) as stream:
        texts.append("".join(event.delta for event in stream if event.type == "response.output_text.delta"))
        texts.append(stream.get_final_response().output_text)
    texts.append(
        claude.messages.create(model="claude-haiku-4-5", max_tokens=99, messages=ASK).content[0].text
    )
    with claude.messages.stream(model="claude-haiku-4-5", max_tokens=99, messages=ASK) as stream:
        texts.append(stream.get_final_text())
    contents = {"contents": [{"parts": [{"text": ASK[0]["content"]}]}]}
    for replies in (
        [json.load(send(GEMINI + ":generateContent", contents))],
        json.load(send(GEMINI + ":streamGenerateContent", contents)),
        events_of(send(GEMINI + ":streamGenerateContent?alt=sse", contents)),
    ):
        texts.append("".join(reply["candidates"][0]["content"]["parts"][0]["text"] for reply in replies))
    assert texts == [whole] * 9
    assert gpt.responses.create(model="gpt-6-luna", input="Something else").output_text != whole


def test_the_output_limit_cuts_each_of_several_choices(gpt):
    reply = gpt.chat.completions.create(model="gpt-4o", messages=ASK, max_tokens=5, n=3)
    assert [(len(each.message.content), each.finish_reason) for each in reply.choices] == [(20, "length")] * 3
    assert len({each.message.content for each in reply.choices}) == 3
    assert reply.usage.completion_tokens == 15


def test_thinking_can_use_up_the_whole_limit(gpt):
    reply = gpt.chat.completions.create(
        model="gpt-6-luna", messages=ASK, max_completion_tokens=4, reasoning_effort="low"
    )
    assert (reply.choices[0].message.content, reply.choices[0].finish_reason) == ("", "length")
    assert reply.usage.completion_tokens == reply.usage.completion_tokens_details.reasoning_tokens == 4


def test_a_stop_sequence_ends_the_text_and_is_named(mock, claude):
    mock.rule(text="one two three")
    reply = claude.messages.create(
        model="claude-haiku-4-5", max_tokens=99, messages=ASK, stop_sequences=["three", "two"]
    )
    assert (reply.content[0].text, reply.stop_reason, reply.stop_sequence) == ("one ", "stop_sequence", "two")


class Place(pydantic.BaseModel):
    name: str = pydantic.Field(min_length=30)
    kind: Literal["town", "city"]
    founded: date
    share: float = pydantic.Field(gt=0, lt=1)
    people: int = pydantic.Field(gt=100, multiple_of=7)
    tags: list[str] = pydantic.Field(min_length=2)
    within: "Place | None"


def test_json_output_conforms_to_a_recursive_schema(gpt):
    reply = gpt.chat.completions.parse(model="gpt-6-luna", messages=ASK, response_format=Place)
    assert isinstance(reply.choices[0].message.parsed.within, Place)


def test_a_chat_tool_loop_makes_parallel_calls_and_then_answers(gpt):
    messages = [{"role": "user", "content": "Look these up in parallel."}]
    with gpt.chat.completions.stream(
        model="gpt-4o",
        messages=messages,
        tools=[{**TOOLS[0], "function": TOOLS[0]["function"] | {"strict": True}}],
    ) as stream:
        calls = stream.get_final_completion().choices[0].message.tool_calls
    assert [list(json.loads(call.function.arguments)) for call in calls] == [["city"], ["city"]]
    messages.append({"role": "assistant", "tool_calls": [call.to_dict() for call in calls]})
    messages += [{"role": "tool", "tool_call_id": call.id, "content": "Sunny"} for call in calls]
    reply = gpt.chat.completions.create(model="gpt-4o", messages=messages, tools=TOOLS)
    assert reply.choices[0].finish_reason == "stop"


def test_a_responses_tool_loop_streams_reasoning_and_a_call(gpt):
    tools = [{"type": "function", "name": "weather", "parameters": SCHEMA}]
    with gpt.responses.stream(
        model="gpt-6-luna", input=ASK, tools=tools, reasoning={"summary": "auto"}
    ) as stream:
        numbers = [event.sequence_number for event in stream]
        reasoning, call = stream.get_final_response().output
    assert numbers == list(range(len(numbers)))
    assert reasoning.summary[0].text
    result = {"type": "function_call_output", "call_id": call.call_id, "output": "Sunny"}
    assert gpt.responses.create(
        model="gpt-6-luna", input=[*ASK, reasoning, call, result], tools=tools
    ).output_text


@pytest.mark.parametrize(
    ("vendor", "places"),
    [("openai", []), ("deepseek", ["usage"]), ("together", ["usage"]), ("groq", ["x_groq"])],
)
def test_unasked_usage_arrives_where_the_vendor_puts_it(send, vendor, places):
    events = events_of(
        send(f"/{vendor}/v1/chat/completions", {"model": "m", "messages": ASK, "stream": True})
    )
    assert [name for event in events for name in ("usage", "x_groq") if event.get(name)] == places


def test_usage_that_was_asked_for_is_a_last_chunk_without_choices(gpt):
    *_, last = gpt.chat.completions.create(
        model="gpt-4o", messages=ASK, stream=True, stream_options={"include_usage": True}
    )
    assert (last.choices, last.usage.prompt_tokens) == ([], 8)


def test_counted_tokens_are_the_tokens_billed(mock, claude):
    image = {"type": "image", "source": {"type": "base64", "media_type": "image/png", "data": "AAAA"}}
    messages = [{"role": "user", "content": [image, {"type": "text", "text": "12345678"}]}]
    assert claude.messages.count_tokens(model="claude-haiku-4-5", messages=messages).input_tokens == 258
    claude.messages.create(model="claude-haiku-4-5", max_tokens=9, messages=messages)
    assert mock.tally()["input_tokens"] == 258


def test_similar_texts_get_similar_vectors_in_every_format(mock, gpt, send):
    texts = ["how do I reset my password", "how can I reset my password", "the price of tea"]
    first, near, far = (
        each.embedding for each in gpt.embeddings.create(model="e", input=texts, dimensions=256).data
    )
    assert math.dist(first, near) < 0.8 < 1.2 < math.dist(first, far)
    assert math.hypot(*first) == pytest.approx(1)
    mock.rule(out_of_order=True)
    floats = gpt.embeddings.create(model="e", input=texts, dimensions=256, encoding_format="float").data
    assert [(each.index, each.embedding) for each in floats] == [(2, far), (1, near), (0, first)]
    assert gpt.embeddings.create(model="e", input=[[1, 2, 3], [4]]).usage.prompt_tokens == 4
    request = {"model": "models/e", "content": {"parts": [{"text": texts[0]}]}, "outputDimensionality": 256}
    gemini = json.load(send("/v1beta/models/e:batchEmbedContents", {"requests": [request]}))
    assert gemini["embeddings"] == [{"values": first}]


def test_the_demo_model_says_what_it_is_and_has_an_outage_switch(mock):
    with openai.OpenAI(base_url=mock.url(), api_key="none", max_retries=0) as client:
        mock.set_outage("demo")
        assert mock.outages() == ["demo"]
        with pytest.raises(openai.InternalServerError, match="503"):
            client.chat.completions.create(model="demo", messages=ASK)
        assert (
            "mock"
            in client.chat.completions.create(model="demo-backup", messages=ASK).choices[0].message.content
        )
        mock.set_outage("demo", False)
        assert "서울" in client.chat.completions.create(model="demo", messages=ASK).choices[0].message.content
