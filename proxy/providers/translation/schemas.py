"""Fits a JSON schema to the keywords that a provider enforces.

A constraint that it would not enforce is refused if the caller asked for `strict`. Otherwise it was only
ever a hint, and it becomes part of the description.
"""

from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from typing import Any

import orjson

from proxy.core.request import Json
from proxy.core.target import Target
from proxy.providers.passthrough import cannot

_NAMED_SCHEMAS = ("properties", "$defs", "definitions")
_NESTED_SCHEMAS = ("items", "additionalProperties", "prefixItems", "anyOf", "oneOf", "allOf")
_NEITHER_ENFORCES = (
    *("minLength", "maxLength", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    *("uniqueItems", "minProperties", "maxProperties"),
)
_ANTHROPIC_REFUSES = (*_NEITHER_ENFORCES, "minimum", "maximum", "maxItems")
_GEMINI_IGNORES = (*_NEITHER_ENFORCES, "pattern")


def for_anthropic(schema: Json, strict: bool, target: Target, param: str) -> Any:
    def fit(node: Json) -> Json:
        refused = [name for name in _ANTHROPIC_REFUSES if name in node]
        if node.get("minItems") not in (None, 0, 1):
            refused.append("minItems")
        _demote(node, refused, strict, target, param)
        if "oneOf" in node and "anyOf" not in node:
            node["anyOf"] = node.pop("oneOf")
        kind = node.get("type")
        if kind == "object" or "properties" in node or (type(kind) is list and "object" in kind):
            if node.get("additionalProperties") and not node.get("properties"):
                raise cannot(target, param, "it cannot produce an object with free-form keys")
            node["additionalProperties"] = False
        return node

    if _is_recursive(schema):
        raise cannot(target, param, "it does not take a recursive schema")
    return _mapped(schema, fit)


def for_gemini(schema: Json, strict: bool, target: Target, param: str) -> Any:
    def fit(node: Json) -> Json:
        if type(node.get("allOf")) is list and len(node["allOf"]) == 1 and type(node["allOf"][0]) is dict:
            node = node.pop("allOf")[0] | node
        _demote(node, [name for name in (*_GEMINI_IGNORES, "allOf") if name in node], strict, target, param)
        if "const" in node:
            node["enum"] = [node.pop("const")]
        if "definitions" in node and "$defs" not in node:
            node["$defs"] = node.pop("definitions")
        if type(node.get("$ref")) is str:
            node["$ref"] = node["$ref"].replace("#/definitions/", "#/$defs/", 1)
            if not all(name.startswith("$") for name in node):
                node["anyOf"] = [{"$ref": node.pop("$ref")}]  # A reference may have no plain siblings.
        return node

    return _mapped(schema, fit)


def _mapped(node: Any, fit: Callable[[Json], Json]) -> Any:
    """A copy with `fit` applied to every subschema, innermost first."""
    if type(node) is list:
        return [_mapped(item, fit) for item in node]
    if type(node) is not dict:
        return node
    copy = {name: value for name, value in node.items() if name != "$schema"}
    for name, value in copy.items():
        if name in _NESTED_SCHEMAS:
            copy[name] = _mapped(value, fit)
        elif name in _NAMED_SCHEMAS and type(value) is dict:
            copy[name] = {key: _mapped(inner, fit) for key, inner in value.items()}
    return fit(copy)


def _demote(node: Json, keywords: list[str], strict: bool, target: Target, param: str) -> None:
    if not keywords:
        return
    if strict:
        raise cannot(target, param, f"it cannot enforce `{keywords[0]}`; remove that, or turn `strict` off")
    hint = orjson.dumps({name: node.pop(name) for name in keywords}).decode()
    node["description"] = f"{node.get('description', '')} {hint}".lstrip()


def _is_recursive(schema: Json) -> bool:
    definitions = {
        "#": {name: value for name, value in schema.items() if name not in ("$defs", "definitions")}
    }
    for holder in ("$defs", "definitions"):
        if type(schema.get(holder)) is dict:
            definitions |= {f"#/{holder}/{name}": inner for name, inner in schema[holder].items()}
    try:
        TopologicalSorter({name: _references(inner) for name, inner in definitions.items()}).prepare()
    except CycleError:
        return True
    return False


def _references(schema: Any) -> set[str]:
    found = set()

    def note(node: Json) -> Json:
        if type(node.get("$ref")) is str:
            found.add(node["$ref"])
        return node

    _mapped(schema, note)
    return found
