"""Reads an OpenAI Responses request, and refuses what OpenAI would."""

from proxy.mock.call import Call, Json, compact
from proxy.mock.dialects.chat_request import ANY_OBJECT, REASONING_MODEL, TOOL_NAME
from proxy.mock.errors import Refusal, refuse_unknown, whole_number
from proxy.mock.wire import Request

_CHAT_MEMBERS = frozenset(
    {"messages", "max_tokens", "max_completion_tokens", "response_format", "reasoning_effort", "n", "stop"}
)
_LONGEST_CALL_ID = 64


def read(request: Request, body: Json) -> Call:
    call = Call(request.vendor, request.model, body)
    refuse_unknown(body, body.keys() - _CHAT_MEMBERS)
    refuse_unknown(body.get("stream_options") or (), ("include_obfuscation",), "stream_options.")
    call.stream = bool(body.get("stream"))
    if body.get("max_output_tokens") is not None:
        call.limit = whole_number(body["max_output_tokens"], "max_output_tokens", 16)
    form = (body.get("text") or {}).get("format") or {"type": "text"}
    if form["type"] != "text":
        call.schema = form.get("schema") or ANY_OBJECT
    reasoning = body.get("reasoning") or {}
    call.thinks = bool(reasoning) and reasoning.get("effort") != "none"
    call.shows_thinking = bool(reasoning.get("summary"))
    may_reason = REASONING_MODEL.match(call.model) and reasoning.get("effort") != "none"
    if call.vendor == "openai" and may_reason and body.get("temperature") not in (None, 1):
        raise Refusal("Unsupported parameter: 'temperature' is not supported with this model.", "temperature")
    _read_tools(call, body)
    call.add_text(body.get("instructions") or "")
    items = body["input"]
    _read_items(call, [{"role": "user", "content": items}] if isinstance(items, str) else items)
    return call


def _read_tools(call: Call, body: Json) -> None:
    for tool in body.get("tools") or ():
        if tool["type"] == "function":
            if not TOOL_NAME.fullmatch(tool["name"]):
                raise Refusal(f"A tool's name must match {TOOL_NAME.pattern}.", "tools")
            call.add_tool(tool["name"], tool.get("description"), tool.get("parameters"))
    choice = body.get("tool_choice") or "auto"
    if isinstance(choice, str):
        call.tool_choice = choice
    elif choice["type"] == "function":
        call.force_tools([choice["name"]])
    call.one_call_only = body.get("parallel_tool_calls") is False


def _read_items(call: Call, items: list[Json]) -> None:
    # The mock stores no responses, so it cannot know the calls of an earlier one.
    continues = call.body.get("previous_response_id") or call.body.get("conversation")
    unanswered: list[str] = []
    for item in items:
        kind = item.get("type", "message")
        call.after_tool_result = kind == "function_call_output"
        if kind == "message":
            if item["role"] not in ("system", "developer", "user", "assistant"):
                raise Refusal(f"Unknown role {item['role']!r} in 'input'.", "input")
            _read_content(call, item["content"])
        elif kind == "function_call":
            if len(item["call_id"]) > _LONGEST_CALL_ID:
                raise Refusal(f"A call_id may have at most {_LONGEST_CALL_ID} characters.", "input")
            unanswered.append(item["call_id"])
            call.add_text(item["name"] + item["arguments"])
        elif kind == "function_call_output":
            if item["call_id"] in unanswered:
                unanswered.remove(item["call_id"])
            elif not continues:
                raise Refusal(f"No tool call found for the output with call_id {item['call_id']}.", "input")
            _read_content(call, item["output"])
        elif kind != "reasoning":
            call.add_text(compact(item))
    if unanswered:
        raise Refusal(f"No tool output found for function call {unanswered[0]}.", "input")


def _read_content(call: Call, content: str | list[Json]) -> None:
    for part in [{"type": "input_text", "text": content}] if isinstance(content, str) else content:
        if part["type"] in ("input_text", "output_text"):
            call.add_text(part["text"])
            call.last_text = part["text"]
        elif part["type"] in ("input_image", "input_file", "refusal"):
            call.add_image(part.get("image_url") or compact(part))
        else:
            raise Refusal(f"Unknown content part type {part['type']!r}.", "input")
