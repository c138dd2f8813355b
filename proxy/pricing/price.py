"""One model's price at one moment, and the arithmetic on it.

Rates are whole pico-dollars a token, so a sum is exact and is rounded to nano-dollars once.
"""

from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import TypeAlias

from proxy.core.money import Nanos
from proxy.core.usage import Usage

UNLIMITED_OUTPUT = 2**53


def picos_per_token(dollars_per_million: Decimal) -> int:
    return int((dollars_per_million * 1_000_000).to_integral_value(ROUND_HALF_UP))


@dataclass(frozen=True, slots=True)
class Rates:
    input: int
    output: int
    cache_read: int
    cache_write: int
    cache_write_long: int
    audio_input: int
    audio_output: int
    web_search: int = 0
    """For one search."""
    over: int = -1
    """These rates price the whole request when its input is more tokens than this."""


Tariff: TypeAlias = dict[str, tuple[Rates, ...]]
"""Rates by service tier, the longest context first. The standard tier is the empty name.

A name that ends in `+us` is that tier with inference kept in the US.
"""


class Price:
    __slots__ = ("_flat", "_standard", "_tariff", "_writes_unasked", "max_output_tokens")

    def __init__(
        self, tariff: Tariff, *, writes_unasked: bool = False, max_output_tokens: int | None = None
    ) -> None:
        self._tariff = tariff
        self._standard = tariff[""]
        self._flat = self._standard[0] if len(self._standard) == 1 else None
        self._writes_unasked = writes_unasked
        self.max_output_tokens = max_output_tokens
        """The most that the model can write, if the settings say."""

    def cost(self, usage: Usage) -> Nanos:
        rates = self._flat
        if rates is None or usage.tier:
            rates = self._rates(usage.input, usage.tier)
        picos = usage.fresh_input * rates.input + usage.output * rates.output
        # Most replies have none of the classes below, and a test is cheaper than a multiplication.
        if usage.cache_read:
            picos += usage.cache_read * rates.cache_read
        if usage.cache_write or usage.cache_write_long:
            picos += usage.cache_write * rates.cache_write + usage.cache_write_long * rates.cache_write_long
        if usage.audio_input or usage.audio_output:
            picos += min(usage.audio_input, usage.fresh_input) * (rates.audio_input - rates.input)
            picos += min(usage.audio_output, usage.output) * (rates.audio_output - rates.output)
        if usage.web_searches:
            picos += usage.web_searches * rates.web_search
        return (picos + 500) // 1000

    def worst_case(
        self,
        input_tokens: int,
        output_tokens: int,
        tier: str = "",
        cache_write: str = "",
        audio: bool = False,
    ) -> Nanos:
        """The most that these tokens can cost.

        `cache_write` is `5m`, `1h` or `12h` when the request asks the provider to cache its prompt.
        `audio` says that the request holds audio or asks for it.
        """
        input_rate, output_rate = self._dearest(input_tokens, tier, cache_write, audio)
        return (input_tokens * input_rate + output_tokens * output_rate + 999) // 1000

    def output_tokens_for(
        self, money: Nanos, input_tokens: int, tier: str = "", cache_write: str = "", audio: bool = False
    ) -> int:
        """The most output whose worst case `money` covers. Negative if it does not cover the input."""
        input_rate, output_rate = self._dearest(input_tokens, tier, cache_write, audio)
        left = money * 1000 - input_tokens * input_rate
        if left < 0:
            return -1
        return left // output_rate if output_rate else UNLIMITED_OUTPUT

    def _rates(self, input_tokens: int, tier: str) -> Rates:
        for rates in self._tariff.get(tier, self._standard):
            if input_tokens > rates.over:
                break
        return rates

    def _dearest(self, input_tokens: int, tier: str, cache_write: str, audio: bool) -> tuple[int, int]:
        # The reply's tier decides the price, and a request for flex may be served at the standard one.
        rates = self._rates(input_tokens, "" if tier == "flex" else tier)
        input_rate = rates.input if rates.input >= rates.cache_read else rates.cache_read
        if cache_write in ("1h", "12h"):
            input_rate = max(input_rate, rates.cache_write, rates.cache_write_long)
        elif cache_write or self._writes_unasked:
            input_rate = max(input_rate, rates.cache_write)
        if audio:
            return max(input_rate, rates.audio_input), max(rates.output, rates.audio_output)
        return input_rate, rates.output
