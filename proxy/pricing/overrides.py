"""The user's own prices.

An override holds at every hour and context length. What it leaves unsaid (cache rates, audio, service
tiers) keeps the proportions of the built-in price, if the model has one.
"""

from collections.abc import Mapping
from dataclasses import astuple

from proxy.core.target import Provider
from proxy.pricing.catalog import halved, spellings
from proxy.pricing.price import Rates, Tariff, picos_per_token
from proxy.settings.schema import ModelPrice


class Overrides:
    def __init__(self, model_prices: Mapping[str, ModelPrice]) -> None:
        self._entries = {name.lower(): entry for name, entry in model_prices.items()}

    def find(self, provider: Provider, model: str) -> list[ModelPrice]:
        """The entries that apply, the most exact first."""
        names = spellings(provider, model)
        labels = [label for name in names for label in (f"{provider.name.lower()}/{name}", name)]
        return [self._entries[label] for label in labels if label in self._entries]


def overridden_tariff(entries: list[ModelPrice], built_in: Tariff | None) -> Tariff | None:
    """None if no entry sets a price."""
    entry = next((entry for entry in entries if entry.input is not None), None)
    if entry is None or entry.input is None or entry.output is None:
        return None
    fresh, output = picos_per_token(entry.input), picos_per_token(entry.output)
    usual = built_in[""][-1] if built_in else Rates(1, 1, 1, 1, 1, 1, 1)
    read = _scale(fresh, usual.cache_read, usual.input)
    write = _scale(fresh, usual.cache_write, usual.input)
    if entry.cached_input is not None:
        read = picos_per_token(entry.cached_input)
    if entry.cache_write is not None:
        write = picos_per_token(entry.cache_write)
    rates = Rates(
        input=fresh,
        output=output,
        cache_read=read,
        cache_write=write,
        cache_write_long=_scale(write, usual.cache_write_long, usual.cache_write),
        audio_input=_scale(fresh, usual.audio_input, usual.input),
        audio_output=_scale(output, usual.audio_output, usual.output),
        web_search=usual.web_search,
    )
    tariff: Tariff = {"": (rates,), "batch": (halved(rates),)}
    for tier, by_length in (built_in or {}).items():
        tariff[tier] = (Rates(*map(_scale, astuple(rates), astuple(by_length[-1]), astuple(usual))),)
    return tariff


def _scale(rate: int, numerator: int, denominator: int) -> int:
    return (2 * rate * numerator + denominator) // (2 * denominator) if denominator else rate
