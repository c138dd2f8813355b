"""Splits the last question off a plain conversation, for the semantic cache."""

from typing import Any

from proxy.core.request import Json

_SPEAKERS = ("system", "developer", "user", "assistant")
_TEXT_PARTS = ("text", "input_text", "output_text")
_NOT_TEXT_MEMBERS = ("tool_calls", "function_call", "audio")


def split_question(messages: list[Json]) -> tuple[str, list[Json]] | None:
    """The last user's text, and the messages with it blanked. None unless all are plain text."""
    if not messages or messages[-1].get("role") != "user" or not all(map(_is_plain, messages)):
        return None
    content = messages[-1]["content"]
    blanked: Any = ""
    if type(content) is list:
        blanked = [{**part, "text": ""} for part in content]
        content = "\n".join(part["text"] for part in content)
    if not content.strip():
        return None
    return content, [*messages[:-1], {**messages[-1], "content": blanked}]


def _is_plain(message: Json) -> bool:
    if message.get("role") not in _SPEAKERS or any(message.get(name) for name in _NOT_TEXT_MEMBERS):
        return False
    content = message.get("content")
    if type(content) is list:
        return all(map(_is_text, content))
    return type(content) is str


def _is_text(part: Any) -> bool:
    return type(part) is dict and part.get("type") in _TEXT_PARTS and type(part.get("text")) is str
