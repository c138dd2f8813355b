"""The most that a call can cost."""

from dataclasses import dataclass

from proxy.core.money import Nanos
from proxy.core.request import Request
from proxy.core.target import Target
from proxy.pricing import Price, PriceBook
from proxy.providers.quirks import quirks_for
from proxy.stages.call import Call
from proxy.stages.other_models import fallbacks_in

LEAST_USEFUL_OUTPUT = 256
TOOL_PREAMBLE = 800
"""Tokens of instructions that a provider may add to a request with tools or an output schema."""
UNSEEN_INPUT = 200_000
"""Tokens that a provider may add from what it holds or fetches: a stored conversation, a search's results."""


@dataclass(slots=True)
class Quote:
    target: Target
    price: Price
    input_tokens: int
    output_tokens: int
    """For each choice."""
    choices: int
    dearest: tuple[str, str, bool]
    """What can raise the rates: the tier, the lifetime of a cache write, and audio."""
    wanted: Nanos
    least: Nanos
    """With less than this the call is refused."""
    to_hold: Nanos
    """`wanted`, plus room for input that is not in the request. That room never refuses or shortens a call:
    near the limit, it makes such calls run one at a time."""
    for_fallbacks: Nanos
    """The part of each sum that is for the provider's own fallbacks. A lower output limit does not cut it."""

    def output_bought_by(self, money: Nanos) -> int:
        money -= self.for_fallbacks
        total = self.price.output_tokens_for(money, self.input_tokens, *self.dearest)
        return min(total // self.choices, self.output_tokens)


def cautious_input(request: Request) -> int:
    """Other tokenizers make up to half as many tokens again as the one that we estimate."""
    estimate = request.input_tokens
    # The size covers text that ours packs unusually well; its cap keeps inline images from counting as text.
    tokens = max(estimate * 8 // 5, min(len(request.raw) // 3, estimate * 4)) + 32
    body = request.body
    return tokens + TOOL_PREAMBLE if "tools" in body or "response_format" in body else tokens


def quote(call: Call, target: Target, price: Price, prices: PriceBook) -> Quote:
    request = call.request
    output = 0
    if call.dialect.generates:
        output = call.output_limit or price.max_output_tokens or quirks_for(target).max_output_tokens
    cache_write = ""
    if target.provider.type == "anthropic":
        cache_write = "1h" if b'"1h"' in request.raw else "5m"
    elif "prompt_cache_options" in request.body and b'"12h"' in request.raw:
        cache_write = "12h"
    audio = "audio" in target.model or (target.provider.type == "google" and b'"input_audio"' in request.raw)
    dearest = (request.tier, cache_write, audio)
    tokens, choices = cautious_input(request), request.choices
    wanted = least = to_hold = price.worst_case(tokens, output * choices, *dearest)
    if output > LEAST_USEFUL_OUTPUT:
        least = price.worst_case(tokens, LEAST_USEFUL_OUTPUT * choices, *dearest)
    extra = 0
    if request.stateful and request.stateful != "store":
        to_hold = max(wanted, price.worst_case(tokens + UNSEEN_INPUT, output * choices, *dearest))
        for model, limit in fallbacks_in(request.body):
            its_price = prices.price(Target(target.provider, model)) or price
            extra += its_price.worst_case(tokens, limit or output, *dearest)
        wanted, least, to_hold = wanted + extra, least + extra, to_hold + extra
    return Quote(target, price, tokens, output, choices, dearest, wanted, least, to_hold, extra)
