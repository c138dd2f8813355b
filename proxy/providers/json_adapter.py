"""What all the adapters do alike with a reply."""

from abc import abstractmethod
from typing import ClassVar

import orjson

from proxy.core.answer import Answer
from proxy.core.errors import ProviderError
from proxy.core.request import Headers, Json, Request
from proxy.core.target import Target
from proxy.dialects import exact_json
from proxy.dialects.events import WRONG_SHAPE
from proxy.providers import failures
from proxy.providers.base import Adapter


class JsonAdapter(Adapter):
    relayed_errors: ClassVar[str] = ""
    """The error shape, `openai` or `anthropic`, that this adapter's callers can read as it is."""
    translates: ClassVar[bool] = False
    """Values will be written out again, so huge integers must be kept exact."""

    @abstractmethod
    def answer(self, reply: Json, body: bytes, request: Request, target: Target) -> Answer:
        """Translate a parsed 200 that has no `error`. May assume that it is as documented."""

    def read_answer(self, body: bytes, request: Request, target: Target) -> Answer:
        try:
            reply = exact_json.loads(body) if self.translates else orjson.loads(body)
            if reply.get("error"):
                raise self.failure(reply, request, target)
            return self.answer(reply, body, request, target)
        except WRONG_SHAPE:
            raise failures.malformed(target) from None

    def failure(self, reply: Json, request: Request, target: Target) -> ProviderError:
        """The error that a 200 holds."""
        return failures.from_document(reply, target)

    def read_error(self, status: int, headers: Headers, body: bytes, target: Target) -> ProviderError:
        return failures.from_reply(status, headers, body, target, self.relayed_errors)
