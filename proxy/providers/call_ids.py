"""Carries a provider's reasoning signatures inside a tool call's id.

Anthropic and Gemini refuse a tool loop that does not send their signatures back, and many clients return
only a call's `id`, `type` and `function`. So the id holds them, and the proxy keeps no state:

    <the provider's id> __fth <one letter for the vendor> <URL-safe base64 of deflated JSON>
"""

import re
import zlib
from base64 import urlsafe_b64decode, urlsafe_b64encode
from hashlib import sha256
from typing import Any

import orjson

ANTHROPIC = "a"
GEMINI = "g"

_MARK = "__fth"
_MOST_EXPANSION = 16
"""Bounds what a made-up id can inflate to."""
_PLAIN_ID = re.compile(r"[A-Za-z0-9_-]+")


def pack(call_id: str, vendor: str, cargo: Any) -> str:
    text = orjson.dumps(cargo)
    packed = zlib.compress(text, 1)
    if len(text) >= len(packed) * _MOST_EXPANSION:
        packed = zlib.compress(text, 0)
    return f"{plain(call_id)}{_MARK}{vendor}{urlsafe_b64encode(packed).rstrip(b'=').decode()}"


def unpack(call_id: str, vendor: str) -> Any:
    """What the id carries for this vendor. None if nothing, or if it is damaged."""
    _, mark, encoded = call_id.partition(_MARK + vendor)
    if not mark:
        return None
    try:
        packed = urlsafe_b64decode(encoded + "==")
        inflater = zlib.decompressobj()
        text = inflater.decompress(packed, max(1, len(packed) * _MOST_EXPANSION))
        return orjson.loads(text) if inflater.eof else None
    except (ValueError, zlib.error):
        return None


def bare(call_id: str, longest: int | None = None) -> str:
    """The id without its cargo. A call and its result always map to the same string."""
    call_id = call_id.partition(_MARK)[0]
    return _hashed(call_id) if longest and len(call_id) > longest else call_id


def plain(call_id: str) -> str:
    """Like `bare`, in only the characters that every provider accepts."""
    call_id = bare(call_id, 64)
    return call_id if _PLAIN_ID.fullmatch(call_id) else _hashed(call_id)


def _hashed(call_id: str) -> str:
    return "call_" + sha256(call_id.encode()).hexdigest()[:24]
