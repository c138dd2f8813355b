"""Differences that no word list names and that similarity cannot see.

An embedding is an average over words. It ignores their order, and one changed word hardly moves it. But
when two questions are alike except for one word, that word is usually the point: "cancel my order" and
"cancel my subscription", or the name of a town or a drug that no list holds.
"""

from itertools import pairwise

from proxy.semantic.rules.grammar import FUNCTION_WORDS, MODALS, words
from proxy.semantic.rules.inflection import singular, stem
from proxy.semantic.rules.reading import DISCUSSES_WORDS, Reading, Sentence
from proxy.semantic.rules.synonyms import sense
from proxy.semantic.rules.things import NAMES

_FILLERS = frozenset(
    sense(word)
    for word in words(
        """please just really actually exactly still yet already currently now recently even also very
        quite kindly possible able help know tell explain want get make go try seem think
        believe wonder notice see happen thing something anything anyone someone way reason kind one
        sure ok hi hello hey thanks sorry information problem"""
    )
)
_LINKS = words("of 's , a the do")
_TELLING = words("i you he she we they to from by at until about")
_TELLING_SWAPS = tuple(
    map(
        words,
        ("i you", "should can", "should could", "my a", "my an", "does is", "do are", "have am", "has is"),
    )
)
_KINDS_OF_ANSWER = words("list explain summarize compare define write name")
_CHANGED_BY_A_GERUND = frozenset(map(stem, words("stop remember forget regret")))
"""To "stop to take" is not to "stop taking"."""
_MOST_UNSHARED = 3
_MOST_IN_ANY_ORDER = 3


def has_drifted(first: Reading, second: Reading) -> bool:
    ours, theirs = _topic(first), _topic(second)
    only_ours, only_theirs = set(ours) - set(theirs), set(theirs) - set(ours)
    if len(only_ours) + len(only_theirs) > _MOST_UNSHARED:
        return True
    if not _slots(ours, only_ours).isdisjoint(_slots(theirs, only_theirs)):
        return True
    return (
        _is_reordered(first, second)
        or _is_minimal_pair(first, second)
        or _swaps_a_telling_word(first.typed, second.typed)
        or _changes_the_request(first.typed, second.typed)
        or _changes_the_request(second.typed, first.typed)
    )


def _swaps_a_telling_word(ours: Sentence, theirs: Sentence) -> bool:
    """Takes the words as typed, since a reading blurs "I" and "you", and "my" and "a"."""
    ours, theirs = (
        tuple(word for word in side if word not in ("a", "an")) if len(ours) != len(theirs) else side
        for side in (ours, theirs)
    )
    swaps = [{our, their} for our, their in zip(ours, theirs, strict=False) if our != their]
    if len(ours) != len(theirs) or len(swaps) != 1:
        return False
    return swaps[0] in _TELLING_SWAPS or not DISCUSSES_WORDS.isdisjoint(ours)


def _changes_the_request(ours: Sentence, theirs: Sentence) -> bool:
    if not ours or not theirs:
        return False
    if ours[0] != theirs[0] and {ours[0], theirs[0]} <= _KINDS_OF_ANSWER:
        return True
    if ours[0] in MODALS and ours[2:] == theirs:  # A question of ability, and a command.
        return True
    if "really" in ours and tuple(word for word in ours if word != "really") == theirs:
        return True
    if len(theirs) == 3 and theirs[:2] == ("what", "is") and not {"mean", "meaning"}.isdisjoint(ours):
        return True  # The meaning of life is not life.
    if "just" in ours and "just" not in theirs and ours[: ours.index("just")][-1:] in ((), ("a",), ("the",)):
        return ours[0] != "just" or ours[1:] == theirs
    with_to = {stem(verb) for verb, after in pairwise(ours) if after == "to"} & _CHANGED_BY_A_GERUND
    return any(stem(verb) in with_to and after.endswith("ing") for verb, after in pairwise(theirs))


def _topic(reading: Reading) -> list[str]:
    senses = (sense(token) for token in reading.tokens if token not in FUNCTION_WORDS)
    return [word for word in senses if word not in _FILLERS]


def _slots(topic: list[str], unshared: set[str]) -> set[tuple[str, str]]:
    """For each run of unshared words, the shared words on either side of it."""
    slots, left, inside = set(), "", False
    for word in (*topic, ""):
        if word in unshared:
            inside = True
            continue
        if inside:
            slots.add((left, word))
        left, inside = word, False
    return slots


def _is_reordered(first: Reading, second: Reading) -> bool:
    """A few topic words mean much the same in any order. Names do not, and nor do many words."""
    ours, theirs = _topic(first), _topic(second)
    shared = set(ours) & set(theirs)
    if len(shared) <= _MOST_IN_ANY_ORDER:
        shared &= set(map(sense, first.names | second.names | (first.words & NAMES)))
    return [word for word in ours if word in shared] != [word for word in theirs if word in shared]


def _is_minimal_pair(first: Reading, second: Reading) -> bool:
    """Whether the sentences are equal but for their order, an added detail or one telling small word."""
    if first.words - _LINKS == second.words - _LINKS:
        return True
    changed = first.words ^ second.words
    is_one_swap = len(changed) == 2 and len(first.tokens) == len(second.tokens)
    if is_one_swap and (changed <= _TELLING or len(set(map(singular, changed))) == 1):
        return True
    if not changed.isdisjoint(("all", "every", "each")):
        return True
    shorter, longer = sorted((first, second), key=lambda reading: len(reading.tokens))
    remaining = iter(longer.tokens)
    is_extended = all(token in remaining for token in shorter.tokens)
    return is_extended and set(_topic(longer)) != set(_topic(shorter))
