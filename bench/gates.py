"""The acceptance gates: `python -m bench.gates`. docs/savings.md explains each.

Every workload goes through two real proxies. One has all its techniques off and a provider key of its
own, so the mock's bill for that key is what the traffic costs without Farthing.
"""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import click

from bench.exchange import fetch
from bench.processes import Mock, Proxy, mock_providers, wait_for
from bench.tables import markdown_table
from bench.workloads.agent import agent
from bench.workloads.pipeline import control, pipeline
from bench.workloads.replay import Reply, ask
from bench.workloads.support import banking77, shop_questions
from bench.workloads.workload import MODELS, Workload
from proxy.core.money import Nanos, dollars, from_usd
from proxy.core.request import Json
from proxy.mock.control import MockControl
from proxy.semantic.embedder import LocalEmbedder

MAX_OVERHEAD_MS = 10
LEAST_SAVING = 0.20
LEAST_SIMILARITY = 0.95
DIRECT_KEY = "the-direct-runs-provider-key"
LAST_RESORT = "gpt-4o-mini"
FAULTS: list[Json] = [
    {"status": 429, "retry_after": 0.05},
    {"status": 429, "retry_after": 60},
    {"status": 500},
    {"error": "overloaded"},
    {"error": "out_of_credit"},
    {"reset": True},
    {"error_after": 0},
    {"cut_after": 0},
]
NO_TECHNIQUES = {"cache": {"exact": {"enabled": False}, "prompt": {"enabled": False}}}
BREVITY = {"role": "system", "content": "Answer in one short sentence."}
REAL_OUTPUT_LIMIT = 96
"""Room for a brief answer to end by itself. The semantic cache keeps none that was cut off."""
REAL_NOISE = 0.01
"""Even at temperature 0 the model does not always repeat itself, so two runs cost slightly different sums."""


class Gate(NamedTuple):
    name: str
    figure: str
    target: str
    passed: bool | None
    """None if it was not run."""


def latency_gates(skip: bool) -> Iterator[Gate]:
    names = ("P99 overhead, 1,000 connections", "P99 first-token overhead")
    target = f"under {MAX_OVERHEAD_MS} ms"
    if skip:
        yield from (Gate(name, "-", target, None) for name in names)
        return
    from bench.latency import p99_overheads

    for name, overhead in zip(names, p99_overheads(), strict=True):
        yield Gate(name, f"{overhead:.2f} ms", target, overhead < MAX_OVERHEAD_MS)


def workload_gates(folder: Path, mock: MockControl, workload: Workload) -> Iterator[Gate]:
    mock.reset()
    mock.rule(answers=workload.answers)
    providers = mock_providers(mock)
    apart = {name: provider | {"api_key": DIRECT_KEY} for name, provider in providers.items()}
    shadow = {"enabled": True, "mode": "shadow", "max_daily": None}
    with (
        _proxy(folder, providers=apart, **NO_TECHNIQUES) as plain,
        _proxy(folder, providers=providers, benchmark=shadow, cache=_caches(workload)) as proxy,
    ):
        pairs = [(ask(plain, body), ask(proxy, body)) for body in workload.requests]
        with suppress(TimeoutError):  # The last samples are still on their way. If they stay away, it fails.
            wait_for(lambda: _tally_gate(proxy, mock, workload).passed, timeout=10)
        direct, proxied = _bills(mock)
        yield from cache_gates(workload, pairs, direct, proxied)
        yield _tally_gate(proxy, mock, workload)


def failure_gate(folder: Path, mock: MockControl) -> Gate:
    """Half of all calls to the six models fail. Each falls back on the next, then on one that is sound."""
    mock.reset()
    models, requests = list(MODELS.values()), control(list(MODELS.values())).requests
    chains = [
        {"primary": model, "fallback": [neighbour, LAST_RESORT]}
        for model, neighbour in zip(models, [*models[1:], models[0]], strict=True)
    ]
    # Breakers that stayed open would shield the later requests from every fault.
    fallback = {"chains": chains, "retry_backoff": "10ms", "breaker_cooldown": "50ms"}
    with _proxy(folder, providers=mock_providers(mock), fallback=fallback, **NO_TECHNIQUES) as proxy:
        expected = [ask(proxy, body).text for body in requests]
        mock.reset()
        for seed, model in enumerate(models):
            mock.rule(model=model, probability=0.5, seed=seed, one_of=FAULTS)
        replies = [ask(proxy, body) for body in requests]
    right = sum(bool(text) and reply.text == text for reply, text in zip(replies, expected, strict=True))
    faults, rescued = mock.count() - len(requests), sum(reply.rescued for reply in replies)
    figure = f"{right / len(requests):.1%} of {len(requests)} ({faults} faults, {rescued} fallbacks)"
    return Gate("Success under injected failures", figure, "100%", right == len(requests) and faults > 0)


def real_model_gates(folder: Path, base_url: str, workload: Workload) -> Iterator[Gate]:
    """The model is free, so its own token counts are given a nominal price."""
    model = workload.requests[0]["model"]
    settings = {
        "providers": {"local": {"type": "openai", "base_url": base_url, "models": [model]}},
        "model_prices": {model: {"input": 1, "output": 4}},
    }
    bodies = [
        body | {"messages": [BREVITY, *body["messages"]], "max_tokens": REAL_OUTPUT_LIMIT}
        for body in workload.requests
    ]
    with (
        _proxy(folder, **settings, **NO_TECHNIQUES) as plain,
        _proxy(folder, **settings, cache=_caches(workload)) as proxy,
    ):
        pairs = [(ask(plain, body), ask(proxy, body)) for body in bodies]
        overhead = from_usd(_summary(proxy)["dollars"]["overhead_usd"])
    direct, proxied = (sum(reply.cost for reply in replies) for replies in zip(*pairs, strict=True))
    yield from cache_gates(workload, pairs, direct, proxied + overhead, REAL_NOISE)


def cache_gates(
    workload: Workload, pairs: list[tuple[Reply, Reply]], direct: Nanos, proxied: Nanos, noise: float = 0
) -> Iterator[Gate]:
    name = f"Cost saved: {workload.name}, {workload.repeat_rate:.0%} exact repeats"
    hits = [(fresh.text or "", served.text or "") for fresh, served in pairs if served.cached]
    is_control = workload.name == "control"
    nothing = f"0% ± {noise:.0%}, no hits" if noise else "0%"
    target = nothing if is_control else f"at least {LEAST_SAVING:.0%}"
    # A failed request costs nothing, which must not pass for a saving.
    if failed := sum(reply.text is None for pair in pairs for reply in pair):
        yield Gate(name, f"{failed} requests failed", target, False)
        return
    saved = 1 - proxied / direct
    passed = abs(saved) <= noise and not hits if is_control else saved >= LEAST_SAVING
    yield Gate(name, f"{saved:.1%} ({len(hits)} hits in {len(pairs)})", target, passed)
    if hits:
        embed = LocalEmbedder().embed
        similarity = fmean(float(embed(fresh) @ embed(served)) for fresh, served in hits)
        figure = f"{similarity:.3f} ({sum(fresh != served for fresh, served in hits)} of {len(hits)} differ)"
        name = f"Similarity, cached to fresh: {workload.name}"
        yield Gate(name, figure, f"at least {LEAST_SIMILARITY}", similarity >= LEAST_SIMILARITY)


def _summary(proxy: Proxy) -> Json:
    summary: Json = json.loads(fetch(f"{proxy.url}/v1/benchmark/summary"))
    return summary


def _bills(mock: MockControl) -> tuple[Nanos, Nanos]:
    """The mock's bill for the direct run, and for the proxied run with its audits but less its path A."""
    tally = mock.tally()
    direct = tally["by_key"][DIRECT_KEY]["nanos"]
    return direct, tally["nanos"] - 2 * direct


def _tally_gate(proxy: Proxy, mock: MockControl, workload: Workload) -> Gate:
    summary = _summary(proxy)
    direct, proxied = _bills(mock)
    audits = from_usd(summary["dollars"]["overhead_by_purpose_usd"]["audit"])
    claimed = from_usd(summary["path_a_cost_usd"]), from_usd(summary["path_b_cost_usd"]) + audits
    equal = (
        claimed == (direct, proxied)
        and summary["total_samples"] == len(workload.requests)
        and summary["avg_cost_savings_pct"] == round(100 * (direct - proxied + audits) / direct, 4)
    )
    figure = f"{dollars(claimed[0] - claimed[1])} saved; the bill says {dollars(direct - proxied)}"
    return Gate(f"Summary against the bill: {workload.name}", figure, "equal", equal)


def _caches(workload: Workload) -> Json:
    return {"semantic": {"enabled": True, "guard": workload.guard}}


@contextmanager
def _proxy(folder: Path, **settings: object) -> Iterator[Proxy]:
    """Two workers and an embedded store, with a budget that these workloads cannot exhaust."""
    usual = {"budget": {"default_daily": 1000, "default_monthly": 1000}, "redis": {"timeout": "10s"}}
    with Proxy(Path(tempfile.mkdtemp(dir=folder)), usual | settings) as proxy:
        yield proxy


def _against_mocks(folder: Path, skip_latency: bool) -> list[Gate]:
    data, models = os.environ.get("FARTHING_TEST_DATA"), list(MODELS.values())
    public = Path(data, "semantic", "banking77.jsonl") if data else None
    support = banking77(models[0], public) if public and public.exists() else shop_questions(models[0])
    click.echo("The proxy is real. All six providers are mocks, which keep their own bill.\n")
    gates = list(latency_gates(skip_latency))
    with Mock(folder / "mock") as mock:
        for workload in (support, agent(), pipeline(models), control(models)):
            click.echo(f"- {workload.name}: {workload.description}")
            gates += workload_gates(folder, mock.control, workload)
        return [*gates, failure_gate(folder, mock.control)]


def _against_the_real_model(folder: Path) -> list[Gate]:
    from bench.real_model import MODEL, real_model

    click.echo(f"The cache gates, against {MODEL} on this machine.\n")
    gates: list[Gate] = []
    with real_model(folder / "model") as (base_url, _):
        for workload in (shop_questions(MODEL), pipeline([MODEL]), control([MODEL])):
            click.echo(f"- {workload.name}: {workload.description}")
            gates += real_model_gates(folder, base_url, workload)
    return gates


def table(gates: list[Gate]) -> str:
    verdicts = {True: "pass", False: "FAIL", None: "skipped"}
    return markdown_table(
        [
            {
                "Gate": gate.name,
                "Figure": gate.figure,
                "Target": gate.target,
                "Verdict": verdicts[gate.passed],
            }
            for gate in gates
        ]
    )


@click.command()
@click.option("--skip-latency", is_flag=True, help="Leave out the two gates that need a quiet machine.")
@click.option("--real-model", is_flag=True, help="Run the cache gates against a small real model instead.")
def main(skip_latency: bool, real_model: bool) -> None:
    """Run the acceptance gates. Exits with 1 if any fails."""
    with tempfile.TemporaryDirectory(prefix="gates-") as name:
        gates = (
            _against_the_real_model(Path(name)) if real_model else _against_mocks(Path(name), skip_latency)
        )
    click.echo("\n" + table(gates))
    raise SystemExit(any(gate.passed is False for gate in gates))


if __name__ == "__main__":
    main()
