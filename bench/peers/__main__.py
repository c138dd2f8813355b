"""`python -m bench.peers`."""

from collections.abc import Mapping
from pathlib import Path

import click
from platformdirs import user_cache_path

from bench.load.comparison import PATIENCE, Figures, Load, compare
from bench.load.machine import divided_cores, hardware
from bench.load.report import failures_of
from bench.load.subjects import (
    DIRECT,
    EVERYTHING_ON,
    FARTHING,
    NGINX,
    Starter,
    direct,
    farthing,
    nginx,
    nginx_binary,
    open_site,
    versions,
)
from bench.peers.gateways import InstallError, LiteLlm, Portkey
from bench.peers.plot import Panel, draw
from bench.tables import Cell, markdown_table

HIGH_RATE = 1000
BEHIND_MS = 100
"""A median overhead above this is a queue that is growing."""
_LOAD = "One core each, 1,000 connections, 1 KB prompts, a 20 ms provider, every request a cache miss."
_FEATURES = "Farthing has keys, budgets, cache, fallback, metrics and the log on. The others only relay."
_PATH = click.Path(path_type=Path)


def _outcome(ours: Figures, baseline: Figures) -> str:
    if ours.collapsed:
        return f"collapses, serving {ours.throughput:,.0f}/s"
    if (ours.overhead_ms(baseline, 50) or 0) > BEHIND_MS:
        return f"falls behind, serving {ours.throughput:,.0f}/s"
    return "some replies fail" if ours.failures else "holds"


def _table(figures: Mapping[str, Figures], software: Mapping[str, str]) -> str:
    baseline = figures[DIRECT]
    lines: list[dict[str, Cell]] = [
        {
            "Subject": name,
            "Version": software[name],
            "Outcome": _outcome(ours, baseline),
            "P50 overhead, ms": ours.overhead_ms(baseline, 50),
            "P99 overhead, ms": ours.overhead_ms(baseline, 99),
            "CPU a request, µs": None if ours.collapsed else ours.cpu_us,
            "Store's CPU, µs": ours.store_cpu_us,
            "RSS, MB": round(ours.resident / 1e6),
        }
        for name, ours in figures.items()
        if name != DIRECT
    ]
    failures = "\n".join(f"- {failure}" for failure in failures_of(figures))
    return f"{markdown_table(lines)}\n\n{failures}".strip()


def _panels(low_rate: float, low: Mapping[str, Figures], high: Mapping[str, Figures]) -> list[Panel]:
    names, at_low = [name for name in low if name != DIRECT], f"at {low_rate:g} requests/s; lower is better"
    # A round lasts until its last reply, so even one that keeps up comes out a little under the rate.
    served = {
        name: HIGH_RATE if _outcome(high[name], high[DIRECT]) == "holds" else round(high[name].throughput)
        for name in names
    }
    return [
        Panel("CPU a request, µs", at_low, {name: low[name].cpu_us for name in names}),
        Panel("P99 overhead, ms", at_low, {name: low[name].overhead_ms(low[DIRECT], 99) for name in names}),
        Panel("Requests served a second", f"of {HIGH_RATE:,} offered", served),
    ]


@click.command()
@click.option("--seconds", type=click.FloatRange(min=1), default=20, help="For each subject at the low rate.")
@click.option("--low-rate", type=click.FloatRange(min=1), default=30, help="A rate that all can hold.")
@click.option("--cache", type=_PATH, default=user_cache_path("farthing") / "peers", help="Where to install.")
@click.option("--plot", type=_PATH, help="Write an SVG here.")
def main(seconds: float, low_rate: float, cache: Path, plot: Path | None) -> None:
    """Compare Farthing with nginx, Portkey's gateway and LiteLLM's proxy."""
    starters: dict[str, Starter] = {DIRECT: direct, NGINX: nginx, FARTHING: farthing(EVERYTHING_ON)}
    software = versions()
    if nginx_binary() is None:
        del starters[NGINX]
        print("nginx is skipped: it is not installed.")
    for peer in (Portkey(cache.resolve()), LiteLlm(cache.resolve())):
        try:
            peer.install()
        except InstallError as error:
            print(f"{peer.name} is skipped: {error}.")
        else:
            starters[peer.name], software[peer.name] = peer.start, peer.version()
    runs = []
    with divided_cores() as cores:
        machine = hardware()
        print(f"{machine}. Python {software['Python']}.", _LOAD, _FEATURES, sep="\n")
        for rate, length in ((low_rate, seconds), (HIGH_RATE, min(seconds, 6))):
            print(f"\n## {rate:,g} requests/s\n", flush=True)
            with open_site(cores) as site:
                runs.append(compare(site, starters, Load(rate), length))
            print(_table(runs[-1], software), flush=True)
    print(f"\nTo collapse is to still owe replies {PATIENCE:g} s after a round's last request.")
    print("CPU includes what a process spends while idle, which weighs more at the low rate.")
    if plot:
        named = ", ".join(f"{name} {software[name]}" for name in starters if name != DIRECT)
        plot.write_text(draw(_panels(low_rate, *runs), FARTHING, [_LOAD, _FEATURES, named, machine]), "utf-8")
    if any(run[name].failures for run in runs for name in (DIRECT, FARTHING)):
        raise SystemExit(1)


if __name__ == "__main__":
    main()
