"""The build fails when the cache, with its default thresholds, serves more wrong answers than it may."""

import pytest

from bench.semantic import HARD_PAIRS, replay
from proxy.semantic.evaluation import Evaluation, Method
from proxy.semantic.pairs import read_pairs


def evaluate(path, embedder, guard):
    return Evaluation(read_pairs(path), embedder.embed, embedder.dimensions, guard)


def test_the_model_labelled_pairs_are_many_and_too_hard_for_cosine_alone(embedder):
    score = evaluate(HARD_PAIRS, embedder, "faq").score(Method.COSINE)
    assert min(score.same_pairs, score.different_pairs) >= 150
    assert score.false_positive_rate > 0.5


@pytest.mark.parametrize(("guard", "budget", "least_recall"), [("strict", 0, 0.5), ("faq", 0.03, 0.7)])
def test_the_hard_pairs_stay_within_budget(embedder, guard, budget, least_recall):
    evaluation = evaluate(HARD_PAIRS, embedder, guard)
    score = evaluation.score(Method.GUARD)
    assert score.false_positive_rate <= budget, evaluation.wrong_hits()
    assert score.recall >= least_recall


@pytest.mark.parametrize(("name", "budget"), [("paws_wiki", 0.005), ("qqp", 0.007)])
def test_strict_meets_its_targets_on_public_pairs(test_data, embedder, name, budget):
    score = evaluate(test_data / "semantic" / f"{name}.jsonl", embedder, "strict").score(Method.GUARD)
    assert score.false_positive_rate <= budget
    assert score.recall >= 0.1


def test_faq_meets_its_targets_on_support_traffic(test_data, embedder):
    hit_rate, same_intent = replay(test_data / "semantic" / "banking77.jsonl", embedder, "faq")
    assert hit_rate >= 0.2
    assert same_intent >= 0.96
