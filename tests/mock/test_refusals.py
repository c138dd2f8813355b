import json

import anthropic
import pytest

ASK = {"role": "user", "content": "Hello"}
TOOLS = [{"type": "function", "function": {"name": "f"}}]
MARKED = {"type": "text", "text": "x", "cache_control": {"type": "ephemeral"}}
GEMINI = "/google/v1beta/models/gemini-3.8-flash:generateContent"
USUAL = {
    "anthropic": (
        "/anthropic/v1/messages",
        {"model": "claude-haiku-4-5", "max_tokens": 2000, "messages": [ASK]},
    ),
    "google": (GEMINI, {"contents": [{"role": "user", "parts": [{"text": "Hello"}]}]}),
    **{
        vendor: (f"/{vendor}/v1/chat/completions", {"model": "gpt-6-luna", "messages": [ASK]})
        for vendor in ("openai", "deepseek", "groq", "together")
    },
}


def chat_loop(call_id):
    call = {"id": call_id, "type": "function", "function": {"name": "f", "arguments": "{}"}}
    return [
        ASK,
        {"role": "assistant", "tool_calls": [call]},
        {"role": "tool", "tool_call_id": call_id, "content": "1"},
    ]


def anthropic_loop(call_id):
    call = {"type": "tool_use", "id": call_id, "name": "f", "input": {}}
    result = {"type": "tool_result", "tool_use_id": call_id, "content": "1"}
    return [ASK, {"role": "assistant", "content": [call]}, {"role": "user", "content": [result]}]


@pytest.mark.parametrize(
    ("vendor", "change", "cause"),
    [
        ("openai", {"max_tokens": 5}, "max_completion_tokens"),
        ("openai", {"n": 1}, "'n'"),
        ("openai", {"temperature": 0}, "temperature"),
        ("openai", {"tools": TOOLS}, "reasoning_effort"),
        ("openai", {"top_k": 1}, "top_k"),
        ("openai", {"stream_options": {"include_usage": True}}, "stream_options"),
        ("openai", {"messages": chat_loop("x" * 41)}, "40 characters"),
        ("openai", {"messages": chat_loop("x")[::2]}, "preceding"),
        ("openai", {"messages": chat_loop("x")[:2]}, "no 'tool' message"),
        ("openai", {"messages": [{"content": "Hello"}]}, "'role' is missing"),
        ("openai", {"messages": [7]}, "wrong shape"),
        ("deepseek", {"messages": [{"role": "developer", "content": "x"}]}, "developer"),
        ("deepseek", {"messages": chat_loop("x"), "tools": TOOLS}, "reasoning_content"),
        ("groq", {"n": 2}, "'n'"),
        ("groq", {"logprobs": True}, "logprobs"),
        ("together", {"logprobs": True}, "logprobs"),
        ("anthropic", {"max_tokens": None}, "max_tokens"),
        ("anthropic", {"max_tokens": 64_001}, "64000"),
        ("anthropic", {"n": 1}, "n: unknown"),
        ("anthropic", {"context_management": {}}, "context_management"),
        ("anthropic", {"model": "claude-opus-5-5", "temperature": 0}, "temperature"),
        ("anthropic", {"messages": [{"role": "system", "content": "x"}, ASK]}, "role"),
        ("anthropic", {"messages": [{"role": "user", "content": " "}]}, "non-whitespace"),
        ("anthropic", {"messages": anthropic_loop("a:b")}, "tool_use.id"),
        ("anthropic", {"messages": anthropic_loop("a")[::2]}, "needs a tool_use"),
        ("anthropic", {"system": [MARKED] * 4, "cache_control": {"type": "ephemeral"}}, "Found 5"),
        ("anthropic", {"thinking": {"type": "enabled", "budget_tokens": 2000}}, "budget_tokens"),
        ("google", {"messages": []}, "messages"),
        ("google", {"generationConfig": {"maxTokens": 5}}, "maxTokens"),
        ("google", {"contents": [{"role": "assistant", "parts": [{"text": "x"}]}]}, "role"),
        (
            "google",
            {"tools": [{"functionDeclarations": [{"name": "f", "parameters": {"const": 1}}]}]},
            "const",
        ),
    ],
)
def test_a_request_that_the_vendor_would_refuse_is_refused(send, vendor, change, cause):
    path, body = USUAL[vendor]
    assert send(path, body).status == 200
    response = send(path, body | change)
    assert response.status == 400
    assert cause in json.load(response)["error"]["message"]


@pytest.mark.parametrize(
    ("vendor", "header", "status"),
    [
        ("openai", "authorization", 401),
        ("anthropic", "authorization", 401),
        ("anthropic", "anthropic-version", 400),
        ("google", "x-goog-api-key", 403),
    ],
)
def test_a_missing_header_is_refused(send, vendor, header, status):
    assert send(*USUAL[vendor], {header: None}).status == status


def test_thinking_must_come_back_intact_in_a_tool_loop(claude):
    request = {
        "model": "claude-opus-5-5",
        "max_tokens": 99,
        "tools": [{"name": "f", "input_schema": {"type": "object"}}],
    }
    with claude.messages.stream(messages=[ASK], **request) as stream:
        thinking, call = (block.to_dict() for block in stream.get_final_message().content)
    result = {"role": "user", "content": [{"type": "tool_result", "tool_use_id": call["id"], "content": "1"}]}

    def go_on(*content):
        return claude.messages.create(
            messages=[ASK, {"role": "assistant", "content": content}, result], **request
        )

    assert go_on(thinking, call).stop_reason == "end_turn"
    with pytest.raises(anthropic.BadRequestError, match="thinking block"):
        go_on(call)
    with pytest.raises(anthropic.BadRequestError, match="signature"):
        go_on(thinking | {"thinking": "Altered"}, call)


def test_a_thought_signature_must_come_back_intact_in_a_tool_loop(send):
    request = USUAL["google"][1] | {"tools": [{"functionDeclarations": [{"name": "f"}]}]}
    (part,) = json.load(send(GEMINI, request))["candidates"][0]["content"]["parts"]
    result = {"role": "user", "parts": [{"functionResponse": {"name": "f", "response": {"output": "1"}}}]}

    def status_with(signature):
        turn = {"role": "model", "parts": [part | {"thoughtSignature": signature}]}
        return send(GEMINI, request | {"contents": [*request["contents"], turn, result]}).status

    assert status_with(part["thoughtSignature"]) == status_with("skip_thought_signature_validator") == 200
    assert status_with(None) == status_with(part["thoughtSignature"][:-4]) == 400


def test_requests_that_real_providers_accepted_are_accepted(send, test_data):
    prefixes = {"gemini": "/google", "openai_responses": "/openai", "deepseek": "/deepseek/v1"}
    recordings = {path: json.loads(path.read_text()) for path in test_data.glob("recorded/*/*.json")}
    refused = {}
    for path, recording in recordings.items():
        prefix = prefixes.get(recording["provider"], "/" + recording["provider"])
        response = send(prefix + recording["url_path"].removeprefix("/openai"), recording["request"])
        if recording["status"] == 200 and response.status != 200:
            refused[f"{path.parent.name}/{path.name}"] = json.load(response)["error"]["message"]
    assert recordings
    # The mock knows only the signatures that it made itself.
    assert {name: why for name, why in refused.items() if "signature" not in why} == {}
