"""Runs streams, errors and aborts for minutes on end, and judges whether each worker levels off.

Run it as `python -m bench.soak --minutes 10`. The exit status is 1 if memory, sockets or tasks keep growing.
"""

import asyncio
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from time import monotonic
from typing import Any, NamedTuple

import aiohttp
import click
import psutil
import uvloop

from bench.mixed_traffic import ADMIN_KEY, FAULTS, Traffic, fail_primaries, proxy_settings
from bench.processes import Mock, Proxy

WORKERS = 2
CALLERS = 64
SAMPLES = 120
MIB = 2**20
_IN_MID_ANSWER: list[dict[str, Any]] = [{"error_after": 3}, {"cut_after": 3}, {"stall_after": 3}]


class Sample(NamedTuple):
    memory: float
    """Resident, in MiB."""
    sockets: float
    tasks: float


# Memory has little noise. The others follow how many of the callers a worker happens to have.
ALLOWED_GROWTH = Sample(memory=2, sockets=CALLERS / 2, tasks=CALLERS / 2)


def thirds(samples: Sequence[Sample]) -> list[Sample]:
    """The medians of each third of a run. The first is its warm-up."""
    size = len(samples) // 3
    parts = (samples[:size], samples[size:-size], samples[-size:])
    return [Sample(*map(median, zip(*part, strict=True))) for part in parts]


def still_growing(samples: Sequence[Sample]) -> list[str]:
    _, middle, last = thirds(samples)
    measures = zip(Sample._fields, middle, last, ALLOWED_GROWTH, strict=True)
    return [name for name, before, after, allowed in measures if after - before > allowed]


async def _sample_workers(url: str) -> dict[int, Sample]:
    """A new connection reaches any worker, so ask until each has answered."""
    found: dict[int, Sample] = {}
    connector, headers = aiohttp.TCPConnector(force_close=True), {"Authorization": f"Bearer {ADMIN_KEY}"}
    async with asyncio.timeout(60), aiohttp.ClientSession(connector=connector, headers=headers) as session:
        while len(found) < WORKERS:
            async with session.get(f"{url}/admin/worker", raise_for_status=True) as response:
                worker = await response.json()
            process = psutil.Process(worker["pid"])
            sockets = len(process.net_connections("all"))
            found[process.pid] = Sample(process.memory_info().rss / MIB, sockets, worker["tasks"])
    return found


async def _soak(proxy: Proxy, seconds: float) -> list[str]:
    """Prints the figures, and returns what is wrong."""
    before = await _sample_workers(proxy.url)
    series: defaultdict[int, list[Sample]] = defaultdict(list)
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        traffic, end = Traffic(session, proxy.url, abort_share=0.2), monotonic() + seconds
        load = asyncio.create_task(traffic.run(CALLERS, lambda _: monotonic() < end))
        while monotonic() < end:
            for pid, sample in (await _sample_workers(proxy.url)).items():
                series[pid].append(sample)
            await asyncio.sleep(seconds / SAMPLES)
        results = await load
        await traffic.spent()  # Every hold must be released.
    await asyncio.sleep(2)
    after = await _sample_workers(proxy.url)

    fell_back = results.fallback_reasons.total()
    print(f"{results.sent:,} requests: {results.aborted:,} aborted, {fell_back:,} fell back")
    print("Failures seen by callers:", dict(results.failures))
    if not before.keys() == after.keys() == series.keys():
        return ["a worker was replaced"]
    row = "{:<26}{:>9}{:>14}{:>14}{:>14}{:>9}".format
    print("\n" + row("Medians", "Before", "First third", "Second third", "Last third", "After"))
    problems = [f"callers saw: {how}" for how in results.failures if how != "stream ended in an error"]
    for pid, samples in series.items():
        for name, *values in zip(Sample._fields, before[pid], *thirds(samples), after[pid], strict=True):
            label = f"worker {pid} {name}" + (" MiB" if name == "memory" else "")
            print(row(label, *(f"{value:.1f}" for value in values)))
        problems += [f"worker {pid}: {name} still growing" for name in still_growing(samples)]
        if after[pid].tasks > before[pid].tasks:
            problems.append(f"worker {pid}: tasks outlived their requests")
    return problems


@click.command(help=__doc__)
@click.option("--minutes", type=click.FloatRange(0.5), default=10.0, help="How long the load lasts.")
def main(minutes: float) -> None:
    with tempfile.TemporaryDirectory() as folder, Mock(Path(folder, "mock")) as mock:
        mock.control.configure(delay=0.02, event_gap=0.003)
        fail_primaries(mock.control, 0.3, [*FAULTS.values(), *_IN_MID_ANSWER])
        settings = proxy_settings(mock.control, patience="2s") | {"server": {"workers": WORKERS}}
        with Proxy(Path(folder, "proxy"), settings) as proxy:
            problems = uvloop.run(_soak(proxy, minutes * 60))
    print("", *[f"FAIL  {problem}" for problem in problems] or ["PASS"], sep="\n")
    raise SystemExit(bool(problems))


if __name__ == "__main__":
    main()
