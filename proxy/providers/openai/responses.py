"""The Responses API, relayed to a provider that speaks it."""

from fastpath.sse import Watch
from proxy.core.answer import Answer, Closing, Ending
from proxy.core.errors import ProviderError
from proxy.core.request import Json, Request
from proxy.core.target import Target
from proxy.core.usage import Usage
from proxy.dialects.reading import openai_tier
from proxy.providers import failures
from proxy.providers.base import Outbound, StreamReader
from proxy.providers.json_adapter import JsonAdapter
from proxy.providers.openai import wire
from proxy.providers.passthrough import Edit
from proxy.providers.quirks import quirks_for
from proxy.providers.streams import NEVER_RELAYED, EventReader

_LEAST_OUTPUT_LIMIT = 16
_LAST_EVENTS = ("response.completed", "response.incomplete", "response.failed")
_CALLS = ("function_call", "custom_tool_call")


class OpenAIResponses(JsonAdapter):
    relayed_errors = "openai"

    def prepare(self, request: Request, target: Target, output_limit: int | None) -> Outbound:
        quirks, edit = quirks_for(target), Edit(request, target)
        if output_limit and output_limit != request.output_limit:
            output_limit = max(output_limit, _LEAST_OUTPUT_LIMIT)
        edit.set("max_output_tokens", quirks.clamp(output_limit))
        effort = (request.body.get("reasoning") or {}).get("effort")
        if quirks.efforts == ():
            edit.drop(("reasoning",))
        elif effort != "none" if effort else quirks.reasons_by_default:
            edit.drop(quirks.dropped_while_reasoning)
        return Outbound("/responses", edit.body(), wire.headers_for(request, target), edit.dropped)

    def answer(self, reply: Json, body: bytes, request: Request, target: Target) -> Answer:
        if reply.get("status") == "failed":
            raise self.failure(reply, request, target)
        if type(reply["output"]) is not list:
            raise failures.malformed(target)
        return Answer(body.lstrip(), _usage(reply, request), _ending(reply), str(reply.get("model") or ""))

    def failure(self, reply: Json, request: Request, target: Target) -> ProviderError:
        return _failure(reply, request, target)

    def stream_reader(self, request: Request, target: Target) -> StreamReader:
        return _ResponseRelay(request, target)


class _ResponseRelay(EventReader):
    watch = Watch((), (b'"error"', b"[DONE]", *(name.encode() for name in _LAST_EVENTS), *NEVER_RELAYED))

    def __init__(self, request: Request, target: Target) -> None:
        super().__init__(target)
        self._request = request
        self._last_event = b""

    def take(self, event: Json, raw: bytes) -> bytes:
        kind = event["type"]
        if response := event.get("response"):
            self.model = str(response.get("model") or "")
        if kind in _LAST_EVENTS:
            self.usage = _usage(event["response"], self._request)
            if kind == "response.failed":
                raise _failure(event["response"], self._request, self.target)
            self.ending = _ending(event["response"])
            self._last_event = raw.strip() + b"\n\n"
            self.done = True
            return b""
        if not self.started and _is_output(kind, event):
            self.started = self.relaying = True
        return raw

    def is_finished(self, terminated: bool) -> bool:
        return False  # Only one of the last events finishes a response.

    def closing(self, usage: Usage) -> Closing:
        return Closing(b"", self._last_event)


def _is_output(kind: str, event: Json) -> bool:
    if kind == "response.output_item.added":
        return (event["item"] or {}).get("type") not in (None, "message", "reasoning")
    return kind.endswith(".delta") and bool(event.get("delta"))


def _usage(response: Json, request: Request) -> Usage | None:
    usage = wire.responses_usage(response.get("usage") or {}, openai_tier(response))
    if usage:
        usage.web_searches = sum(map(_is_search, response.get("output") or ()))
        if (request.body.get("prompt_cache_options") or {}).get("ttl") == "12h":
            usage.cache_write, usage.cache_write_long = 0, usage.cache_write
    return usage


def _is_search(item: Json) -> bool:
    """Opening a page, or looking within one, is not billed as a search."""
    action = (item.get("action") or {}).get("type", "search")
    return item.get("type") == "web_search_call" and action == "search"


def _ending(response: Json) -> Ending:
    status = response.get("status")
    if status == "completed":
        calls = any(item.get("type") in _CALLS for item in response.get("output") or ())
        return Ending.TOOL_CALLS if calls else Ending.STOP
    reason = (response.get("incomplete_details") or {}).get("reason")
    endings = {"max_output_tokens": Ending.LENGTH, "content_filter": Ending.FILTERED}
    return endings.get(str(reason), Ending.UNFINISHED)


def _failure(response: Json, request: Request, target: Target) -> ProviderError:
    error = failures.from_document({"error": response.get("error") or {}}, target)
    error.usage = _usage(response, request)
    return error
