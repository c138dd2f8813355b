"""What the A/B samples show."""

from collections import Counter
from time import time

from proxy.core.request import Json
from proxy.proof import summary as figures
from proxy.proof.attribution import TECHNIQUES
from proxy.proof.sample import moment
from proxy.server.routes.usage import let_workers_write
from proxy.server.routes.visit import Access, Route, Visit, invalid
from proxy.store import timeline
from proxy.store.samples import HOUR, Samples

PERIOD_HOURS = {"24h": 24, "7d": 7 * 24, "30d": 30 * 24}
DEFAULT_LIMIT = 100
MAX_LIMIT = 1000
MAX_OFFSET = 10**9


async def summary(visit: Visit) -> None:
    period, since = _period(visit)
    await let_workers_write()
    benchmark, sums = visit.policy.settings.benchmark, await _samples(visit).sums(since)
    report = figures.summary(sums, benchmark.min_samples)
    if not benchmark.active:
        report["notes"].insert(
            0, "Sampling is off. Set benchmark.enabled to true, and a mode other than off."
        )
    elif benchmark.retention < PERIOD_HOURS[period] * HOUR:
        report["notes"].append("Samples are not kept for the whole period: see benchmark.retention.")
    dollars = figures.net_dollars(await _books(visit, PERIOD_HOURS[period]), sums)
    visit.reply(
        {
            "period": period,
            "since": moment(since),
            "mode": benchmark.mode if benchmark.active else "off",
            **report,
            "net_saved_usd": dollars["ledger"]["net_saved_usd"],
            "dollars": dollars,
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


async def _books(visit: Visit, hours: int) -> figures.Books:
    totals: Counter[str] = Counter()
    for counters in (await timeline.read(visit.services.ledger, timeline.Span(HOUR, hours), time())).values():
        totals.update(counters)
    credited = sum(amount for name, amount in totals.items() if name.startswith(timeline.SAVED))
    overheads = {purpose: totals[f"{timeline.OWN_COST}:{purpose}"] for purpose in figures.OVERHEADS}
    return figures.Books(totals[timeline.COST], credited, overheads)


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
