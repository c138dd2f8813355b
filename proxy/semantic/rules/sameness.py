"""Shows two readings to be the same request. This is all that the `strict` guard accepts."""

from collections.abc import Set

from proxy.semantic.rules.grammar import words
from proxy.semantic.rules.kinds import ask_about_the_same_kind
from proxy.semantic.rules.lost_marks import folding_hid_a_difference
from proxy.semantic.rules.question_forms import is_another_form_of
from proxy.semantic.rules.reading import Reading, Sentence
from proxy.semantic.rules.rearrangements import arrangements

_LINKS = words("of 's in at by")
"""The words that a move may add or take away."""
_MOST_ARRANGEMENTS = 12
"""Bounds the work: with more first moves than this, no second is tried."""


def are_the_same(first: Reading, second: Reading) -> bool:
    if not _read_alike(first, second):
        return False
    return not (folding_hid_a_difference(first, second) or folding_hid_a_difference(second, first))


def _read_alike(first: Reading, second: Reading) -> bool:
    if first.typed == second.typed or first.tokens == second.tokens or _joined(first) == _joined(second):
        return True
    if (
        ask_about_the_same_kind(first, second)
        or is_another_form_of(first, second)
        or is_another_form_of(second, first)
    ):
        return True
    if first.words - _LINKS != second.words - _LINKS or len(first.sentences) != len(second.sentences):
        return False
    names = first.names | second.names
    return all(
        ours == theirs or _meet(ours, theirs, names)
        for ours, theirs in zip(first.sentences, second.sentences, strict=True)
    )


def _joined(reading: Reading) -> list[str]:
    """The sentences as one, with "and" between them."""
    return [token for sentence in reading.sentences for token in ("and", *sentence)]


def _meet(ours: Sentence, theirs: Sentence, names: Set[str]) -> bool:
    """Whether up to two moves in each sentence make them equal."""
    reached = arrangements(ours, names), arrangements(theirs, names)
    if not reached[0].isdisjoint(reached[1]):
        return True
    if len(reached[0]) + len(reached[1]) > _MOST_ARRANGEMENTS:
        return False
    first, second = ({twice for once in side for twice in arrangements(once, names)} for side in reached)
    return not first.isdisjoint(second)
