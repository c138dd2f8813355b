"""A 95% interval for the share of cost saved, from sums alone.

The share is a ratio of totals. The textbook (delta-method) interval for one fails where it matters here:
with rare hits and a few very dear requests, a sample that missed the dear hits has both a low estimate and
a small variance, and with no hit at all the width is zero. So, as Agresti and Coull do for a proportion,
imaginary samples are added first: some that saved everything and as many that saved nothing. Each costs
what the request behind a typical *dollar* costs, so they weigh more when the costs are more uneven.
"""

import math
from typing import NamedTuple

Z = 1.96
IMAGINARY = Z * Z / 2
"""Samples of each kind."""


class Moments(NamedTuple):
    """Sums over the samples, of the direct cost and the saving."""

    cost: float
    saving: float
    cost_squared: float
    cost_by_saving: float
    saving_squared: float


def saving_interval(sums: Moments) -> tuple[float, float] | None:
    """As shares of the direct cost. None if the direct calls cost nothing."""
    if sums.cost <= 0:
        return None
    typical = sums.cost_squared / sums.cost
    cost = sums.cost + 2 * IMAGINARY * typical
    centre = (sums.saving + IMAGINARY * typical) / cost
    seen = sums.saving_squared - 2 * centre * sums.cost_by_saving + centre**2 * sums.cost_squared
    imagined = IMAGINARY * typical**2 * (centre**2 + (1 - centre) ** 2)
    margin = Z * math.sqrt(max(seen, 0) + imagined) / cost
    measured = sums.saving / sums.cost
    return min(centre - margin, measured), min(max(centre + margin, measured), 1.0)
