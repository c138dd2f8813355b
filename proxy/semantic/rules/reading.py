"""What a piece of prose says, in the plain form that the other rules compare."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from proxy.semantic.rules import frames, grammar, synonyms, things
from proxy.semantic.rules.courtesy import is_courtesy
from proxy.semantic.rules.idle_words import without_idle_words
from proxy.semantic.rules.inflection import stem
from proxy.semantic.rules.tokens import is_number, tokenize

Sentence = tuple[str, ...]

DISCUSSES_WORDS = grammar.words(
    """mean means meaning define definition difference differences versus vs word function method keyword
    command called named titled"""
)
_MONTH = "|".join(sorted(things.MONTHS))
_MONTH_FIRST = re.compile(rf"\b({_MONTH}) (\d\d?)(?:st|nd|rd|th)?(?!\S)")
_DAY_FIRST = re.compile(rf"(?<!\S)(\d\d?)(?:st|nd|rd|th)(?: of)? ({_MONTH})\b")


_ON_A_DATE = re.compile(rf"(?<=ed |rn )on (?=\d\d? (?:{_MONTH}) )")
_STARTS_A_STATEMENT = grammar.words("the it he she they you this that there my your our his her their")
_NAME = re.compile("N+")
_NAME_LIST = re.compile("(?<!N)(?:N+,)+N+,?[&|]N+")
_AFTER_A_LIST = grammar.AUXILIARIES | grammar.words(", in on for with during at from as")


class Reading(NamedTuple):
    typed: Sentence
    """The tokens before any rewriting."""
    sentences: tuple[Sentence, ...]
    tokens: Sentence
    """The sentences, end to end."""
    with_articles: Sentence
    """The only sentence before its idle words went. Empty if there are several."""
    words: frozenset[str]
    stems: frozenset[str]
    names: frozenset[str]
    uses_capitals: bool
    symbols: tuple[str, ...]
    titles: frozenset[str]
    hyphens: frozenset[tuple[str, str]]
    statement_ending: str
    """The last character, if only that can make the prose a question."""
    is_english: bool


@lru_cache(maxsize=64)  # One question is compared with several candidates.
def read(prose: str) -> Reading:
    raw, names, uses_capitals, symbols, titles, hyphens = tokenize(prose)
    for sentence in raw[:-1]:
        if sentence[-1] in ("no", "not"):  # "Don't. Stop."
            sentence[-1] += "."
    everything = [token for sentence in raw for token in sentence]
    # "What does big mean?" is about that very word.
    protected = set(everything) if not DISCUSSES_WORDS.isdisjoint(everything) else names - {"US"}
    protected -= {"differences", "vs", "difference"}
    texts = [" ".join(sentence).removesuffix(" ,") for sentence in raw]
    texts = [text for text in texts if not is_courtesy(text)] or texts
    rewritten = [_rewritten(text, protected, names) for text in texts]
    sentences = tuple(tuple(without_idle_words(each, names)) for each in rewritten)
    tokens = tuple(token for sentence in sentences for token in sentence)
    return Reading(
        typed=tuple(_without_pauses(everything, names)),
        sentences=sentences,
        tokens=tokens,
        with_articles=tuple(rewritten[0]) if len(rewritten) == 1 else (),
        words=frozenset(tokens),
        stems=frozenset(map(stem, tokens)),
        names=frozenset(names),
        uses_capitals=uses_capitals,
        symbols=symbols,
        titles=titles,
        hyphens=hyphens,
        statement_ending=prose[-1:] if everything[:1] and everything[0] in _STARTS_A_STATEMENT else "",
        is_english=_is_english(everything, names),
    )


def _is_english(tokens: list[str], names: set[str]) -> bool:
    english, foreign = 0.5 * (tokens[:1] in (["is"], ["do"], ["has"])), 0.0
    for token, after in zip(tokens, [*tokens[1:], ""], strict=False):
        if token in grammar.ENGLISH_SIGNS:
            english += 1
        elif token in grammar.FUNCTION_WORDS:
            english += 0.5 * (token != ",")
        elif token.endswith(("ed", "ing")) and len(token) > 5:
            english += 0.5
        elif token not in names and (
            token in grammar.FOREIGN_SIGNS or (token.isalpha() and not token.isascii())
        ):
            foreign += 0.5 if after in names else 1  # "Rio de Janeiro".
    return english >= 1 + 2 * foreign or (english > 2 and english > foreign + 1)


def _rewritten(text: str, protected: set[str], names: set[str]) -> list[str]:
    tokens = _with_digits(_with_synonyms(frames.plain_form(text).split(), protected))
    if not things.MONTHS.isdisjoint(tokens):
        dated = _DAY_FIRST.sub(r"\1 \2", _MONTH_FIRST.sub(r"\2 \1", " ".join(tokens)))
        tokens = _ON_A_DATE.sub("", dated).split()
    if "," in tokens and grammar.ORDER_MATTERS.isdisjoint(tokens):
        tokens = _with_names_sorted(tokens, names)
    return _without_pauses(tokens, names)


def _with_names_sorted(tokens: list[str], names: set[str]) -> list[str]:
    """Puts a list of three or more names in one order."""
    tokens = [token for token, after in pairwise([*tokens, ""]) if token != "the" or after not in names]
    shape = "".join(
        "N" if token in names else {",": ",", "and": "&", "or": "|"}.get(token, "-") for token in tokens
    )
    found = _NAME_LIST.search(shape)
    if found is None or (found.end() < len(tokens) and tokens[found.end()] not in _AFTER_A_LIST):
        return tokens
    *rest, last = sorted(tokens[slice(*name.span())] for name in _NAME.finditer(shape, *found.span()))
    return [
        *tokens[: found.start()],
        *(word for name in rest for word in name),
        "or" if "|" in found[0] else "and",
        *last,
        *tokens[found.end() :],
    ]


def _with_synonyms(tokens: list[str], protected: set[str]) -> list[str]:
    result: list[str] = []
    position = 0
    tokens = [token if token in protected else synonyms.american_spelling(token) for token in tokens]
    while position < len(tokens):
        token = tokens[position]
        is_subcommand = position > 0 and tokens[position - 1] in things.COMMANDS
        if token in synonyms.SAFE_STARTS and token not in protected and not is_subcommand:
            length, form = synonyms.safe_form(tokens, position)
            result += form
            position += length
        else:
            result.append(token)
            position += 1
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
            if not (before in ("no", "not") or between_numbers or (addresses and len(tokens) <= 8)):
                continue
        kept.append(token)
    return kept
