"""The headers, usage, endings and thinking budgets of the Messages API."""

from typing import Any

from proxy.core.answer import Ending
from proxy.core.request import Json, Request
from proxy.core.usage import Usage
from proxy.dialects.reading import anthropic_tier
from proxy.providers.counts import count
from proxy.providers.passthrough import forwarded

LEAST_THINKING_BUDGET = 1024

_VERSION = ("anthropic-version", "2023-06-01")
"""The later version refuses `temperature` even on the models that take it."""
_STEPS_BILLED_APART = ("compaction", "advisor_message")
"""Their tokens are not in a reply's totals. An advisor's are priced as the answering model's."""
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
    usage = Usage(
        reasoning=count(counts.get("output_tokens_details"), "thinking_tokens"),
        web_searches=count(counts.get("server_tool_use"), "web_search_requests"),
        tier=anthropic_tier(counts),
    )
    _add_tokens(usage, counts)
    steps = counts.get("iterations")
    for step in steps if type(steps) is list else ():
        if type(step) is dict and step.get("type") in _STEPS_BILLED_APART:
            _add_tokens(usage, step)
    return usage


def _add_tokens(usage: Usage, counts: Json) -> None:
    split = counts.get("cache_creation")
    long = count(split, "ephemeral_1h_input_tokens")
    written = count(counts, "cache_creation_input_tokens") or long + count(split, "ephemeral_5m_input_tokens")
    usage.fresh_input += count(counts, "input_tokens")
    usage.output += count(counts, "output_tokens")
    usage.cache_read += count(counts, "cache_read_input_tokens")
    usage.cache_write += max(written - long, 0)
    usage.cache_write_long += long


def thinking_within(thinking: Any, limit: int) -> Any:
    """`thinking` with its budget below the output limit, or None if the least budget would not fit."""
    budget = thinking.get("budget_tokens") if type(thinking) is dict else None
    if type(budget) is not int or budget < limit:
        return thinking
    if limit <= LEAST_THINKING_BUDGET:
        return None
    # Half, so that the answer itself still has room.
    return {**thinking, "budget_tokens": max(limit // 2, LEAST_THINKING_BUDGET)}
