"""A job that sends a stated share of its requests again, and the control, which sends none again."""

import random
from collections.abc import Sequence

from bench.workloads.prompts import PROMPTS
from bench.workloads.workload import Workload, question
from proxy.core.request import Json

REPEATS = 0.30


def control(models: Sequence[str]) -> Workload:
    return Workload("control", f"{len(PROMPTS)} prompts, once to each model", _distinct(models))


def pipeline(models: Sequence[str]) -> Workload:
    chance, fresh = random.Random(0), _distinct(models)
    chance.shuffle(fresh)
    total = round(len(fresh) / (1 - REPEATS))
    repeats = set(chance.sample(range(1, total), total - len(fresh)))
    requests: list[Json] = []
    for position in range(total):
        requests.append(chance.choice(requests) if position in repeats else fresh.pop())
    return Workload("pipeline", "the control's requests, with reruns of earlier ones mixed in", requests)


def _distinct(models: Sequence[str]) -> list[Json]:
    return [
        question(model, prompt, stream=number % 3 == 0)
        for number, prompt in enumerate(PROMPTS)
        for model in models
    ]
