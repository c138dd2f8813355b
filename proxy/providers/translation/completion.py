"""Writes a chat completion, whole or in chunks, from what another API said."""

import time
from dataclasses import dataclass, field
from secrets import token_hex
from typing import Any

import orjson

from proxy.core.answer import Closing
from proxy.core.request import Json
from proxy.core.target import Target
from proxy.core.usage import Usage
from proxy.dialects.chat.replay import closing_chunks
from proxy.dialects.events import data_event
from proxy.providers.openai.wire import usage_json
from proxy.providers.streams import EventReader


@dataclass(slots=True)
class Choice:
    finish_reason: str
    index: int = 0
    text: str = ""
    reasoning: str = ""
    calls: list[Json] = field(default_factory=list)

    def whole(self) -> Json:
        message: Json = {"role": "assistant", "content": self.text or (None if self.calls else "")}
        if self.reasoning:
            message["reasoning_content"] = self.reasoning
        if self.calls:
            message["tool_calls"] = self.calls
        return {
            "index": self.index,
            "message": message,
            "logprobs": None,
            "finish_reason": self.finish_reason,
        }


def tool_call(call_id: str, name: str, arguments: str) -> Json:
    return {"id": call_id, "type": "function", "function": {"name": name, "arguments": arguments}}


def arguments_text(arguments: Any) -> str:
    return orjson.dumps(arguments or {}).decode()


def completion(reply_id: str | None, model: str, choices: list[Choice], usage: Usage | None) -> bytes:
    whole = {**_head(reply_id, "chat.completion", model), "choices": [choice.whole() for choice in choices]}
    if usage:
        whole["usage"] = usage_json(usage)
    return orjson.dumps(whole)


class ChunkWriter(EventReader):
    """A stream reader whose caller is sent chat completion chunks."""

    translates = True

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._head: Json = {}

    def identify(self, reply_id: str | None, model: str | None) -> None:
        """Fix the members that every chunk repeats. The first call counts."""
        if not self._head:
            self.model = model or ""
            self._head = _head(reply_id, "chat.completion.chunk", model or self.target.model)

    def opening(self, index: int = 0) -> bytes:
        return self._chunk(index, {"role": "assistant", "content": ""}, None)

    def output(self, delta: Json, index: int = 0) -> bytes:
        self.started = True
        return self._chunk(index, delta, None)

    def finish(self, reason: str, index: int = 0) -> bytes:
        return self._chunk(index, {}, reason)

    def closing(self, usage: Usage) -> Closing:
        return closing_chunks(self._head, usage_json(self.usage or usage))

    def _chunk(self, index: int, delta: Json, reason: str | None) -> bytes:
        self.identify(None, None)
        choice = {"index": index, "delta": delta, "logprobs": None, "finish_reason": reason}
        return data_event({**self._head, "choices": [choice]})


def _head(reply_id: str | None, kind: str, model: str) -> Json:
    return {
        "id": reply_id or f"chatcmpl-{token_hex(12)}",
        "object": kind,
        "created": int(time.time()),
        "model": model,
    }
