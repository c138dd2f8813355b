"""Scores the cache on labelled pairs, through the index and the matcher that serve traffic."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from numpy.typing import ArrayLike

from proxy.semantic.confidence import wilson_interval
from proxy.semantic.guard import Guard, GuardMode
from proxy.semantic.index import VectorIndex
from proxy.semantic.matcher import Match, Matcher
from proxy.semantic.pairs import Pair
from proxy.semantic.verdict import Decision

SWEEP = (*(step / 100 for step in range(70, 100, 2)), 1.0)


class Method(StrEnum):
    COSINE = "cosine"
    GUARD = "guard"
    JUDGE = "guard_and_judge"


class Trial(NamedTuple):
    pair: Pair
    similarity: float


@dataclass(frozen=True, slots=True)
class Score:
    """A rate is None when there is nothing to take it over."""

    right_hits: int
    wrong_hits: int
    same_pairs: int
    different_pairs: int

    @property
    def precision(self) -> float | None:
        return _share(self.right_hits, self.right_hits + self.wrong_hits)

    @property
    def recall(self) -> float | None:
        return _share(self.right_hits, self.same_pairs)

    @property
    def false_positive_rate(self) -> float | None:
        return _share(self.wrong_hits, self.different_pairs)

    @property
    def false_positive_interval(self) -> tuple[float, float]:
        return wilson_interval(self.wrong_hits, self.different_pairs)


class Evaluation:
    """Each pair is a cache that holds `a` and is asked `b`."""

    def __init__(
        self,
        pairs: Iterable[Pair],
        embed: Callable[[str], ArrayLike],
        dimensions: int,
        guard: GuardMode,
        threshold: float | None = None,
        *,
        local: bool = True,
        judge_threshold: float | None = None,
    ) -> None:
        self.guard = guard
        self.threshold = Matcher(guard, threshold, local=local).threshold
        self.verdicts: Mapping[Pair, bool | None] | None = None
        """The judge's answers for `pairs_for_judge`, if there is a judge."""
        self._local = local
        self._judge_threshold = judge_threshold
        index = VectorIndex(dimensions)
        self.trials = []
        for pair in pairs:
            index.add(0, b"", embed(pair.a), pair.a, expires_at=1)
            self.trials.append(Trial(pair, index.search(b"", embed(pair.b), now=0, floor=-1)[0].similarity))
        # What the guard says does not depend on the threshold, so the sweep asks it once a pair.
        self._guarded = [Guard(guard).compare(pair.a, pair.b) for pair, _ in self.trials]

    @property
    def methods(self) -> list[Method]:
        return [method for method in Method if method is not Method.JUDGE or self.verdicts is not None]

    @property
    def thresholds(self) -> list[float]:
        return sorted({*SWEEP, self.threshold})

    def pairs_for_judge(self) -> list[Pair]:
        """The pairs that serving would put to a judge."""
        decisions = self._decisions(self.threshold, judged=True)
        return [trial.pair for trial, decision in decisions if decision is Decision.UNSURE]

    def hits(self, method: Method, threshold: float | None = None) -> list[Trial]:
        """The judge is asked only at the chosen threshold, so `Method.JUDGE` holds for no other."""
        threshold = self.threshold if threshold is None else threshold
        if method is Method.COSINE:
            return [trial for trial in self.trials if trial.similarity >= threshold]
        verdicts = self.verdicts or {}
        return [
            trial
            for trial, decision in self._decisions(threshold, judged=method is Method.JUDGE)
            if decision is Decision.ACCEPT or (decision is Decision.UNSURE and verdicts.get(trial.pair))
        ]

    def wrong_hits(self) -> list[Trial]:
        """Those of the fullest method, which is the one that would serve, most similar first."""
        wrong = [trial for trial in self.hits(self.methods[-1]) if not trial.pair.same]
        return sorted(wrong, key=lambda trial: -trial.similarity)

    def score(self, method: Method, threshold: float | None = None) -> Score:
        hits = self.hits(method, threshold)
        right, same = sum(trial.pair.same for trial in hits), sum(trial.pair.same for trial in self.trials)
        return Score(right, len(hits) - right, same, len(self.trials) - same)

    def _decisions(self, threshold: float, *, judged: bool) -> list[tuple[Trial, Decision]]:
        matcher = Matcher(
            self.guard, threshold, local=self._local, judged=judged, judge_threshold=self._judge_threshold
        )
        return [
            (trial, matcher.weigh(Match(0, trial.pair.a, trial.similarity), verdict).decision)
            for trial, verdict in zip(self.trials, self._guarded, strict=True)
        ]


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
