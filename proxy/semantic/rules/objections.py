"""The rules that show two readings to ask for different things."""

from collections.abc import Callable, Set
from itertools import combinations, pairwise

from proxy.semantic.rules import grammar, opposites, things
from proxy.semantic.rules.inflection import is_past, stem
from proxy.semantic.rules.material import PLACEHOLDER
from proxy.semantic.rules.reading import Reading
from proxy.semantic.rules.synonyms import sense
from proxy.semantic.rules.tokens import is_number
from proxy.semantic.verdict import Reason

_RESTRICTIONS = grammar.words("only except unless least most best worst")
_TENSES = opposites.Contrasts("am is are do does / was were did / will shall")
_FORMAT_STEMS = frozenset(map(stem, things.FORMATS))
_HOW_KINDS = {
    "many": "amount",
    "much": "amount",
    "long": "when",
    "soon": "when",
    "often": "often",
    "come": "why",
}
_THIRD_PERSONS = grammar.words("he him his she her hers")
_ROLES = {"from": "from", "to": "to", "into": "to", "onto": "to"}


def find_objection(first: Reading, second: Reading) -> Reason | None:
    return next((reason for reason, objects in _RULES if objects(first, second)), None)


def _literals(reading: Reading) -> list[str]:
    """Symbols, paths, identifiers, emoji, single letters and subcommands, in order."""
    return [
        token
        for before, token in zip(("", *reading.tokens), reading.tokens, strict=False)
        if (before in things.COMMANDS and token not in grammar.FUNCTION_WORDS)
        or not (token.isalpha() or is_number(token) or token in ("'s", ",") or token in things.UNITS)
        or (len(token) == 1 and token.isalpha() and token not in "ai")
        or (token[0].islower() and not token.islower() and len(token) > 3)
        if token[0] != PLACEHOLDER
    ]


def _numbers(reading: Reading) -> list[str]:
    return [token for token in reading.tokens if is_number(token) or token in grammar.OTHER_NUMBER_WORDS]


def _units(reading: Reading) -> list[str]:
    """Known units, and any short word after a number."""
    return [
        token.removesuffix("s")
        for before, token in zip((" ", *reading.tokens), reading.tokens, strict=False)
        if token in things.UNITS
        or (is_number(before) and len(token) <= 3 and (token == "am" or token not in grammar.FUNCTION_WORDS))
    ]


def _negated_clauses(reading: Reading) -> list[bool]:
    """For each negation, whether it is inside a condition."""
    return [
        "if" in sentence[:position]
        for sentence in reading.sentences
        for position, token in enumerate(sentence)
        if token.removesuffix(".") in grammar.NEGATIONS or token == "unable"
    ]


def _negation_differs(first: Reading, second: Reading) -> bool:
    ours, theirs = _negated_clauses(first), _negated_clauses(second)
    return len(ours) != len(theirs) or (ours != theirs and "if" in first.words & second.words)


def _changed(first: Reading, second: Reading, kind: Set[str]) -> bool:
    return not kind.isdisjoint(first.words ^ second.words)


def _names_differ(first: Reading, second: Reading) -> bool:
    changed = (first.names | second.names) & (first.words ^ second.words)
    unmatched = any(stem(name) not in first.stems & second.stems for name in changed)
    has_capital = any(not word.islower() and word.isalpha() for word in first.words ^ second.words)
    return unmatched or has_capital or _changed(first, second, things.NAMES)


def _opposed(first: Reading, second: Reading) -> bool:
    return (
        opposites.ANTONYMS.between(first.stems, second.stems)
        or opposites.differ_by_affix(first.stems - second.stems, second.stems - first.stems)
        or opposites.DIRECTIONS.between(first.words, second.words)
    )


def _content(reading: Reading) -> list[str]:
    return [sense(token) for token in reading.tokens if token not in grammar.FUNCTION_WORDS]


def _tense_differs(first: Reading, second: Reading) -> bool:
    """Only when the sentences are otherwise alike: "it failed" and "it is failing" report one fault."""
    if _content(first) != _content(second):
        return False
    ours, theirs = first.words - second.words, second.words - first.words
    if first.tokens[:2] == second.tokens[:2] == ("how", "long") and {"have", "did"} <= ours | theirs:
        return True  # One still goes on, and the other is over.
    if "will" in ours | theirs and not {"have", "did", "was", "were"}.isdisjoint(ours | theirs):
        return True
    if not (ours | theirs) - grammar.AUXILIARIES:
        return _TENSES.between(first.words, second.words) or "will" in ours | theirs
    return (ours | theirs).isdisjoint(grammar.FUNCTION_WORDS) and any(map(is_past, ours)) != any(
        map(is_past, theirs)
    )


def _kinds_of_question(reading: Reading) -> set[str]:
    kinds = set()
    for sentence in reading.sentences:
        for position, (token, after) in enumerate(zip(sentence, (*sentence[1:], ""), strict=True)):
            if token == "how":
                kinds.add(_HOW_KINDS.get(after, "how"))
            elif token in ("why", "where") or (token in grammar.QUESTION_WORDS and position == 0):
                kinds.add("what" if token == "which" else token)
        if sentence and sentence[0] in grammar.AUXILIARIES:
            kinds.add("whether")
    return kinds


def _questions_differ(first: Reading, second: Reading) -> bool:
    """A report of trouble asks why, and "can I" asks how. No other kinds of question stand for each other."""
    ours, theirs = _kinds_of_question(first), _kinds_of_question(second)
    if not (ours ^ theirs) <= {"what", "how", "whether", "why"}:
        return True
    return "why" in ours ^ theirs and bool(ours and theirs)


def _persons_differ(first: Reading, second: Reading) -> bool:
    return opposites.PERSONS.between(first.words, second.words) or _changed(first, second, _THIRD_PERSONS)


def _roles(reading: Reading) -> set[tuple[str, str]]:
    """Each word that "from" or "to" governs, with which of them."""
    roles, role = set(), None
    for token in reading.tokens:
        if token in grammar.FUNCTION_WORDS and token not in grammar.POSSESSIVES:
            role = _ROLES.get(token)
        elif role and token not in grammar.POSSESSIVES:
            roles.add((role, stem(token)))
    return roles


def _arguments_swapped(first: Reading, second: Reading) -> bool:
    our_roles, their_roles = _roles(first), _roles(second)
    if {word for _, word in our_roles - their_roles} & {word for _, word in their_roles - our_roles}:
        return True
    if _doer_became_object(first, second) or _doer_became_object(second, first):
        return True
    ours, theirs = _content(first), _content(second)
    if ours == theirs:  # "X sued Y" and "X was sued by Y".
        return _is_passive(first) != _is_passive(second)
    once = {word for word in ours if ours.count(word) == 1 == theirs.count(word)}
    ours, theirs = [word for word in ours if word in once], [word for word in theirs if word in once]
    moved = [position for position, word in enumerate(ours) if word != theirs[position]]
    # Two words have changed places round something that stayed put.
    return any(
        end - start > 1
        and (ours[start], ours[end]) == (theirs[end], theirs[start])
        and start + 1 not in moved
        for start, end in combinations(moved, 2)
    )


def _doer_became_object(first: Reading, second: Reading) -> bool:
    """As in "I owe" and "owes me", or "who did Ann call" and "who called Ann"."""
    asks_for_object = first.tokens[:2] in (("who", "did"), ("who", "do"), ("what", "did"), ("what", "do"))
    if (
        asks_for_object
        and len(second.tokens) > 2
        and second.tokens[0] == first.tokens[0]
        and stem(first.tokens[-1]) == stem(second.tokens[1]) != "do"
    ):
        return True
    return bool((_done_by_me(first) - _done_by_me(second)) & (_done_to_me(second) - _done_to_me(first)))


def _done_by_me(reading: Reading) -> set[str]:
    return {stem(verb) for subject, verb in pairwise(reading.typed) if subject in ("i", "we")}


def _done_to_me(reading: Reading) -> set[str]:
    return {stem(verb) for verb, after in pairwise(reading.typed) if after in ("me", "us")}


def _prohibition_differs(first: Reading, second: Reading) -> bool:
    """A "must not" forbids, where "need not" and "do not have to" excuse."""
    return "not" in first.words & second.words and "must" in first.words ^ second.words


def _is_passive(reading: Reading) -> bool:
    return any(
        token == "by" and is_past(verb)
        for verb, token in zip(reading.tokens, reading.tokens[1:], strict=False)
    )


_RULES: tuple[tuple[Reason, Callable[[Reading, Reading], bool]], ...] = (
    (Reason.NEGATION, _negation_differs),
    (Reason.NUMBER, lambda a, b: _numbers(a) != _numbers(b)),
    (Reason.UNIT, lambda a, b: _units(a) != _units(b)),
    (Reason.CODE, lambda a, b: _literals(a) != _literals(b)),
    (Reason.DATE, lambda a, b: _changed(a, b, things.DATES)),
    (Reason.FORMAT, lambda a, b: not _FORMAT_STEMS.isdisjoint(a.stems ^ b.stems)),
    (Reason.NAME, _names_differ),
    (Reason.ANTONYM, _opposed),
    (Reason.ORDER, _arguments_swapped),
    (Reason.TENSE, _tense_differs),
    (Reason.QUESTION, _questions_differ),
    (Reason.PERSON, _persons_differ),
    (Reason.LOGIC, _prohibition_differs),
    (Reason.LOGIC, lambda a, b: opposites.LOGIC.between(a.words, b.words) or _changed(a, b, _RESTRICTIONS)),
)
