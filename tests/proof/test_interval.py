"""Does the 95% interval hold the true saving? Simulated traffic, through the same sums as real samples."""

import random
from functools import cache

import pytest

from proxy.proof import sums
from proxy.proof.interval import saving_interval
from proxy.proof.sample import Path, Sample

SIMULATIONS = 200
POPULATION = 20_000


def lognormal(rng, sigma):
    return 1_000_000 * rng.lognormvariate(0, sigma)


def fresh(rng, cost):
    """Two answers to one prompt differ in length."""
    return cost * rng.lognormvariate(0, 0.15), cost * rng.lognormvariate(0, 0.15)


def support_desk(rng):
    cost = lognormal(rng, 0.5)
    return (cost, 0) if rng.random() < 0.3 else fresh(rng, cost)


def chat_with_rare_hits(rng):
    cost = lognormal(rng, 1.5)
    return (cost, 0) if rng.random() < 0.02 else fresh(rng, cost)


def pipeline_with_a_pareto_tail(rng):
    cost = 100_000 * min(rng.paretovariate(1.3), 2000)
    return (cost, 0) if rng.random() < 0.25 else (cost, cost)


def cheap_hits_among_dear_misses(rng):
    return (lognormal(rng, 0.5) / 10, 0) if rng.random() < 0.6 else fresh(rng, lognormal(rng, 1.2))


def rare_hits_on_dear_documents(rng):
    if rng.random() < 0.1:
        cost = 10 * lognormal(rng, 0.5)
        return (cost, 0) if rng.random() < 0.3 else (cost, cost)
    return fresh(rng, lognormal(rng, 0.7))


def agent_with_a_prompt_cache(rng):
    cost = lognormal(rng, 1.0)
    return cost, cost * (1.25 if rng.random() < 0.15 else rng.uniform(0.12, 0.4))


def routing_that_sometimes_escalates(rng):
    cost = lognormal(rng, 1.0)
    return cost, cost * (3 if rng.random() < 0.08 else 0.1)


def nothing_to_save(rng):
    return fresh(rng, lognormal(rng, 1.0))


def sums_of(direct, proxied):
    a, b = (Path("m", "p", 200, 1, 1, round(cost), 1.0, 1.0, "hash") for cost in (direct, proxied))
    added = sums.of_sample(Sample("id", 0, a, b, "", False, {}, None), rate=1)
    return sums.moments(added)


def interval_of(samples):
    return saving_interval(sums.Moments(*map(sum, zip(*samples, strict=True))))


@cache
def traffic(workload):
    rng = random.Random(workload.__name__)
    return [sums_of(*workload(rng)) for _ in range(POPULATION)]


@pytest.mark.parametrize("size", [30, 100, 1000])
@pytest.mark.parametrize(
    "workload",
    [
        support_desk,
        chat_with_rare_hits,
        pipeline_with_a_pareto_tail,
        cheap_hits_among_dear_misses,
        rare_hits_on_dear_documents,
        agent_with_a_prompt_cache,
        routing_that_sometimes_escalates,
        nothing_to_save,
    ],
)
def test_the_interval_covers_the_true_saving(workload, size):
    requests = traffic(workload)
    truth = sum(request.saving for request in requests) / sum(request.cost for request in requests)
    intervals = [interval_of(random.Random(seed).choices(requests, k=size)) for seed in range(SIMULATIONS)]
    covered = sum(low <= truth <= high for low, high in intervals)
    assert covered >= 0.9 * SIMULATIONS


def test_the_interval_is_that_of_a_proportion_when_costs_are_even():
    low, high = interval_of([sums_of(1000, 0)] * 300 + [sums_of(1000, 1000)] * 700)
    assert (low, high) == pytest.approx((0.2717, 0.3295), abs=0.001)  # Clopper-Pearson, for 300 of 1000.


def test_a_sample_with_no_hit_does_not_rule_hits_out():
    low, high = interval_of([sums_of(1000, 1000)] * 50)
    assert low <= 0
    assert 0.05 < high < 0.1


def test_a_sample_of_only_hits_does_not_promise_everything():
    low, high = interval_of([sums_of(1000, 0)] * 50)
    assert 0.9 < low < 0.95
    assert high == 1


def test_free_models_have_no_interval():
    assert interval_of([sums_of(0, 0)] * 5) is None
