import asyncio
from collections import defaultdict
from types import SimpleNamespace

import pytest

from proxy.store.timeline import COST, DAY, HOUR, SPANS, Minute, read

NOW = 20_000 * DAY + 30 * 60 + 5
"""Just after half past midnight, so that every span crosses a day."""


class Books:
    """A ledger whose journal is read back at once."""

    def __init__(self):
        self.journal = SimpleNamespace(sums=defaultdict(int))

    async def sums(self, name):
        return {field: amount for (within, field), amount in self.journal.sums.items() if within == name}


@pytest.mark.parametrize(
    ("period", "steps_back"),
    [
        ("1h", {0: 1, 59: 2}),
        ("24h", {0: 1, 1: 2 + 4, 23: 8}),
        ("7d", {0: 1, 1: 2 + 4, 4: 8 + 16}),
        ("30d", {0: 1, 1: 2 + 4 + 8 + 16, 29: 32}),
    ],
)
def test_each_amount_falls_in_its_step_and_older_ones_in_none(period, steps_back):
    books = Books()
    for power, ago in enumerate((0, 59 * 60, HOUR, 23 * HOUR, DAY, 29 * DAY, 30 * DAY)):
        Minute(books, NOW - ago).add(COST, 2**power)
    steps = reversed(asyncio.run(read(books, SPANS[period], NOW)).values())
    assert {back: counters[COST] for back, counters in enumerate(steps) if counters} == steps_back
