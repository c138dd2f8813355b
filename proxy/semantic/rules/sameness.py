"""Shows two readings to be the same request. This is all that the `strict` guard accepts."""

from collections.abc import Set
from itertools import pairwise

from proxy.semantic.rules import things
from proxy.semantic.rules.grammar import words
from proxy.semantic.rules.kinds import ask_about_the_same_kind
from proxy.semantic.rules.reading import Reading, Sentence
from proxy.semantic.rules.rearrangements import arrangements

_LINKS = words("of 's in at")
"""The words that a move may add or take away."""
_MOST_ARRANGEMENTS = 12
"""Bounds the work: with more first moves than this, no second is tried."""


def are_the_same(first: Reading, second: Reading) -> bool:
    if not _read_alike(first, second):
        return False
    return not (_folding_hid_a_difference(first, second) or _folding_hid_a_difference(second, first))


def _read_alike(first: Reading, second: Reading) -> bool:
    if first.typed == second.typed or first.tokens == second.tokens or _joined(first) == _joined(second):
        return True
    if ask_about_the_same_kind(first, second):
        return True
    if first.words - _LINKS != second.words - _LINKS or len(first.sentences) != len(second.sentences):
        return False
    names = first.names | second.names
    return all(
        ours == theirs or _meet(ours, theirs, names)
        for ours, theirs in zip(first.sentences, second.sentences, strict=True)
    )


def _folding_hid_a_difference(first: Reading, second: Reading) -> bool:
    """Whether a capital, an article or a mark that the readings dropped did mean something here."""
    if (first.statement_ending, second.statement_ending) == ("?", "."):
        return True
    ours, theirs = " ".join(first.symbols), " ".join(second.symbols)
    if ours != theirs and ours.lower() == theirs.lower() and first.uses_capitals and second.uses_capitals:
        return True
    lowered = (first.names & things.CAPITONYMS & second.words) - second.names
    if second.uses_capitals and lowered.difference(second.typed[:1]):
        return True
    definite = _words_after(second, "the")
    if not first.titles <= definite:
        return True
    # "Name a city" is not "name the city". A how-to, or a long sentence, has told enough without the article.
    swapped = (_words_after(first, "a", "an") - _words_after(second, "a", "an")) & definite
    return (
        bool(swapped - _words_after(first, "the"))
        and first.tokens[:2] != ("how", "to")
        and len(first.typed) <= 10
    )


def _words_after(reading: Reading, *articles: str) -> set[str]:
    return {word for before, word in pairwise(reading.typed) if before in articles}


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
