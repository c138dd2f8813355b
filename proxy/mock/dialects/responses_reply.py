"""OpenAI Responses replies."""

from itertools import count

import orjson

from proxy.mock.answers import fragments, pieces
from proxy.mock.call import Answer, Call, Json, Stream, Usage
from proxy.mock.dialects.signatures import sign

_INCOMPLETE = {"length": "max_output_tokens", "content_filter": "content_filter"}
_ECHOED: Json = {
    "instructions": None,
    "max_output_tokens": None,
    "metadata": {},
    "parallel_tool_calls": True,
    "previous_response_id": None,
    "store": True,
    "temperature": 1.0,
    "text": {"format": {"type": "text"}},
    "tool_choice": "auto",
    "tools": [],
    "top_p": 1.0,
}
# For an item's type: the member that lists its parts, their index's name, and the names of their events.
_PARTS = {
    "message": ("content", "content_index", "content_part", "output_text"),
    "reasoning": ("summary", "summary_index", "reasoning_summary_part", "reasoning_summary_text"),
}


def _usage(usage: Usage) -> Json:
    return {
        "input_tokens": usage.prompt,
        "input_tokens_details": {"cached_tokens": usage.cache_read, "cache_write_tokens": usage.cache_write},
        "output_tokens": usage.output,
        "output_tokens_details": {"reasoning_tokens": usage.reasoning},
        "total_tokens": usage.prompt + usage.output,
    }


def _output(call: Call, answer: Answer, status: str) -> list[Json]:
    choice = answer.choices[0]
    items: list[Json] = []
    if choice.reasoning:
        summary = [{"type": "summary_text", "text": choice.reasoning}] if call.shows_thinking else []
        items.append({"id": "rs_" + answer.id, "type": "reasoning", "summary": summary})
        if "reasoning.encrypted_content" in (call.body.get("include") or ()):
            items[0]["encrypted_content"] = sign(choice.reasoning)
    if choice.text:
        part = {"type": "output_text", "text": choice.text, "annotations": [], "logprobs": []}
        message = {"id": "msg_" + answer.id, "type": "message", "role": "assistant"}
        items.append({**message, "status": status, "content": [part]})
    for each in choice.tool_calls:
        item = {
            "id": "fc_" + each.id,
            "type": "function_call",
            "status": status,
            "call_id": "call_" + each.id,
        }
        items.append({**item, "name": each.name, "arguments": each.arguments})
    return items


def whole(call: Call, answer: Answer) -> Json:
    reason = _INCOMPLETE.get(answer.choices[0].finish)
    status = "incomplete" if reason else "completed"
    return {
        "id": "resp_" + answer.id,
        "object": "response",
        "created_at": answer.created,
        "status": status,
        "error": None,
        "incomplete_details": {"reason": reason} if reason else None,
        "model": call.model,
        "output": _output(call, answer, status),
        **{name: call.body.get(name, usual) for name, usual in _ECHOED.items()},
        "usage": _usage(answer.usage) if answer.shows_usage else None,
    }


def stream(call: Call, answer: Answer) -> Stream:
    numbers = count()

    def event(name: str, /, **members: object) -> bytes:
        data = {"type": f"response.{name}", "sequence_number": next(numbers), **members}
        return b"event: response.%b\ndata: %b\n\n" % (name.encode(), orjson.dumps(data))

    response = whole(call, answer)
    begun: Json = response | {
        "status": "in_progress",
        "incomplete_details": None,
        "output": [],
        "usage": None,
    }
    events = Stream(event("created", response=begun) + event("in_progress", response=begun))
    for index, item in enumerate(response["output"]):
        place = {"item_id": item["id"], "output_index": index}
        opened = item | {"status": "in_progress"} if "status" in item else item
        if item["type"] == "function_call":
            added = event("output_item.added", output_index=index, item=opened | {"arguments": ""})
            events.emit(added, item["name"])
            for fragment in fragments(item["arguments"]):
                events.emit(event("function_call_arguments.delta", **place, delta=fragment), fragment)
            whole_call = {"name": item["name"], "arguments": item["arguments"]}
            events.frame(event("function_call_arguments.done", **place, **whole_call))
        else:
            member, index_name, part_event, text_event = _PARTS[item["type"]]
            events.frame(event("output_item.added", output_index=index, item=opened | {member: []}))
            place[index_name] = 0
            extra: Json = {"logprobs": []} if item["type"] == "message" else {}
            for part in item[member]:
                events.frame(event(f"{part_event}.added", **place, part=part | {"text": ""}))
                for piece in pieces(part["text"]):
                    events.emit(event(f"{text_event}.delta", **place, delta=piece, **extra), piece)
                events.frame(event(f"{text_event}.done", **place, text=part["text"], **extra))
                events.frame(event(f"{part_event}.done", **place, part=part))
        events.frame(event("output_item.done", output_index=index, item=item))
    return events.end(event(response["status"], response=response))
