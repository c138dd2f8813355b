"""Moves that change the order of a sentence and keep who does what."""

from collections.abc import Iterator, Set
from itertools import pairwise

from proxy.semantic.rules import things
from proxy.semantic.rules.grammar import (
    AUXILIARIES,
    FUNCTION_WORDS,
    NEGATIONS,
    ORDER_MATTERS,
    PREPOSITIONS,
    PRONOUNS,
    words,
)
from proxy.semantic.rules.inflection import is_past, singular
from proxy.semantic.rules.phrases import name_end, name_start, phrase_end, phrase_start
from proxy.semantic.rules.reading import Sentence
from proxy.semantic.rules.tokens import is_number

_LONGEST_SENTENCE = 60
_TWO_SIDED = words(
    """photo photos image images portrait painting paintings drawing statue video story fear love murder
    killing criticism opinion view review memory support defeat invasion discovery betrayal university
    college bank"""
)
"""Nouns for which "John's X" is not "an X of John"."""
_JOINS_CLAUSES = words("and but or that which who when where while because after before if until since")
_SENTENCE_ADVERBS = words("later currently now originally however eventually recently usually sometimes")
_SCOPE_TAKERS = NEGATIONS | words("than")
_NOT_PLACES = things.DATES | things.FORMATS | things.PLATFORMS
_SETTLED = words(
    "born died held based studied study lived live lives stay educated buried founded built opened"
)
_PLACES = words("place village company lake river mountain region district")
_BY_ROLE = ("with", "for", "against", "by")
_BEFORE_NOUNS = words("of in for about on with")
_ASPECTS = words(
    """symptoms benefits advantages disadvantages effects price prices cost costs status size length
    requirements causes risks features treatment deadline"""
)
"""Nouns for which "the X of flu" is "flu X", whatever the other noun."""
_WORKS = words("song songs album albums book books novel novels poem poems essays plays quotes")
_MANNER_ADVERBS = words(
    """quickly slowly easily freely lawfully legally illegally permanently temporarily automatically manually
    safely securely anonymously remotely officially successfully efficiently effectively regularly
    immediately properly fluently"""
)
"""Not "clearly" or "naturally", which before a verb comment on the whole sentence."""
_PARTICLES = words("on off up down out")
_SEPARABLE = words("turn switch shut set back pick look fill print clean plug log wake")


def arrangements(sentence: Sentence, names: Set[str]) -> set[Sentence]:
    """The sentence, and all that one safe move makes of it."""
    if len(sentence) > _LONGEST_SENTENCE:
        return {sentence}
    return {
        sentence,
        *_possessives_unfolded(sentence, names),
        *_names_put_first(sentence, names),
        *_phrases_exchanged(sentence, names),
        *_conjuncts_exchanged(sentence, names),
        *_particles_rejoined(sentence),
        *_dates_put_last(sentence),
        *_places_with_in(sentence, names),
        *_places_joined(sentence, names),
        *_adverbs_put_first(sentence, names),
        *_manner_put_last(sentence),
        *_aspects_put_last(sentence),
    }


def _possessives_unfolded(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """Canada's population: population of Canada."""
    if sentence.count("'s") != 1:
        return
    mark = sentence.index("'s")
    for start in {phrase_start(sentence, mark), name_start(sentence, mark, names)} - {mark}:
        for end in range(mark + 2, phrase_end(sentence, mark + 1) + 1):
            if sentence[end - 1] not in _TWO_SIDED and "of" not in (
                *sentence[start - 1 : start],
                *sentence[end:][:1],
            ):
                for link in ("of", "by") if sentence[end - 1] in _WORKS else ("of",):
                    yield (
                        *sentence[:start],
                        *sentence[mark + 1 : end],
                        link,
                        *sentence[start:mark],
                        *sentence[end:],
                    )


def _names_put_first(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """Population of Canada: Canada population. River Thames: Thames River."""
    for position, token in enumerate(sentence):
        if token not in ("of", "river"):
            continue
        end = name_end(sentence, position + 1, names)
        name = sentence[position + 1 : end]
        if name and token == "river":
            yield (*sentence[:position], *name, token, *sentence[end:])
        elif (
            name
            and position
            and sentence[position - 1] not in names
            and sentence[position - 1] not in _TWO_SIDED
        ):
            start = phrase_start(sentence, position)
            yield (*sentence[:start], *name, *sentence[start:position], *sentence[end:])


def _aspects_put_last(sentence: Sentence) -> Iterator[Sentence]:
    """What is symptoms of flu: what is flu symptoms."""
    if sentence[:2] == ("what", "is") and sentence[3:4] == ("of",) and sentence[2] in _ASPECTS:
        end = phrase_end(sentence, 4)
        yield (*sentence[:2], *sentence[4:end], sentence[2], *sentence[end:])


def _manner_put_last(sentence: Sentence) -> Iterator[Sentence]:
    """How to safely remove a tick: how to remove a tick safely. Only with one verb for it to describe."""
    start = 2 * (sentence[:2] == ("how", "to"))
    for position, token in enumerate(sentence):
        if token not in _MANNER_ADVERBS:
            continue
        rest = sentence[position + 1 :]
        is_by_the_verb = (
            position == start
            or is_past(sentence[position - 1])
            or sentence[position - 1] in AUXILIARIES | PRONOUNS
        )
        has_another_verb = any(
            is_past(word) or word.endswith("ing") or word in AUXILIARIES for word in rest[1:]
        )
        if (
            is_by_the_verb
            and not has_another_verb
            and (_JOINS_CLAUSES | _SCOPE_TAKERS | {"to"}).isdisjoint(rest)
        ):
            yield (*sentence[:position], *rest, token)


def _phrases_exchanged(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """From Boston to Denver: to Denver from Boston. Each preposition keeps its own object."""
    for start, token in enumerate(sentence):
        if token not in PREPOSITIONS or token == "of":
            continue
        middle = phrase_end(sentence, start + 1)
        end = phrase_end(sentence, middle + 1)
        left, right = sentence[start:middle], sentence[middle:end]
        if len(left) < 2 or len(right) < 2 or right[0] not in PREPOSITIONS or right[0] in ("of", "than"):
            continue
        if end < len(sentence) and sentence[end] in ("of", "'s", "or", "that", "which", "who"):
            continue
        # Any other phrase may describe the noun before it: "the book on the desk to Ann".
        is_route = left[0] == "from" and right[0] == "to"
        ends_clause = end == len(sentence) or sentence[end] in ("and", "but")
        is_last = ends_clause and sentence[phrase_start(sentence, start) - 1] != "from"
        # A name needs no describing, unless it is a place within a place.
        both_named = (
            all(token in names for token in left[1:] + right[1:])
            and left[0] in _BY_ROLE
            and left[0] != right[0]
        )
        if is_route or (is_last and (both_named or _is_setting(left) != _is_setting(right))):
            yield (*sentence[:start], *right, *left, *sentence[end:])


def _is_setting(phrase: Sentence) -> bool:
    """Whether a phrase gives the date or the platform of the whole sentence."""
    if phrase[:2] == ("at", "age"):
        return len(phrase) == 3
    return phrase[0] in ("in", "on") and all(
        token in things.MONTHS or token in things.WEEKDAYS or token in things.PLATFORMS or token.isdigit()
        for token in phrase[1:]
    )


def _dates_put_last(sentence: Sentence) -> Iterator[Sentence]:
    """In 1990 he moved to Rome: he moved to Rome in 1990. Only in a clause with one event and one date."""
    joints = [-1, *(place for place, token in enumerate(sentence) if token in _JOINS_CLAUSES), len(sentence)]
    for joint, stop in pairwise(joints):
        clause = sentence[joint + 1 : stop]
        dates = [place for place, token in enumerate(clause) if token.isdigit() or token in things.MONTHS]
        if (
            not dates
            or not dates[0]
            or sum(is_past(token) or token in ("did", "will", "do") for token in clause) > 1
        ):
            continue
        start, end = dates[0] - 1, dates[-1] + 1
        is_whole = (
            end < len(clause)
            and (start == 0 or clause[end] in FUNCTION_WORDS)
            and clause[end] not in ("of", "to")
        )
        if is_whole and _is_setting(clause[start:end]) and len(clause[end - 1]) >= 4:
            yield (
                *sentence[: joint + 1],
                *clause[:start],
                *clause[end:],
                *clause[start:end],
                *sentence[stop:],
            )


def _places_with_in(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """Born at Oxford: born in Oxford. The rivers of Peru: the rivers in Peru."""
    for position, token in enumerate(sentence[:-1]):
        if (
            token in ("at", "of")
            and sentence[position + 1] in names
            and sentence[position + 1] not in _NOT_PLACES
        ):
            before = sentence[position - 1]
            if before in _SETTLED if token == "at" else singular(before) in _PLACES:
                yield (*sentence[:position], "in", *sentence[position + 1 :])


def _adverbs_put_first(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """He later moved: later he moved. Not "only" or "also", whose place says what they apply to."""
    for position, token in enumerate(sentence):
        before, after = sentence[position - 1], sentence[position + 1 : position + 2]
        # Before a participle and a noun it may be part of an adjective: "recently deleted files".
        before_a_verb = is_past("".join(after)) and not PREPOSITIONS.isdisjoint(
            sentence[position + 2 : position + 3]
        )
        modifies_the_clause = (
            not after or before_a_verb or before in AUXILIARIES or before in PRONOUNS or before in names
        )
        if token in _SENTENCE_ADVERBS and modifies_the_clause:
            clause = max(
                (place + 1 for place in range(position) if sentence[place] in _JOINS_CLAUSES), default=0
            )
            if _SCOPE_TAKERS.isdisjoint(sentence[clause:]):
                yield (*sentence[:clause], token, *sentence[clause:position], *sentence[position + 1 :])


def _places_joined(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """In Lyon in France: in Lyon, France."""
    for position, token in enumerate(sentence[:-1]):
        if token == "in" and sentence[position + 1] in names and sentence[position + 1] not in _NOT_PLACES:
            start = name_start(sentence, position, names)
            if 0 < start < position and sentence[start - 1] in ("in", "at", "near", "from"):
                yield (*sentence[:position], *sentence[position + 1 :])


def _conjuncts_exchanged(sentence: Sentence, names: Set[str]) -> Iterator[Sentence]:
    """Between TCP and UDP: between UDP and TCP. Not where "and" may join two clauses."""
    if not ORDER_MATTERS.isdisjoint(sentence):
        return
    for joint, token in enumerate(sentence):
        if token in ("and", "or", "versus"):
            yield from _exchanged_round(sentence, joint, names)


def _exchanged_round(sentence: Sentence, joint: int, names: Set[str]) -> Iterator[Sentence]:
    start, end = phrase_start(sentence, joint), phrase_end(sentence, joint + 1)
    compares = (
        sentence[start - 1 : start] in (("between",), ("compare",), ("better",))
        or sentence[joint] == "versus"
    )
    is_noun_pair = (
        (start, end) == (joint - 1, joint + 2) and start > 0 and sentence[start - 1] in _BEFORE_NOUNS
    )
    if not compares and not (is_noun_pair and not sentence[start].endswith("ing")):
        start, end = name_start(sentence, joint, names), name_end(sentence, joint + 1, names)
    left, right = sentence[start:joint], sentence[joint + 1 : end]
    after = sentence[end] if end < len(sentence) else ""
    is_subject = start == 0 and after != "'s"
    is_object = after in ("in", "for", "on", "with", "during", "at", "as") and after not in sentence[:start]
    closed = not after or is_subject or is_object
    if left and right and closed and not any(map(is_number, left + right)):
        yield (*sentence[:start], *right, sentence[joint], *left, *sentence[end:])


def _particles_rejoined(sentence: Sentence) -> Iterator[Sentence]:
    """Turn dark mode on: turn on dark mode."""
    for position, token in enumerate(sentence):
        end = phrase_end(sentence, position + 1) if token in _SEPARABLE else len(sentence)
        if end < len(sentence) and sentence[end] in _PARTICLES and phrase_end(sentence, end + 1) == end + 1:
            yield (
                *sentence[: position + 1],
                sentence[end],
                *sentence[position + 1 : end],
                *sentence[end + 1 :],
            )
