"""The headers, usage, endings and thinking budgets of the Messages API."""

from typing import Any

from proxy.core.answer import Ending
from proxy.core.request import Json, Request
from proxy.core.usage import Usage
from proxy.providers.counts import count
from proxy.providers.passthrough import forwarded

LEAST_THINKING_BUDGET = 1024

_VERSION = ("anthropic-version", "2023-06-01")
"""The later version refuses `temperature` even on the models that take it."""
_ENDINGS = {
    "end_turn": Ending.STOP,
    "stop_sequence": Ending.STOP,
    "tool_use": Ending.TOOL_CALLS,
    "max_tokens": Ending.LENGTH,
    "model_context_window_exceeded": Ending.LENGTH,
    "refusal": Ending.FILTERED,
}


def headers_for(request: Request, native: bool) -> tuple[tuple[str, str], ...]:
    version = forwarded(request, (b"anthropic-version",)) if native else ()
    return (*(version or (_VERSION,)), *forwarded(request, (b"anthropic-beta",)))


def ending_of(stop_reason: str | None) -> Ending:
    return _ENDINGS.get(stop_reason or "", Ending.UNFINISHED)


def usage_of(counts: Json | None) -> Usage | None:
    if not counts:
        return None
    split = counts.get("cache_creation")
    long = count(split, "ephemeral_1h_input_tokens")
    written = count(counts, "cache_creation_input_tokens") or long + count(split, "ephemeral_5m_input_tokens")
    tier = counts.get("service_tier")
    return Usage(
        fresh_input=count(counts, "input_tokens"),
        output=count(counts, "output_tokens"),
        cache_read=count(counts, "cache_read_input_tokens"),
        cache_write=max(written - long, 0),
        cache_write_long=long,
        reasoning=count(counts.get("output_tokens_details"), "thinking_tokens"),
        web_searches=count(counts.get("server_tool_use"), "web_search_requests"),
        tier="fast" if counts.get("speed") == "fast" else tier if tier in ("priority", "batch") else "",
    )


def thinking_within(thinking: Any, limit: int) -> Any:
    """`thinking` with its budget below the output limit, or None if the least budget would not fit."""
    budget = thinking.get("budget_tokens") if type(thinking) is dict else None
    if type(budget) is not int or budget < limit:
        return thinking
    if limit <= LEAST_THINKING_BUDGET:
        return None
    # Half, so that the answer itself still has room.
    return {**thinking, "budget_tokens": max(limit // 2, LEAST_THINKING_BUDGET)}
