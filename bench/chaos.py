"""Breaks the providers, then the proxy's own processes, under load, and reports what was lost.

Run it as `python -m bench.chaos`. The exit status is 1 if a promise of docs/failures.md was broken.
"""

import asyncio
import tempfile
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aiohttp
import click
import psutil
import uvloop

from bench.mixed_traffic import CHAINS, FAULTS, Results, Traffic, fail_primaries, proxy_settings
from bench.processes import Mock, Proxy, wait_for
from proxy.core.money import Nanos, dollars
from proxy.mock.control import MockControl

CALLERS_UNDER_FAULTS = 150
CALLERS = 32
KILLS = 4
RELOADS = 5
FREEZE = 4.0
STORE_DOWN = "503 store_unavailable"
HEALTHY = "answered"


class FaultCount:
    """What the primaries really did, read from the mock's journal before its entries are overwritten."""

    def __init__(self, mock: MockControl) -> None:
        self.calls: Counter[str] = Counter()
        self.unread = 0
        self._mock = mock
        self._seen = 0

    async def follow(self, load: "asyncio.Task[Results]", session: aiohttp.ClientSession) -> None:
        async def journal(last: int) -> Any:
            async with session.get(f"{self._mock.base_url}/mock/requests?last={last}") as response:
                return await response.json()

        finished = False
        while not finished:
            await asyncio.sleep(0.01)
            finished = load.done()
            report = await journal((await journal(0))["total"] - self._seen + CALLERS_UNDER_FAULTS)
            new, self._seen = report["total"] - self._seen, report["total"]
            entries = report["requests"][-new:] if new else []
            self.unread += new - len(entries)
            self.calls.update(_what_happened(entry) for entry in entries if entry["model"] in CHAINS)


def _what_happened(entry: dict[str, Any]) -> str:
    if entry["status"] and entry["status"] != 200:
        return str(entry["status"])
    # The mock has no delay here, so a call that is still open has stalled.
    named = {"completed": HEALTHY, "reset": "reset", "failed": "error inside a 200"}
    return named.get(entry["outcome"], "stall")


@dataclass
class Phase:
    name: str
    results: Results
    billed: Nanos
    booked: Nanos
    broken: list[str]


class Chaos:
    def __init__(self, mock: MockControl, proxy: Proxy, session: aiohttp.ClientSession) -> None:
        self._mock = mock
        self._proxy = proxy
        self._session = session
        self._traffic = Traffic(session, proxy.url)
        self._billed = self._booked = 0

    async def run(self, requests: int) -> list[Phase]:
        phases = [await self._fail_providers(requests)]
        self._mock.clear_rules()
        self._mock.configure(delay=0.05, event_gap=0.005)
        phases.append(
            await self._under_load(f"{KILLS} workers killed", self._kill_workers, "connection lost")
        )
        phases.append(await self._under_load(f"{RELOADS} reloads", self._reload_often))
        phases.append(await self._under_load("store frozen, refuse", self._freeze_store, STORE_DOWN))
        phases.append(await self._under_load("store killed, refuse", self._kill_store, STORE_DOWN))
        await self._reload(on_store_error="allow")
        phases.append(await self._under_load("store frozen, allow", self._freeze_store))
        phases.append(await self._under_load("store killed, allow", self._kill_store))
        return phases

    async def _fail_providers(self, requests: int) -> Phase:
        fail_primaries(self._mock, 0.5, [*FAULTS.values()])
        count = FaultCount(self._mock)
        load = asyncio.create_task(
            self._traffic.run(CALLERS_UNDER_FAULTS, lambda so_far: so_far.sent < requests)
        )
        await count.follow(load, self._session)
        results, calls = await load, count.calls
        share = 1 - calls[HEALTHY] / calls.total()
        print(f"Requests: {_listed(results.kinds)}")
        print(f"Calls to primaries: {calls.total():,}, of which {share:.1%} failed: {_listed(calls)}")
        if count.unread:
            print(f"A further {count.unread:,} calls left the mock's journal before they could be counted.")
        print(f"Fell back: {_listed(results.fallback_reasons)}")
        print(f"Served by: {_listed(results.served_by)}\n", flush=True)
        phase = await self._close("providers fail", results)
        phase.broken += [f"no {fault} was injected" for fault in FAULTS if not calls[fault]]
        if not 0.45 < share < 0.55:
            phase.broken.append("the share of primary calls that failed is not about half")
        if results.fallback_reasons["primary_circuit_open"] > requests / 10:
            phase.broken.append("breakers kept over a tenth of the requests from their primary")
        return phase

    async def _under_load(
        self, name: str, disturb: Callable[[], Awaitable[None]], excused: str = ""
    ) -> Phase:
        async def script() -> None:
            await asyncio.sleep(1)
            await disturb()
            await asyncio.sleep(2)

        disturbing = asyncio.create_task(script())
        results = await self._traffic.run(CALLERS, lambda _: not disturbing.done())
        await disturbing
        return await self._close(name, results, excused)

    async def _close(self, name: str, results: Results, excused: str = "") -> Phase:
        """Checks that the proxy has recovered, and settles the phase's account."""
        await self._traffic.spent()
        afterwards = await self._traffic.run(8, lambda so_far: so_far.sent < 100)
        booked, billed = await self._traffic.spent(), self._mock.tally()["nanos"]
        phase = Phase(name, results, billed - self._billed, booked - self._booked, [])
        self._billed, self._booked = billed, booked
        phase.broken += [f"requests failed: {how}" for how in results.failures if how != excused]
        phase.broken += [f"it did not recover: {how}" for how in afterwards.failures]
        lost = phase.billed - phase.booked
        if excused != "connection lost":
            phase.broken += ["spend differs from the mock's tally"] if lost else []
        # A killed worker takes its open calls with it, and the spend of those that had only just ended.
        elif results.failures.total() > KILLS * CALLERS:
            phase.broken.append("more requests failed than the killed workers can have been serving")
        elif not 0 <= lost <= 2 * KILLS * CALLERS * phase.billed / results.sent:
            phase.broken.append("spend differs by more than the killed workers' calls can have cost")
        return phase

    async def _kill_workers(self) -> None:
        for _ in range(KILLS):
            workers = await asyncio.to_thread(self._proxy.workers)
            max(workers, key=lambda worker: worker.num_fds()).kill()  # The busiest.
            await asyncio.sleep(1.5)

    async def _reload_often(self) -> None:
        for number in range(RELOADS):
            await self._reload(warning_threshold=0.5 + number / 20)
            await asyncio.sleep(0.3)

    async def _reload(self, **budget: object) -> None:
        settings = self._proxy.settings
        await asyncio.to_thread(self._proxy.reload_with, settings | {"budget": settings["budget"] | budget})

    async def _freeze_store(self) -> None:
        store = self._store()
        store.suspend()
        try:
            await asyncio.sleep(FREEZE)
        finally:
            store.resume()

    async def _kill_store(self) -> None:
        self._store().kill()

    def _store(self) -> psutil.Process:
        return wait_for(self._proxy.embedded_store, "the embedded store")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} × {count:,}" for name, count in sorted(counts.items())) or "none"


def _report(phases: list[Phase]) -> None:
    row = "{:<22}{:>9}{:>8}{:>15}{:>15}{:>14}  {}".format
    print(row("Phase", "Requests", "Failed", "Mock's tally", "Ledger", "Spend lost", "Failures"))
    for phase in phases:
        failures = phase.results.failures
        money = map(dollars, (phase.billed, phase.booked, phase.billed - phase.booked))
        print(row(phase.name, f"{phase.results.sent:,}", failures.total(), *money, _listed(failures)))
    broken = [f"FAIL  {phase.name}: {promise}" for phase in phases for promise in phase.broken]
    print("", *broken or ["PASS"], sep="\n")


async def _run(mock: MockControl, proxy: Proxy, requests: int) -> list[Phase]:
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        return await Chaos(mock, proxy, session).run(requests)


@click.command(help=__doc__)
@click.option("--requests", type=click.IntRange(500), default=10_000, help="Sent while the providers fail.")
def main(requests: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Mock(Path(folder, "mock")) as mock,
        Proxy(Path(folder, "proxy"), proxy_settings(mock.control, patience="3s")) as proxy,
    ):
        phases = uvloop.run(_run(mock.control, proxy, requests))
    _report(phases)
    raise SystemExit(any(phase.broken for phase in phases))


if __name__ == "__main__":
    main()
