"""What a piece of prose says, in the plain form that the other rules compare."""

import re
from functools import lru_cache
from typing import NamedTuple

from proxy.semantic.rules import frames, grammar, synonyms, things
from proxy.semantic.rules.inflection import is_past, stem
from proxy.semantic.rules.tokens import is_number, tokenize

Sentence = tuple[str, ...]

_LABELLED = grammar.words(
    """vitamin type plan class grade hepatitis option series group section part point column appendix model size
    variable letter note key chord team"""
)
"""After these, "a" may be a label."""
_CHANGED_BY_ARTICLE = grammar.words(
    "few little number most second minor major lot couple sharp flat next last"
)
_DISCUSSES_WORDS = grammar.words(
    "mean means meaning define definition difference differences versus vs word function method keyword command"
)
_RELATIVES = grammar.words("which that who")
_MONTH = "|".join(sorted(things.MONTHS))
_MONTH_FIRST = re.compile(rf"\b({_MONTH}) (\d\d?)(?:st|nd|rd|th)?(?!\S)")
_DAY_FIRST = re.compile(rf"(?<!\S)(\d\d?)(?:st|nd|rd|th)(?: of)? ({_MONTH})\b")


class Reading(NamedTuple):
    typed: Sentence
    """The tokens before any rewriting."""
    sentences: tuple[Sentence, ...]
    tokens: Sentence
    """The sentences, end to end."""
    words: frozenset[str]
    stems: frozenset[str]
    names: frozenset[str]
    uses_capitals: bool
    is_english: bool


@lru_cache(maxsize=64)  # One question is compared with several candidates.
def read(prose: str) -> Reading:
    raw, names, uses_capitals = tokenize(prose)
    everything = [token for sentence in raw for token in sentence]
    # "What does big mean?" is about that very word.
    protected = set(everything) if not _DISCUSSES_WORDS.isdisjoint(everything) else names - {"US"}
    protected -= {"differences", "vs", "difference"}
    texts = [" ".join(sentence).removesuffix(" ,") for sentence in raw]
    texts = [text for text in texts if not frames.is_courtesy(text)] or texts
    sentences = tuple(_canonical(text, protected) for text in texts)
    tokens = tuple(token for sentence in sentences for token in sentence)
    return Reading(
        typed=tuple(_without_pauses(everything, names)),
        sentences=sentences,
        tokens=tokens,
        words=frozenset(tokens),
        stems=frozenset(map(stem, tokens)),
        names=frozenset(names),
        uses_capitals=uses_capitals,
        is_english=_is_english(everything, names),
    )


def _is_english(tokens: list[str], names: set[str]) -> bool:
    plain = [token for token in tokens if token not in names]
    foreign = sum(
        token in grammar.FOREIGN_SIGNS or (token[0].isalpha() and not token.isascii()) for token in plain
    )
    english = sum(token in grammar.ENGLISH_SIGNS for token in plain)
    if foreign:
        return english > foreign
    return english > 0 or len(grammar.FUNCTION_WORDS.intersection(plain) - {","}) > 1


def _canonical(text: str, protected: set[str]) -> Sentence:
    text = frames.plain_form(text)
    tokens = _with_digits(_with_synonyms(text.split(), protected))
    if not things.MONTHS.isdisjoint(tokens):
        tokens = _DAY_FIRST.sub(r"\1 \2", _MONTH_FIRST.sub(r"\2 \1", " ".join(tokens))).split()
    return tuple(_without_idle_words(_without_pauses(tokens, protected)))


def _with_synonyms(tokens: list[str], protected: set[str]) -> list[str]:
    result: list[str] = []
    position = 0
    tokens = [token if token in protected else synonyms.american_spelling(token) for token in tokens]
    while position < len(tokens):
        token = tokens[position]
        phrase = replacement = tuple(tokens[position : position + 1])
        is_subcommand = position > 0 and tokens[position - 1] in things.COMMANDS
        if token in synonyms.SAFE_STARTS and token not in protected and not is_subcommand:
            for length in range(synonyms.LONGEST_SAFE, 0, -1):
                phrase = tuple(tokens[position : position + length])
                if phrase in synonyms.SAFE:
                    replacement = synonyms.SAFE[phrase]
                    break
        result += replacement
        position += len(phrase)
    return result


def _with_digits(tokens: list[str]) -> list[str]:
    result: list[str] = []
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        value = grammar.CARDINALS.get(token)
        if value is None:
            result.append(
                token if token == "second" and before != "the" else grammar.ORDINALS.get(token, token)
            )
        elif 0 < value < 10 and grammar.CARDINALS.get(before, 0) >= 20:
            result[-1] = str(grammar.CARDINALS[before] + value)
        elif token == "one" and (not after or after in grammar.FUNCTION_WORDS):
            result.append(token)  # "A new one."
        else:
            result.append(str(value))
    return result


def _without_pauses(tokens: list[str], names: set[str]) -> list[str]:
    """Drops commas, except in "no, more", between numbers, and in "let's eat, grandma"."""
    kept = []
    for position, token in enumerate(tokens):
        if token == ",":
            before, after = tokens[position - 1], tokens[position + 1 : position + 3]
            if not after:
                continue
            between_numbers = is_number(before) and is_number(after[0]) and len(after[0]) == 3
            addresses = (
                len(after) == 1 and after[0].isalpha() and before not in names and after[0] != "please"
            )
            if not (before in ("no", "not") or between_numbers or addresses):
                continue
        kept.append(token)
    return kept


def _without_idle_words(tokens: list[str]) -> list[str]:
    """Drops articles, and the "which is" of "a town which is known for"."""
    kept: list[str] = []
    for position, token in enumerate(tokens):
        before = tokens[position - 1] if position else ""
        after = tokens[position + 1] if position + 1 < len(tokens) else ""
        if token in grammar.ARTICLES and _is_idle_article(tokens, position, before, after):
            continue
        is_relative = before in _RELATIVES and len(kept) > 1 and kept[-2] not in grammar.FUNCTION_WORDS
        if (
            is_relative
            and token in ("is", "are")
            and is_past(after)
            and kept[-2] not in grammar.REQUEST_VERBS
        ):
            kept.pop()
        elif not (token == "located" and after in ("in", "at", "on", "near", "")):
            kept.append(token)
    return kept


def _is_idle_article(tokens: list[str], position: int, before: str, after: str) -> bool:
    if not after or after in _CHANGED_BY_ARTICLE or after in grammar.FUNCTION_WORDS:
        return False
    if tokens[position] == "the":
        # "What is the Matrix?" is not "What is a matrix?"
        return not (len(tokens) == 4 and position == 2 and tokens[0] in ("what", "who"))
    return after[0].isalnum() and len(after) > 1 and not (position > 1 and before in _LABELLED)
