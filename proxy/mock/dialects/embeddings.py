"""Embeddings from hashed words: the more words two texts share, the nearer their vectors."""

import math
import re
from array import array
from base64 import b64encode
from collections import Counter
from hashlib import shake_128

import orjson

from proxy.mock.call import Json, Usage, tokens_in
from proxy.mock.errors import Refusal, refuse_unknown, whole_number
from proxy.mock.reply import Reply
from proxy.mock.rules import Behaviour
from proxy.mock.wire import Request

_WORD = re.compile(r"\w+")
_PLACES_PER_WORD = 8
_MOST_ITEMS = 2048
_MOST_GEMINI_ITEMS = 100
_MOST_TOKENS = 8192
_GEMINI_MEMBERS = ("model", "content", "outputDimensionality", "taskType", "title")


def embed(request: Request, body: Json, behaviour: Behaviour) -> Reply:
    reply, tokens = _gemini(body) if request.vendor == "google" else _openai(request, body, behaviour)
    return Reply(orjson.dumps(reply), usage=Usage((behaviour.usage or {}).get("input", tokens)))


def _vector(item: str | list[int], dimensions: int) -> "array[float]":
    words = _WORD.findall(item.lower()) if isinstance(item, str) else map(str, item)
    weights: dict[str, float] = dict(Counter(words))
    weights[f"\0{item}"] = 0.25  # so that no two inputs share a vector, and none is all zeros
    sums: dict[int, float] = {}
    for word, weight in weights.items():
        for number in array("I", shake_128(word.encode()).digest(4 * _PLACES_PER_WORD)):
            place = (number >> 1) % dimensions
            sums[place] = sums.get(place, 0) + (weight if number & 1 else -weight)
    length = math.hypot(*sums.values()) or 1
    vector = array("f", bytes(4 * dimensions))
    for place, value in sums.items():
        vector[place] = value / length
    return vector


def _tokens(item: str | list[int]) -> int:
    tokens = tokens_in(len(item.encode())) if isinstance(item, str) else len(item)
    if not tokens or not (isinstance(item, str) or all(type(token) is int for token in item)):
        raise Refusal("Each input must be a non-empty string or array of tokens.", "input")
    if tokens > _MOST_TOKENS:
        raise Refusal(
            f"The maximum context length is {_MOST_TOKENS} tokens.", "input", kind="context_too_long"
        )
    return tokens


def _openai(request: Request, body: Json, behaviour: Behaviour) -> tuple[Json, int]:
    if request.vendor == "openai":
        refuse_unknown(body, ("model", "input", "dimensions", "encoding_format", "user"))
    items = body["input"]
    if isinstance(items, str) or (items and isinstance(items[0], int)):
        items = [items]
    whole_number(len(items), "the number of inputs", most=_MOST_ITEMS)
    tokens = (behaviour.usage or {}).get("input", sum(map(_tokens, items)))
    full = 3072 if "large" in request.model else 1536
    dimensions = (
        full if body.get("dimensions") is None else whole_number(body["dimensions"], "dimensions", 1, full)
    )
    form = body.get("encoding_format") or "float"
    if form not in ("float", "base64"):
        raise Refusal("'encoding_format' must be 'float' or 'base64'.", "encoding_format")
    data = []
    for index, item in enumerate(items):
        vector = _vector(item, dimensions)
        embedding = b64encode(vector.tobytes()).decode() if form == "base64" else vector.tolist()
        data.append({"object": "embedding", "index": index, "embedding": embedding})
    reply: Json = {
        "object": "list",
        "data": data[::-1] if behaviour.out_of_order else data,
        "model": request.model,
    }
    if not behaviour.no_usage:
        reply["usage"] = {"prompt_tokens": tokens, "total_tokens": tokens}
    return reply, tokens


def _gemini(body: Json) -> tuple[Json, int]:
    refuse_unknown(body, ("requests",))
    whole_number(len(body["requests"]), "the number of requests", most=_MOST_GEMINI_ITEMS)
    embeddings, tokens = [], 0
    for each in body["requests"]:
        refuse_unknown(each, _GEMINI_MEMBERS, "requests.")
        if not each["model"].startswith("models/"):
            raise Refusal("requests.model: must have the form models/{model}")
        text = "".join(part["text"] for part in each["content"]["parts"])
        tokens += _tokens(text)
        dimensions = whole_number(each.get("outputDimensionality", 3072), "outputDimensionality", most=3072)
        embeddings.append({"values": _vector(text, dimensions).tolist()})
    return {"embeddings": embeddings}, tokens
