"""Shows two readings to be the same request: equal, or apart only by moves that keep who does what."""

from collections.abc import Iterator, Set

from proxy.semantic.rules import things
from proxy.semantic.rules.grammar import FUNCTION_WORDS, POSSESSIVES, PREPOSITIONS, REQUEST_VERBS, words
from proxy.semantic.rules.reading import Reading, Sentence
from proxy.semantic.rules.tokens import is_number

_LONGEST_SENTENCE = 60
_LINKS = words("of 's")
_TWO_SIDED = words(
    """photo photos image images portrait painting paintings drawing statue video story fear love murder killing
    criticism opinion view review memory support defeat invasion discovery betrayal university college bank"""
)
"""Nouns for which "John's X" is not "an X of John"."""
_ORDER_MATTERS = words(
    """respectively order ordered sort sorted then 1st former latter ratio rate subtract divide concatenate join
    append merge swap convert sequence route flight flights train trains time diff percent change"""
)
_PARTICLES = words("on off up down out")
_SEPARABLE = words("turn switch shut set back pick look fill print clean plug log wake")


def are_the_same(first: Reading, second: Reading) -> bool:
    if _differ_by_a_capital(first, second) or _differ_by_a_capital(second, first):
        return False
    if first.typed == second.typed or first.tokens == second.tokens:
        return True
    if first.words - _LINKS != second.words - _LINKS or len(first.sentences) != len(second.sentences):
        return False
    names = first.names | second.names
    return all(
        ours == theirs or not _arrangements(ours, names).isdisjoint(_arrangements(theirs, names))
        for ours, theirs in zip(first.sentences, second.sentences, strict=True)
    )


def _differ_by_a_capital(first: Reading, second: Reading) -> bool:
    lowered = (first.names & things.CAPITONYMS & second.words) - second.names
    return second.uses_capitals and bool(lowered.difference(second.typed[:1]))


def _arrangements(sentence: Sentence, names: Set[str]) -> set[Sentence]:
    """The sentence, and all that one safe move makes of it."""
    if len(sentence) > _LONGEST_SENTENCE:
        return {sentence}
    return {
        sentence,
        *_possessives_unfolded(sentence, names),
        *_names_put_first(sentence, names),
        *_phrases_exchanged(sentence),
        *_conjuncts_exchanged(sentence, names),
        *_particles_rejoined(sentence),
    }


def _phrase_end(sentence: Sentence, start: int) -> int:
    """Where the simple noun phrase at `start` ends."""
    end = start + (start < len(sentence) and sentence[start] in POSSESSIVES)
    while end < len(sentence) and sentence[end] not in FUNCTION_WORDS:
        end += 1
    return end


def _phrase_start(sentence: Sentence, end: int) -> int:
    start = end
    while start > (sentence[0] in REQUEST_VERBS) and sentence[start - 1] not in FUNCTION_WORDS:
        start -= 1
    return start - (start > 0 and sentence[start - 1] in POSSESSIVES)


def _name_start(sentence: Sentence, end: int, names: Set[str]) -> int:
    while end > 0 and sentence[end - 1] in names:
        end -= 1
    return end


def _name_end(sentence: Sentence, start: int, names: Set[str]) -> int:
    while start < len(sentence) and sentence[start] in names:
        start += 1
    return start


def _possessives_unfolded(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """Canada's population: population of Canada."""
    if sentence.count("'s") != 1:
        return
    mark = sentence.index("'s")
    for start in {_phrase_start(sentence, mark), _name_start(sentence, mark, names)} - {mark}:
        for end in range(mark + 2, _phrase_end(sentence, mark + 1) + 1):
            if sentence[end - 1] not in _TWO_SIDED and "of" not in (
                *sentence[start - 1 : start],
                *sentence[end:][:1],
            ):
                yield (
                    *sentence[:start],
                    *sentence[mark + 1 : end],
                    "of",
                    *sentence[start:mark],
                    *sentence[end:],
                )


def _names_put_first(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """Population of Canada: Canada population. River Thames: Thames River."""
    for position, token in enumerate(sentence):
        if token not in ("of", "river"):
            continue
        end = _name_end(sentence, position + 1, names)
        name = sentence[position + 1 : end]
        if name and token == "river":
            yield (*sentence[:position], *name, token, *sentence[end:])
        elif (
            name
            and position
            and sentence[position - 1] not in names
            and sentence[position - 1] not in _TWO_SIDED
        ):
            start = _phrase_start(sentence, position)
            yield (*sentence[:start], *name, *sentence[start:position], *sentence[end:])


def _phrases_exchanged(sentence: Sentence) -> Iterator[Sentence]:
    """From Boston to Denver: to Denver from Boston. Each preposition keeps its own object."""
    for start, token in enumerate(sentence):
        if token not in PREPOSITIONS or token == "of":
            continue
        middle = _phrase_end(sentence, start + 1)
        end = _phrase_end(sentence, middle + 1)
        left, right = sentence[start:middle], sentence[middle:end]
        if len(left) < 2 or len(right) < 2 or right[0] not in PREPOSITIONS or right[0] in ("of", "than"):
            continue
        if end < len(sentence) and sentence[end] in ("of", "'s", "or", "that", "which", "who"):
            continue
        # Any other phrase may describe the noun before it: "the book on the desk to Ann".
        is_route = left[0] == "from" and right[0] == "to"
        is_last = end == len(sentence) and (
            start < 2 or sentence[_phrase_start(sentence, start) - 1] != "from"
        )
        if is_route or (is_last and _is_setting(left) != _is_setting(right)):
            yield (*sentence[:start], *right, *left, *sentence[end:])


def _is_setting(phrase: Sentence) -> bool:
    """Whether a phrase gives the date or the platform of the whole sentence."""
    return phrase[0] in ("in", "on") and all(
        token in things.MONTHS or token in things.WEEKDAYS or token in things.PLATFORMS or token.isdigit()
        for token in phrase[1:]
    )


def _conjuncts_exchanged(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """Between TCP and UDP: between UDP and TCP. Only the last pair, since "and" may also join clauses."""
    joints = [position for position, token in enumerate(sentence) if token in ("and", "or", "versus")]
    if not joints or not _ORDER_MATTERS.isdisjoint(sentence):
        return
    joint = joints[-1]
    start, end = _phrase_start(sentence, joint), _phrase_end(sentence, joint + 1)
    compares = sentence[start - 1 : start] in (("between",), ("compare",)) or sentence[joint] == "versus"
    if not compares:
        start, end = _name_start(sentence, joint, names), _name_end(sentence, joint + 1, names)
    left, right = sentence[start:joint], sentence[joint + 1 : end]
    closed = end == len(sentence) or (compares and sentence[end] in ("in", "for"))
    if left and right and closed and not any(map(is_number, left + right)):
        yield (*sentence[:start], *right, sentence[joint], *left, *sentence[end:])


def _particles_rejoined(sentence: Sentence) -> Iterator[Sentence]:
    """Turn dark mode on: turn on dark mode."""
    for position, token in enumerate(sentence):
        end = _phrase_end(sentence, position + 1) if token in _SEPARABLE else len(sentence)
        if end < len(sentence) and sentence[end] in _PARTICLES and _phrase_end(sentence, end + 1) == end + 1:
            yield (
                *sentence[: position + 1],
                sentence[end],
                *sentence[position + 1 : end],
                *sentence[end + 1 :],
            )
