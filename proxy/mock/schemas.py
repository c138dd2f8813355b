"""Makes an instance of a JSON schema, or of Gemini's OpenAPI subset."""

import math
from collections.abc import Iterator
from typing import Any

from proxy.mock.call import Json
from proxy.mock.errors import Refusal

_LEAN_DEPTH = 6  # from here on leave out whatever may be left out, so that recursion ends
_MOST_DEPTH = 40
_FORMATS = {
    "date": "2026-01-02",
    "time": "03:04:05Z",
    "date-time": "2026-01-02T03:04:05Z",
    "duration": "P1D",
    "email": "mock@example.com",
    "hostname": "example.com",
    "ipv4": "192.0.2.1",
    "ipv6": "2001:db8::1",
    "uri": "https://example.com/",
    "uuid": "00000000-0000-4000-8000-000000000000",
}


def instance_of(root: Json, words: Iterator[str]) -> Any:
    """Strings are drawn from `words`. `pattern`, `not` and conditionals are not honoured."""

    def build(schema: Any, depth: int) -> Any:
        if depth > _MOST_DEPTH:
            raise Refusal("Invalid schema: it has no finite instance.")
        if not isinstance(schema, dict):
            return next(words)
        lean = depth >= _LEAN_DEPTH
        if "$ref" in schema:
            return build(_resolve(root, schema["$ref"]), depth + 1)
        if "const" in schema:
            return schema["const"]
        if schema.get("enum"):
            return schema["enum"][0]
        if options := schema.get("anyOf") or schema.get("oneOf"):
            return build(min(options, key=_leads_deeper) if lean else options[0], depth + 1)
        if "allOf" in schema:
            parts = [build(part, depth + 1) for part in schema["allOf"]]
            if all(isinstance(part, dict) for part in parts):
                return {name: value for part in parts for name, value in part.items()}
            return parts[0]
        kind = schema.get("type") or ("array" if "items" in schema else "object")
        if isinstance(kind, list):
            kind = "null" if lean and "null" in kind else kind[0]
        match kind.lower():
            case "object":
                members = schema.get("properties") or {}
                required = schema.get("required") or []
                names = required if lean else [*members, *(name for name in required if name not in members)]
                return {name: build(members.get(name), depth + 1) for name in names}
            case "array":
                items = [build(item, depth + 1) for item in schema.get("prefixItems", ())]
                count = min(
                    int(schema.get("minItems", not (lean or items))), int(schema.get("maxItems", 999))
                )
                return items + [build(schema.get("items"), depth + 1) for _ in range(count - len(items))]
            case "string":
                text = _FORMATS.get(schema.get("format", "")) or f"{next(words)} {next(words)}"
                return text.ljust(int(schema.get("minLength", 0)), "x")[
                    : int(schema.get("maxLength", 1 << 20))
                ]
            case "integer" | "number":
                return _number(schema, len(next(words)))
            case "boolean":
                return True
            case "null":
                return None
        raise Refusal(f"Invalid schema: {kind!r} is not a type.")

    return build(root, 0)


def _leads_deeper(schema: Json) -> bool:
    return "$ref" in schema or "properties" in schema


def _resolve(root: Json, reference: str) -> Any:
    target: Any = root
    for step in reference.split("/")[1:]:
        target = target[step.replace("~1", "/").replace("~0", "~")]
    return target


def _number(schema: Json, preferred: int) -> float:
    low = max(schema.get("minimum", -math.inf), schema.get("exclusiveMinimum", -math.inf))
    high = min(schema.get("maximum", math.inf), schema.get("exclusiveMaximum", math.inf))
    step: float = schema.get("multipleOf", 1)
    nearest = math.floor(min(max(preferred, low), high) / step)
    for value in (nearest * step, (nearest + 1) * step, (nearest - 1) * step):
        on_an_open_end = value in (schema.get("exclusiveMinimum"), schema.get("exclusiveMaximum"))
        if low <= value <= high and not on_an_open_end:
            return value
    return float(low + high) / 2
