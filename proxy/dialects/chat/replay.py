"""Unfolds a whole chat completion into chunks, from its start or from where a stream broke off."""

from collections.abc import Iterator
from typing import Any

from proxy.core.answer import Closing
from proxy.core.request import Json
from proxy.dialects import exact_json
from proxy.dialects.chat.assembly import ChatAssembler
from proxy.dialects.events import DONE, data_event

_IN_EVERY_CHUNK = ("id", "created", "model", "service_tier", "system_fingerprint")
_REASONING = ("reasoning_content", "reasoning")
_TEXTS = (*_REASONING, "content", "refusal")
"""In the order that a model produces them. Tool calls come last."""


def chunk_head(reply: Json) -> Json:
    """The members that every chunk repeats, taken from a chunk or a whole reply."""
    head = {name: reply[name] for name in _IN_EVERY_CHUNK if name in reply}
    head["object"] = "chat.completion.chunk"
    return head


def closing_chunks(head: Json, usage: Json | None) -> Closing:
    """The usage chunk as OpenAI documents it, then the terminator."""
    return Closing(data_event({**head, "choices": [], "usage": usage}) if usage else b"", DONE)


def replay(whole: Json) -> tuple[bytes, Closing]:
    head = chunk_head(whole)
    # The SDK's accumulator takes top-level members from the first chunk alone.
    extras = {name: value for name, value in whole.items() if name not in (*head, "choices", "usage")}
    events = []
    for position, choice in enumerate(whole["choices"]):
        index = choice.get("index", position)
        message = choice.get("message") or {}
        if message.get("tool_calls"):
            message["tool_calls"] = _numbered(message["tool_calls"])
        opening = {"role": "assistant", "content": "" if type(message.get("content")) is str else None}
        for piece in (_piece(index, opening), *_pieces(index, choice, message)):
            events.append(data_event({**head, **extras, "choices": [piece]}))
            extras = {}
    return b"".join(events), closing_chunks(head, whole.get("usage"))


def resume(sent: bytes, whole: Json) -> tuple[bytes, Closing] | None:
    assembler = ChatAssembler()
    assembler.add(sent)
    so_far = exact_json.loads(assembler.body(None))
    if assembler.damaged:
        return None
    head = chunk_head(whole) | chunk_head(so_far)
    if not so_far["choices"]:
        return replay(whole | head)
    if len(so_far["choices"]) != 1 or len(whole["choices"]) != 1:
        return None
    begun, choice = so_far["choices"][0], whole["choices"][0]
    rest = _remainder(begun["message"], choice.get("message") or {})
    if rest is None or begun.get("logprobs"):
        return None
    closing = closing_chunks(head, whole.get("usage"))
    if begun["finish_reason"]:
        same = begun["finish_reason"] == choice.get("finish_reason") and not any(rest.values())
        return (b"", closing) if same else None
    pieces = _pieces(begun["index"], choice, rest)
    return b"".join(data_event({**head, "choices": [piece]}) for piece in pieces), closing


def _piece(index: int, delta: Json, **members: Any) -> Json:
    return {"index": index, "delta": delta, "finish_reason": None, **members}


def _pieces(index: int, choice: Json, message: Json) -> Iterator[Json]:
    """A choice's part of each chunk after the opening one."""
    rest = {name: value for name, value in message.items() if name != "role"}
    calls = rest.pop("tool_calls") if rest.get("tool_calls") else ()
    members = {name: value for name, value in choice.items() if name not in ("index", "message")}
    if reasoning := {name: rest.pop(name) for name in _REASONING if rest.get(name)}:
        yield _piece(index, reasoning)
    if rest:
        logprobs = {"logprobs": members.pop("logprobs")} if "logprobs" in members else {}
        yield _piece(index, rest, **logprobs)
    for call in calls:
        yield _piece(index, {"tool_calls": [call]})
    yield {**_piece(index, {}), **members}


def _remainder(begun: Json, message: Json) -> Json | None:
    """What `message` adds to `begun`, or None if it does not carry on from exactly there."""
    rest = {name: value for name, value in message.items() if name not in ("role", "tool_calls")}
    for name, value in begun.items():
        if value and name not in (*_TEXTS, "role", "tool_calls") and rest.pop(name, None) != value:
            return None
    behind = False  # Output of an earlier kind is still to come, so none of a later kind may have left.
    for name in _TEXTS:
        said, text = begun.get(name) or "", rest.get(name) or ""
        if type(text) is not str or not text.startswith(said) or (said and behind):
            return None
        rest.pop(name, None)
        if len(text) > len(said):
            rest[name] = text[len(said) :]
            behind = True
    begun_calls = begun.get("tool_calls") or []
    calls = _remaining_calls(begun_calls, message.get("tool_calls") or [])
    if calls is None or (begun_calls and behind):
        return None
    return rest | {"tool_calls": calls} if calls else rest


def _remaining_calls(begun: list[Json], calls: list[Json]) -> list[Json] | None:
    if len(begun) > len(calls):
        return None
    remaining = []
    for index, (begun_call, call) in enumerate(zip(begun, calls, strict=False)):
        said, function = begun_call.get("function"), call.get("function")
        if not said or not function or said.get("name") != function.get("name"):
            return None
        start, arguments = said.get("arguments") or "", function.get("arguments") or ""
        if not arguments.startswith(start) or (arguments != start and index < len(begun) - 1):
            return None
        if arguments != start:
            remaining.append({"index": index, "function": {"arguments": arguments[len(start) :]}})
    return remaining + _numbered(calls)[len(begun) :]


def _numbered(calls: list[Json]) -> list[Json]:
    return [{**call, "index": index} for index, call in enumerate(calls)]
