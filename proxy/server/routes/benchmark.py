"""What the A/B samples show."""

from time import time

from proxy.core.request import Json
from proxy.proof import summary as figures
from proxy.proof.attribution import TECHNIQUES
from proxy.proof.sample import moment
from proxy.server.routes.usage import let_workers_write
from proxy.server.routes.visit import Access, Route, Visit, invalid
from proxy.store.periods import SECONDS_PER_DAY, period_at
from proxy.store.samples import HOUR, Samples

PERIOD_HOURS = {"24h": 24, "7d": 7 * 24, "30d": 30 * 24}
DEFAULT_LIMIT = 100
MAX_LIMIT = 1000
MAX_OFFSET = 10**9


async def summary(visit: Visit) -> None:
    period, since = _period(visit)
    await let_workers_write()
    benchmark, samples = visit.policy.settings.benchmark, _samples(visit)
    report = figures.summary(await samples.sums(since), benchmark.min_samples)
    if not benchmark.active:
        report["notes"].insert(
            0, "Sampling is off. Set benchmark.enabled to true, and a mode other than off."
        )
    # The ledger is kept by UTC day.
    midnight = since - since % SECONDS_PER_DAY
    dollars = figures.net_dollars(await _books(visit, midnight), await samples.sums(midnight))
    visit.reply(
        {
            "period": period,
            "since": moment(since),
            "mode": benchmark.mode if benchmark.active else "off",
            **report,
            "net_saved_usd": dollars["ledger"]["net_saved_usd"],
            "dollars": {"since": moment(midnight), **dollars},
        }
    )


async def results(visit: Visit) -> None:
    limit = _number(visit, "limit", DEFAULT_LIMIT, 1, MAX_LIMIT)
    offset = _number(visit, "offset", 0, 0, MAX_OFFSET)
    await let_workers_write()
    page, listed = await _samples(visit).latest(limit, offset)
    visit.exchange.reply_headers["X-Total-Count"] = str(listed)
    visit.reply(b"[%b]" % b",".join(page))


async def compare(visit: Visit) -> None:
    period, since = _period(visit)
    technique = visit.query.get("technique")
    if technique is not None and technique not in TECHNIQUES:
        raise invalid("technique", f"`technique` must be one of {', '.join(TECHNIQUES)}.")
    await let_workers_write()
    report = figures.comparison(
        await _samples(visit).sums(since), visit.policy.settings.benchmark.min_samples
    )
    chosen: Json = {} if technique is None else report.pop("techniques")[TECHNIQUES.index(technique)]
    visit.reply({"period": period, "since": moment(since), **chosen, **report})


def _samples(visit: Visit) -> Samples:
    return Samples(visit.services.store, visit.policy.settings.benchmark.retention)


async def _books(visit: Visit, since: int) -> figures.Books:
    rows = await visit.services.usage_book.report(period_at(since).day, period_at(time()).day, ["key"])
    costs = {row["key"]: int(row["cost"]) for row in rows}
    overheads = {purpose: costs.pop(f"({purpose})", 0) for purpose in figures.OVERHEADS}
    return figures.Books(sum(costs.values()), sum(int(row["saved"]) for row in rows), overheads)


def _period(visit: Visit) -> tuple[str, int]:
    """Its name and its start. It is whole hours, of which the current one is the last."""
    period = visit.query.get("period", "24h")
    if period not in PERIOD_HOURS:
        raise invalid("period", f"`period` must be one of {', '.join(PERIOD_HOURS)}.")
    return period, (int(time()) // HOUR + 1 - PERIOD_HOURS[period]) * HOUR


def _number(visit: Visit, name: str, default: int, least: int, most: int) -> int:
    text = visit.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) <= len(str(most)) and least <= int(text) <= most):
        raise invalid(name, f"`{name}` must be a whole number from {least} to {most}.")
    return int(text)


ROUTES = [
    Route("GET", "/v1/benchmark/summary", Access.ADMIN, summary),
    Route("GET", "/v1/benchmark/results", Access.ADMIN, results),
    Route("GET", "/v1/benchmark/compare", Access.ADMIN, compare),
]
