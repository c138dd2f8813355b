"""A 95% interval for the share of cost saved, from sums alone.

The share is a ratio of totals. The textbook (delta-method) interval for one fails where it matters here:
with rare hits and a few very dear requests, a sample that missed the dear ones has both a wrong estimate and
a small variance, and with no hit at all the width is zero. So each bound is taken after adding imaginary
samples that tell against it, much as the Clopper-Pearson interval for a proportion does: hits for the upper
bound, and for the lower one requests that save nothing, or lose at the rate of those that lost. They cost
what the request behind a typical *dollar* costs, so they weigh more when costs are more uneven.
"""

import math
from typing import NamedTuple

Z = 1.96
IMAGINARY = 1.4
"""With this many, n equal samples without a hit allow 3.7 / n: the exact bound for a proportion."""


class Moments(NamedTuple):
    """Sums over the samples, of the direct cost and the saving."""

    cost: float
    saving: float
    cost_squared: float
    cost_by_saving: float
    saving_squared: float
    loss: float
    """Over the samples that cost more through the proxy: how much more."""
    losing_cost: float
    """Their direct cost."""


def saving_interval(sums: Moments) -> tuple[float, float] | None:
    """As shares of the direct cost. None if the direct calls cost nothing."""
    if sums.cost <= 0:
        return None
    typical = sums.cost_squared / sums.cost
    loss_rate = sums.loss / sums.losing_cost if sums.losing_cost else 0
    low, low_margin = _estimate_with(sums, typical, saving=-loss_rate * typical)
    high, high_margin = _estimate_with(sums, typical, saving=typical)
    measured = sums.saving / sums.cost
    return min(low - low_margin, measured), min(high + high_margin, 1.0)


def _estimate_with(sums: Moments, cost: float, saving: float) -> tuple[float, float]:
    """The share saved and its margin of error, had there also been imaginary samples like this one."""
    total = sums.cost + IMAGINARY * cost
    share = (sums.saving + IMAGINARY * saving) / total
    scatter = sums.saving_squared - 2 * share * sums.cost_by_saving + share**2 * sums.cost_squared
    return share, Z * math.sqrt(max(scatter, 0) + IMAGINARY * (saving - share * cost) ** 2) / total
