"""What each vendor and model refuses or needs, as one table. Adapters hold no model names."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from proxy.core.target import Target

EFFORTS = ("none", "minimal", "low", "medium", "high", "xhigh", "max")


@dataclass(frozen=True, slots=True)
class Quirks:
    """The defaults describe a server that we know nothing about, to which everything is passed."""

    max_output_tokens: int = 16_384
    ceiling_known: bool = False
    """Whether `max_output_tokens` is the model's real ceiling, and not a guess."""
    min_cache_prefix: int = 1024
    """The shortest prefix that Anthropic caches, in tokens."""
    limit_names: tuple[str, ...] = ("max_tokens", "max_completion_tokens")
    """What chat may call the output limit. The first is used if the caller's name will not do."""

    dropped: tuple[str, ...] = ()
    """Refused members that only tune sampling or bookkeeping: they are left out."""
    dropped_while_reasoning: tuple[str, ...] = ()
    unsupported: tuple[str, ...] = ()
    """Refused members that shape the answer: a 400, unless they hold their default."""
    temperature_excludes_top_p: bool = False
    max_stops: int | None = None
    counted_logprobs: bool = False
    """`logprobs` is a count, and is answered in a shape that OpenAI's clients cannot read."""

    efforts: tuple[str, ...] | None = None
    """The values of `reasoning_effort` that the model takes. None: unknown. Empty: it cannot reason."""
    reasons_by_default: bool = False
    thinking: Literal["", "budget", "level", "switch"] = ""
    """How reasoning is set, where `reasoning_effort` alone does not: by tokens, by name, or on and off."""
    tools_exclude_reasoning: bool = False
    forced_tools_exclude_reasoning: bool = False
    wants_reasoning_back: bool = False
    """While it reasons with tools, each earlier assistant turn must have `reasoning_content`."""

    developer_role: bool = True
    foreign_message_members: tuple[str, ...] = ()
    """Members of other vendors' messages that this one refuses to be sent back."""
    refused_nulls: tuple[str, ...] = ()
    """Members that OpenAI's SDK sends back as null in every assistant turn, and that this one refuses."""
    max_call_id: int | None = None
    images: bool = True
    prefill: bool = True
    json_schema: bool = True
    json_schema_excludes: tuple[str, ...] = ()
    base64_embeddings: bool = False

    def clamp(self, limit: int | None) -> int | None:
        return min(limit, self.max_output_tokens) if limit and self.ceiling_known else limit

    def nearest_effort(self, effort: str) -> str:
        """The closest effort that the model takes. Asking for some reasoning never turns it off."""
        if not self.efforts or effort in self.efforts or effort not in EFFORTS:
            return effort
        asked = EFFORTS.index(effort)
        thinking = [known for known in reversed(self.efforts) if known != "none"]
        return min(thinking, key=lambda known: abs(EFFORTS.index(known) - asked))


def _ceiling(tokens: int) -> dict[str, Any]:
    return {"max_output_tokens": tokens, "ceiling_known": True}


_PENALTIES = ("frequency_penalty", "presence_penalty")
_SAMPLING = ("temperature", "top_p", "top_k")
_LOW_TO_HIGH = ("low", "medium", "high")
_OPENAI_HINTS = ("prompt_cache_key", "prompt_cache_options", "prompt_cache_retention", "safety_identifier")
_OPENAI_REASONING = r"(o\d|gpt-[5-9](?!.*-chat))"
_CLAUDE_5 = r"claude-[a-z]+-[5-9]"

# Every row that matches applies, in order. A pattern is matched at the start of the model's name.
_TABLE: tuple[tuple[str, str, dict[str, Any]], ...] = (
    # OpenAI
    ("openai", "", {"limit_names": ("max_completion_tokens", "max_tokens"), "max_stops": 4}),
    ("openai", "", {"max_call_id": 40, "base64_embeddings": True, "dropped": ("cache_control",)}),
    ("openai", r"gpt-[34]|chatgpt-4", {"efforts": ()}),
    ("openai", r"gpt-3\.5|gpt-4-turbo", _ceiling(4096)),
    ("openai", r"gpt-4o(-mini)?($|-20)", _ceiling(16_384)),
    ("openai", r"gpt-4\.1", _ceiling(32_768)),
    ("openai", r"o\d|gpt-[5-9]", {"limit_names": ("max_completion_tokens",)}),
    ("openai", _OPENAI_REASONING, {"max_output_tokens": 128_000, "reasons_by_default": True}),
    ("openai", _OPENAI_REASONING, {"dropped_while_reasoning": ("temperature", "top_p", *_PENALTIES)}),
    ("openai", r"o\d", {**_ceiling(100_000), "efforts": _LOW_TO_HIGH}),
    ("openai", r"gpt-5(?!.*-(chat|pro))", _ceiling(128_000)),
    ("openai", r"gpt-5(-mini|-nano)?($|-20)", {"efforts": ("minimal", *_LOW_TO_HIGH)}),
    ("openai", r"gpt-5\.[1-4](?!.*-(codex|pro))", {"reasons_by_default": False}),
    ("openai", r"o3(?!-mini)|o4|gpt-5(?!.*-chat)", {"unsupported": ("stop",)}),
    ("openai", r"gpt-[6-9]", {"unsupported": ("n",)}),
    ("openai", r"gpt-5\.6|gpt-6-luna|gpt-6\.3-astra", {"unsupported": ("n", "stop")}),
    ("openai", r"gpt-5\.6|gpt-6", {"tools_exclude_reasoning": True}),
    ("openai", r"gpt-6\.2-sol", {"efforts": (*_LOW_TO_HIGH, "xhigh", "max")}),
    # DeepSeek
    ("deepseek", "", {"limit_names": ("max_tokens",), "max_output_tokens": 65_536, "max_stops": 16}),
    ("deepseek", "", {"developer_role": False, "json_schema": False, "unsupported": ("n",)}),
    ("deepseek", "", {"thinking": "switch", "efforts": ("none", "low", "high", "max")}),
    ("deepseek", "", {"wants_reasoning_back": True, "forced_tools_exclude_reasoning": True}),
    ("deepseek", r"(?!deepseek-chat)", {"reasons_by_default": True}),
    ("deepseek", r"deepseek-reasoner", {"efforts": ("low", "high", "max")}),
    ("deepseek", r"deepseek-(chat|reasoner|v4-pro)", {"images": False}),
    # Groq
    ("groq", "", {"limit_names": ("max_completion_tokens", "max_tokens"), "max_stops": 4}),
    ("groq", "", {"dropped": (*_PENALTIES, "metadata", "store", "cache_control", *_OPENAI_HINTS)}),
    ("groq", "", {"unsupported": ("n", "logprobs", "top_logprobs", "logit_bias")}),
    ("groq", "", {"json_schema_excludes": ("tools", "stream")}),
    ("groq", "", {"foreign_message_members": ("reasoning_content", "annotations", "cache_control")}),
    ("groq", "", {"refused_nulls": ("refusal", "audio")}),
    ("groq", r"llama|mixtral|gemma|meta-llama/", {"efforts": ()}),
    ("groq", r"llama-?3(?!.*vision)|mixtral|gemma", {"images": False, "json_schema": False}),
    ("groq", r"llama-3\.3-70b", _ceiling(32_768)),
    ("groq", r"openai/gpt-oss", {**_ceiling(65_536), "efforts": _LOW_TO_HIGH, "images": False}),
    # Together
    ("together", "", {"limit_names": ("max_tokens",), "developer_role": False}),
    ("together", "", {"unsupported": ("top_logprobs",), "counted_logprobs": True}),
    ("together", r"meta-llama/(Meta-)?Llama-3\.[13]|mistralai/Mixtral", {"images": False, "efforts": ()}),
    # Anthropic
    ("anthropic", "", {"thinking": "budget", "forced_tools_exclude_reasoning": True}),
    ("anthropic", r"claude-", {"max_output_tokens": 64_000}),
    ("anthropic", r"claude-3", {**_ceiling(4096), "efforts": (), "json_schema": False}),
    ("anthropic", r"claude-3-5", _ceiling(8192)),
    ("anthropic", r"claude-3(-5)?-haiku", {"min_cache_prefix": 2048}),
    ("anthropic", r"claude-3-7", {**_ceiling(64_000), "efforts": None}),
    ("anthropic", r"claude-[a-z]+-4", {**_ceiling(64_000), "temperature_excludes_top_p": True}),
    ("anthropic", r"claude-[a-z]+-4(-0|-20|$)", {"json_schema": False}),
    ("anthropic", r"claude-opus-4(-[01]|-20|$)", _ceiling(32_000)),
    ("anthropic", r"claude-haiku-4-5|claude-opus-4-[5-9]", {"min_cache_prefix": 4096}),
    ("anthropic", r"claude-sonnet-4-6", {"min_cache_prefix": 2048}),
    ("anthropic", rf"claude-[a-z]+-4-[6-9]|{_CLAUDE_5}", {"thinking": "level", "prefill": False}),
    ("anthropic", rf"claude-[a-z]+-4-[6-9]|{_CLAUDE_5}", {"forced_tools_exclude_reasoning": False}),
    ("anthropic", r"claude-[a-z]+-4-6", {"efforts": ("none", *_LOW_TO_HIGH, "max")}),
    ("anthropic", rf"claude-opus-4-[7-9]|{_CLAUDE_5}", {"efforts": ("none", *_LOW_TO_HIGH, "xhigh", "max")}),
    ("anthropic", rf"claude-opus-4-[7-9]|{_CLAUDE_5}", {"dropped": _SAMPLING}),
    ("anthropic", r"claude-opus-4-[6-9]|claude-[a-z]+-5-5", _ceiling(128_000)),
    ("anthropic", r"claude-[a-z]+-5-5", {"min_cache_prefix": 512, "reasons_by_default": True}),
    ("anthropic", r"claude-(sonnet|opus)-5-5", {"efforts": (*_LOW_TO_HIGH, "xhigh", "max")}),
    ("anthropic", r"claude-(sonnet|opus)-5-5", {"forced_tools_exclude_reasoning": True}),
    # Google
    ("google", "", {"max_output_tokens": 65_536, "max_stops": 5}),
    ("google", "", {"thinking": "level", "efforts": ("minimal", *_LOW_TO_HIGH)}),
    ("google", r"gemini-(2\.5|[3-9])", {**_ceiling(65_536), "dropped": _PENALTIES}),
    ("google", r"gemini-2\.5", {"thinking": "budget", "efforts": ("none", "minimal", *_LOW_TO_HIGH)}),
    ("google", r"gemini-[\d.]+-pro|gemini-3\.8-flash", {"efforts": _LOW_TO_HIGH}),
    ("google", r"gemini-(1|2\.0)", {**_ceiling(8192), "efforts": ()}),
)


@lru_cache(maxsize=1024)
def quirks_for(target: Target) -> Quirks:
    provider = target.provider
    # A server that speaks Anthropic's or Google's API is taken to serve that company's models.
    vendor = provider.vendor if provider.type == "openai" else provider.type
    if provider.type == "openai" and vendor in ("anthropic", "google"):
        return Quirks()  # Their OpenAI-compatible endpoints do their own translating.
    model = target.model.removeprefix("ft:").removeprefix("models/")
    quirks = Quirks()
    for row_vendor, pattern, changes in _TABLE:
        if row_vendor == vendor and re.match(pattern, model):
            quirks = replace(quirks, **changes)
    return quirks
