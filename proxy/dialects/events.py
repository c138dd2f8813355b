"""Writes server-sent events, and parses them for an assembler."""

from abc import abstractmethod

import orjson

from fastpath.sse import split_events
from proxy.core.request import Json
from proxy.dialects import exact_json
from proxy.dialects.base import Assembler

DONE = b"data: [DONE]\n\n"

WRONG_SHAPE = (ValueError, TypeError, LookupError, AttributeError)
"""What reading a provider's JSON raises when it is not as documented."""


def data_event(payload: Json) -> bytes:
    return b"data: %b\n\n" % orjson.dumps(payload)


def named_event(payload: Json) -> bytes:
    """An event named after its `type`. Anthropic's SDK drops events that have no name."""
    return b"event: %b\ndata: %b\n\n" % (payload["type"].encode(), orjson.dumps(payload))


class JsonAssembler(Assembler):
    """An assembler of events that each hold one JSON object."""

    def add(self, events: bytes) -> None:
        parse = exact_json.loads if exact_json.has_long_number(events) else orjson.loads
        for _, data, _ in split_events(events):
            if data and not data.startswith(b"[DONE]"):
                try:
                    self.take(parse(data))
                except WRONG_SHAPE:
                    self.damaged = True

    @abstractmethod
    def take(self, event: Json) -> None: ...
