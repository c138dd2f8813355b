"""What a draw adds to its hour's sums. Every figure of a summary can be read from such sums.

Money and counts are integers, and exact. Products of nano-dollars would overflow 64 bits, so they are
floats, as are times and similarities.
"""

from collections.abc import Mapping
from typing import TypeAlias

from proxy.core.money import Nanos
from proxy.proof.interval import Moments
from proxy.proof.sample import Outcome, Sample, Skip

Sums: TypeAlias = Mapping[str, float]


def of_sample(sample: Sample, rate: float) -> Sums:
    """`rate` is the chance that the request had of being drawn."""
    a, b, outcome = sample.direct, sample.proxied, sample.outcome
    sums: dict[str, float] = {"samples": 1, outcome: 1, "hits": int(bool(sample.hit))}
    sums["fallbacks"] = int(sample.fell_back)
    if outcome is Outcome.RESCUED:
        sums["rescue_cost"] = b.cost
    if outcome is not Outcome.COMPARED:
        return sums
    sums |= {
        "stands_for": 1 / rate,
        "direct_cost": a.cost,
        "proxied_cost": b.cost,
        "direct_tokens": a.tokens,
        "proxied_tokens": b.tokens,
        "cost_squared": float(a.cost) ** 2,
        "cost_by_saving": float(a.cost) * sample.saving,
        "saving_squared": float(sample.saving) ** 2,
        "delay": b.latency - a.latency,
    }
    if sample.saving < 0:
        sums |= {"loss": -sample.saving, "losing_cost": a.cost}
    if not sample.hit:
        sums |= {"misses": 1, "miss_delay": b.latency - a.latency}
    for technique, part in sample.parts.items():
        sums |= {f"{technique}:samples": 1, f"{technique}:saved": part}
    if sample.similarity is not None:
        for group in ("all", *sample.parts, *(["hits"] if sample.hit else [])):
            sums |= {f"{group}:scored": 1, f"{group}:similarity": sample.similarity}
    return sums


def of_skip(reason: Skip, rate: float, proxied_cost: Nanos) -> Sums:
    sums: dict[str, float] = {f"skipped:{reason}": 1}
    if reason not in (Skip.REFUSED, Skip.ABANDONED, Skip.UNPRICED):
        # It could have been compared, so the samples have to speak for it.
        sums |= {"unmeasured": 1, "unmeasured_cost": proxied_cost, "stands_for": 1 / rate}
    return sums


def moments(sums: Sums) -> Moments:
    cost, proxied = sums.get("direct_cost", 0), sums.get("proxied_cost", 0)
    return Moments(cost, cost - proxied, *(sums.get(name, 0) for name in Moments._fields[2:]))
