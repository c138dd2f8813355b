"""Fingerprints of how a long prompt opens, for noticing prompts that differ only near their start.

Such prompts defeat every provider's prefix cache. Two prompts with the same `signature` share their tools
and the end of their first long text. Their `marks`, checksums of what comes before, show where they part.
"""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any, NamedTuple
from zlib import crc32

import orjson

from proxy.core.request import Json

LONG_TEXT = 2000
TAIL = 1500
NEAR_START = 1024
STEP = 32
MAX_TEXTS = 6

Mark = tuple[str, int, int]
"""A place, an offset in its text, and a checksum."""


class Opening(NamedTuple):
    signature: bytes
    marks: list[Mark]
    shared_size: int
    """Characters in the tools and in the texts up to the end of the long one."""


def _texts(body: Json) -> Iterator[tuple[str, str]]:
    for name in ("system", "instructions"):
        yield "system", _text(body.get(name))
    name = "messages" if "messages" in body else "input"
    items = body.get(name)
    for position, item in enumerate(items[:MAX_TEXTS] if isinstance(items, list) else [{"content": items}]):
        if isinstance(item, dict):
            place = "system" if item.get("role") in ("system", "developer") else f"{name}[{position}]"
            yield place, _text(item.get("content"))


def _text(content: Any) -> str:
    if isinstance(content, list):
        return "\n".join(_text(part.get("text")) for part in content if isinstance(part, dict))
    return content if isinstance(content, str) else ""


def opening_of(body: Json, salt: bytes) -> Opening | None:
    seed = crc32(salt)
    tools = [orjson.dumps(tool) for tool in body.get("tools") or ()]
    size = sum(map(len, tools))
    marks = [("tools", 0, crc32(b"".join(tools), seed))]
    signature = sha256(salt + b"".join(sorted(tools)))
    tools_alone = Opening(signature.digest(), marks.copy(), size) if size >= LONG_TEXT else None
    for place, text in _texts(body):
        size += len(text)
        is_long = len(text) >= LONG_TEXT
        head = text[: min(NEAR_START, (len(text) - TAIL) // STEP * STEP) if is_long else LONG_TEXT]
        marks += [(place, at, crc32(head[at : at + STEP].encode(), seed)) for at in range(0, len(head), STEP)]
        if is_long:
            signature.update(text[-TAIL:].encode())
            return Opening(signature.digest(), marks, size)
    return tools_alone


def first_difference(ours: list[Mark], earlier: list[list[Any]]) -> Mark | None:
    return next((mark for mark, other in zip(ours, earlier, strict=False) if list(mark) != other), None)
