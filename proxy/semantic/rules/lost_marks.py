"""A reading drops capitals, articles, hyphens and marks. These rules see when one of them meant something."""

from itertools import pairwise

from proxy.semantic.rules import things
from proxy.semantic.rules.grammar import FUNCTION_WORDS, words
from proxy.semantic.rules.reading import Reading

_CHANGED_BY_COUNTING = words(
    """iron paper glass good light wood rubber tin nickel cloth chicken fish lamb duck turkey hair room
    space time work power capital interest credit change company business property security equity
    will right character nature matter speech study cold fire stone orange play art medicine"""
)
"""Nouns that are one thing as a mass and another when counted: paper, and a paper."""
_BRINGS_INTO_BEING = words("start begin create make build write set develop")
"""After these, "my blog" is any blog, since there is none yet."""
_LANGUAGE_FOLLOWS = ("learn", "learning", "using")
_SHORT_QUESTION = 10


def folding_hid_a_difference(first: Reading, second: Reading) -> bool:
    """One way round only: the caller asks both ways."""
    return (
        (first.statement_ending, second.statement_ending) == ("?", ".")
        or _capitals_differ(first, second)
        or _articles_differ(first, second)
        or _hyphens_differ(first, second)
    )


def _capitals_differ(first: Reading, second: Reading) -> bool:
    if not second.uses_capitals:
        return False
    ours, theirs = " ".join(first.symbols), " ".join(second.symbols)
    if ours != theirs and ours.lower() == theirs.lower() and first.uses_capitals:
        return True
    lowered = (first.names & second.words).difference(second.names, second.typed[:1])
    lowered -= things.PLATFORMS & _words_after(second, *_LANGUAGE_FOLLOWS)
    if not things.PLATFORMS.isdisjoint(first.words) and not things.TYPE_NAMES.isdisjoint(lowered):
        return True
    return not things.CAPITONYMS.isdisjoint(lowered)


def _articles_differ(first: Reading, second: Reading) -> bool:
    definite = _words_after(second, "the")
    if not first.titles <= definite:
        return True
    # "Are the eggs safe?" asks about some eggs, and "are eggs safe?" about all.
    if first.typed[:2] in (("are", "the"), ("do", "the")) and first.typed[2:3] == second.typed[1:2]:
        return True
    indefinite = _words_after(first, "a", "an") - _words_after(second, "a", "an")
    if not _CHANGED_BY_COUNTING.isdisjoint((indefinite - definite) & _phrase_ends(first)):
        return True
    # "Find my IP address" is not "find an IP address".
    owned = _words_after(second, "my", "your", "our") - _words_after(first, "my", "your", "our")
    if indefinite & owned and _BRINGS_INTO_BEING.isdisjoint(first.tokens[2:3]):
        return True
    # "Name a city" is not "name the city". A how-to, or a long sentence, has told enough without the article.
    swapped = (indefinite & definite) - _words_after(first, "the")
    return bool(swapped) and first.tokens[:2] != ("how", "to") and len(first.typed) <= _SHORT_QUESTION


def _hyphens_differ(first: Reading, second: Reading) -> bool:
    """A hyphen may be left out, but not moved: "small-business loan" and "small business-loan"."""
    ours, theirs = first.hyphens - second.hyphens, second.hyphens - first.hyphens
    if not {word for joint in ours for word in joint}.isdisjoint(word for joint in theirs for word in joint):
        return True
    # Without its hyphen, "a man-eating shark" is a clause.
    subjects = _words_after(second, "a", "an", "the") - {"self", "well"}
    return any(left in subjects and right.endswith("ing") for left, right in ours)


def _words_after(reading: Reading, *leading: str) -> set[str]:
    return {word for before, word in pairwise(reading.typed) if before in leading}


def _phrase_ends(reading: Reading) -> set[str]:
    return {word for word, after in pairwise((*reading.typed, ",")) if after in FUNCTION_WORDS}
