"""Rich requests with values of the wrong kind at seeded places, through every stage and adapter."""

import copy
import json
import random

import pytest

from tests.support.rig import MODEL, user
from tests.support.sockets import CHAT, Peer, post

IMAGE = "data:image/png;base64,QUJD"
SCHEMA = {
    "type": "object",
    "properties": {"a": {"type": "array", "items": {"enum": ["x"]}}},
    "required": ["a"],
}
CALL = {"id": "call_1", "type": "function", "function": {"name": "f", "arguments": '{"a": []}'}}
MARKER = {"type": "ephemeral", "ttl": "5m"}
LONG = "word " * 4500
"""Enough for the prompt-cache stages to take an interest."""
RICH_CHAT = {
    "messages": [
        {"role": "developer", "content": [{"type": "text", "text": LONG}], "name": "n"},
        {
            "role": "user",
            "content": [{"type": "text", "text": "Hi"}, {"type": "file", "file": {"file_data": IMAGE}}],
        },
        {"role": "assistant", "content": None, "tool_calls": [CALL], "reasoning_content": "Hm"},
        {"role": "tool", "tool_call_id": "call_1", "content": "Done"},
        {"role": "user", "content": [{"type": "image_url", "image_url": {"url": IMAGE, "detail": "low"}}]},
    ],
    "tools": [{"type": "function", "function": {"name": "f", "description": "F", "parameters": SCHEMA}}],
    "tool_choice": "auto",
    "parallel_tool_calls": True,
    "response_format": {"type": "json_schema", "json_schema": {"name": "s", "schema": SCHEMA}},
    "stream": True,
    "stream_options": {"include_usage": True},
    "max_completion_tokens": 2000,
    "n": 1,
    "temperature": 0,
    "top_p": 1,
    "seed": 1,
    "stop": ["x"],
    "reasoning_effort": "none",
    "service_tier": "auto",
    "user": "u",
    "metadata": {"a": "b"},
}
TEXT_CHAT = RICH_CHAT | {
    "messages": [*user("Hi"), *RICH_CHAT["messages"][2:4]],
    "response_format": {"type": "text"},
    "stream": False,
}
RICH_MESSAGES = {
    "system": [{"type": "text", "text": LONG}],
    "messages": [
        *user([{"type": "image", "source": {"type": "base64", "media_type": "image/png", "data": "QUJD"}}]),
        {"role": "assistant", "content": [{"type": "tool_use", "id": "t", "name": "f", "input": {"a": []}}]},
        *user([{"type": "tool_result", "tool_use_id": "t", "content": [{"type": "text", "text": "Done"}]}]),
    ],
    "tools": [{"name": "f", "input_schema": SCHEMA}],
    "tool_choice": {"type": "auto"},
    "thinking": {"type": "disabled"},
    "cache_control": None,
    "max_tokens": 2000,
    "stop_sequences": ["x"],
    "temperature": 0,
    "metadata": {"user_id": "u"},
    "stream": False,
    "service_tier": "auto",
}
RICH_RESPONSES = {
    "instructions": LONG,
    "input": [
        *user([{"type": "input_text", "text": "Hi"}, {"type": "input_image", "image_url": IMAGE}]),
        {"type": "function_call", "call_id": "c", "name": "f", "arguments": "{}"},
        {"type": "function_call_output", "call_id": "c", "output": "Done"},
    ],
    "tools": [{"type": "function", "name": "f", "parameters": SCHEMA}],
    "text": {"format": {"type": "json_schema", "name": "s", "schema": SCHEMA}},
    "reasoning": {"effort": "low"},
    "max_output_tokens": 2000,
    "stream": True,
    "store": False,
    "temperature": 0,
    "service_tier": "auto",
}
RICH_EMBEDDINGS = {"input": [[9906, 1917], [9906]], "dimensions": 8, "encoding_format": "base64", "user": "u"}
ODD = (
    None,
    True,
    0,
    -1,
    1.5,
    1e308,
    2**64,
    "",
    "x",
    "\0é",
    [],
    [None],
    [[7]],
    [{}],
    {},
    {"type": {}},
    MARKER,
)


def places(value):
    for name in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, name
        yield from places(value[name])


def variations(body, seed, count=120):
    chance = random.Random(seed)
    for _ in range(count):
        varied = copy.deepcopy(body)
        for holder, name in chance.sample(list(places(varied)), chance.choice((1, 1, 2))):
            holder[name] = chance.choice(ODD)
        yield varied


@pytest.mark.parametrize(
    ("path", "model", "body"),
    [
        *((CHAT, model, RICH_CHAT) for model in ("gpt-4o", "claude-sonnet-4-6", "gemini-3.8-flash")),
        *((CHAT, model, TEXT_CHAT) for model in ("deepseek-flash", "openai/gpt-oss-20b", "together/m")),
        ("/v1/messages", "claude-haiku-4-5", RICH_MESSAGES),
        ("/v1/messages/count_tokens", "claude-haiku-4-5", {"messages": RICH_MESSAGES["messages"][:1]}),
        ("/v1/responses", MODEL, RICH_RESPONSES),
        ("/v1/embeddings", "text-embedding-3-small", RICH_EMBEDDINGS),
        ("/v1/embeddings", "gemini-embedding-001", RICH_EMBEDDINGS),
    ],
)
def test_no_wrong_type_anywhere_gives_a_500(lenient, mock, path, model, body):
    with Peer.to(lenient) as client:

        def send(members):
            client.send(post(json.dumps({"model": model, **members}).encode(), path=path))
            return client.read()

        assert (plain := send(body)).status == 200, plain.body
        statuses = set()
        for varied in variations(body, seed=path + model):
            reply = send(varied)
            assert reply.status < 500, (reply.body, str(varied).replace(LONG, "…"))
            assert b"internal_error" not in reply.body
            statuses.add(reply.status)
    assert {200, 400} <= statuses


@pytest.fixture(scope="module")
def lenient(start_module_proxy):
    return start_module_proxy(budget={"enabled": False})
