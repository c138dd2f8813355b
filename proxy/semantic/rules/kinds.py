"""Questions about a kind of thing, in which singular and plural ask the same.

"How do I delete a file?" is "How do I delete files?", and "the best book" and "the best books" get the same
advice. Number counts everywhere else: after "the" or "my", in a command, and in a matter of fact such as
"the largest city".
"""

from collections.abc import Set

from proxy.semantic.rules.grammar import FUNCTION_WORDS, POSSESSIVES, PREPOSITIONS, words
from proxy.semantic.rules.idle_words import without_idle_words
from proxy.semantic.rules.inflection import singular, stem
from proxy.semantic.rules.reading import Reading
from proxy.semantic.rules.tokens import is_number

_OPENINGS = (("how", "to"), ("where", "to"), ("what", "is"), ("who", "is"))
_DEFINITE = POSSESSIVES | words("the this that these those 's")
_MATTERS_OF_TASTE = words(
    """best good great worst bad favorite greatest funniest weirdest coolest craziest scariest saddest
    creepiest interesting beautiful inspiring inspirational useful effective amazing underrated
    overrated examples example"""
)
_COUNTING = words(
    "merge join combine compare sum add count select return plural singular versus between many multiple all"
)
"""With one of these about, one thing and several are different tasks."""
_NOT_PLURALS = words(
    """glasses windows news goods arms works lines customs manners means sales times damages futures
    securities spirits premises earnings savings quarters minutes letters arts forces papers irons woods
    shorts scales grounds contents rights returns remains spectacles shingles hives piles pains"""
)
_KIND = "\0"
"""Marks a noun that stands for its kind."""


def ask_about_the_same_kind(first: Reading, second: Reading) -> bool:
    if len(first.tokens) != len(second.tokens):
        return False
    names = first.names | second.names
    ours, theirs = _marked(first, names), _marked(second, names)
    return bool(ours) and len(ours) == len(theirs) and all(map(_agree, ours, theirs))


def _agree(ours: str, theirs: str) -> bool:
    if ours.startswith(_KIND) and theirs.startswith(_KIND):
        return singular(ours[1:]) == singular(theirs[1:])
    return ours.removeprefix(_KIND) == theirs.removeprefix(_KIND)


def _marked(reading: Reading, names: Set[str]) -> list[str]:
    """The question with its kinds marked, or nothing if it is not that sort of question."""
    tokens = list(reading.with_articles)
    if tuple(tokens[:2]) not in _OPENINGS or not _COUNTING.isdisjoint(tokens):
        return []
    nouns = set()
    start = 3 if tokens[1] == "to" else 2
    for end in range(start, len(tokens) + 1):
        if end < len(tokens) and tokens[end] not in FUNCTION_WORDS:
            continue
        phrase, before = tokens[start:end], tokens[start - 1 : start]
        if phrase and tokens[0] == "what" and _is_purpose(tokens, start):
            tokens[start - 1 : start + 1] = "to", stem(phrase[0])  # "For learning Go" is "to learn Go".
        if phrase and _stands_for_its_kind(phrase, before):
            # The noun ends its phrase, unless an adverb follows it.
            nouns.add(phrase[-2] if len(phrase) > 1 and phrase[-1].endswith(("ly", "online")) else phrase[-1])
        start = end + 1
    nouns -= _NOT_PLURALS | names
    return [_KIND + token if token in nouns else token for token in without_idle_words(tokens, names)]


def _is_purpose(tokens: list[str], verb: int) -> bool:
    before, word = tokens[verb - 1], tokens[verb]
    if before not in PREPOSITIONS or _MATTERS_OF_TASTE.isdisjoint(tokens[:verb]):
        return False
    return (before == "to" and not word.endswith(("s", "ed"))) or (before == "for" and word.endswith("ing"))


def _stands_for_its_kind(phrase: list[str], before: list[str]) -> bool:
    if not phrase[-1].islower() or any(map(is_number, phrase)):
        return False
    return not _MATTERS_OF_TASTE.isdisjoint(phrase) or _DEFINITE.isdisjoint(before)
