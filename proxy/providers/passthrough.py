"""Relays a body byte for byte, but for the few members that must change."""

from typing import Any

import orjson

from fastpath.hashing import edit_members
from proxy.core.errors import Unsupported
from proxy.core.request import Json, Request
from proxy.core.target import Target

_DEFAULTS: dict[str, Any] = {
    "n": 1,
    "temperature": 1,
    "top_p": 1,
    "modalities": ["text"],
    "verbosity": "medium",
    "response_format": {"type": "text"},
}


class Edit:
    """The changes to one request's top-level members. The model's name is the first."""

    __slots__ = ("_request", "changes", "dropped")

    def __init__(self, request: Request, target: Target) -> None:
        self._request = request
        self.changes: Json = {} if request.model == target.model else {"model": target.model}
        """New values. None removes the member."""
        self.dropped: tuple[str, ...] = ()

    def get(self, name: str) -> Any:
        return self.changes[name] if name in self.changes else self._request.body.get(name)

    def set(self, name: str, value: Any) -> None:
        if value != self.get(name):
            self.changes[name] = value

    def remove(self, name: str) -> None:
        if name in self._request.body:
            self.changes[name] = None

    def drop(self, names: tuple[str, ...]) -> None:
        """Remove members that the model refuses, and note those that asked for something."""
        for name in names:
            if name in self._request.body:
                if not is_default(name, self.get(name)):
                    self.dropped += (name,)
                self.changes[name] = None

    def body(self) -> bytes:
        if not self.changes:
            return self._request.raw
        encoded = {name: None if new is None else orjson.dumps(new) for name, new in self.changes.items()}
        return edit_members(self._request.raw, encoded)

    def applied_to(self, body: Json) -> Json:
        if not self.changes:
            return body
        removed = [name for name, value in self.changes.items() if value is None]
        return {name: value for name, value in (body | self.changes).items() if name not in removed}


def is_default(name: str, value: Any) -> bool:
    """Whether sending this value is the same as not sending the member."""
    if name in _DEFAULTS:
        return value is None or bool(value == _DEFAULTS[name])
    # An empty object switches some features on.
    return value is None or (not value and name not in ("web_search_options", "seed"))


def cannot(target: Target, param: str, what: str = "") -> Unsupported:
    return Unsupported(param, f"{target.label} cannot honour `{param}`{': ' + what if what else ''}.")


def forwarded(request: Request, names: tuple[bytes, ...]) -> tuple[tuple[str, str], ...]:
    """Those of the named headers that the caller sent."""
    headers, found = request.headers, []
    for name in names:
        if name in headers:
            found.append((name.decode(), headers[name].decode("latin-1")))
    return tuple(found)
