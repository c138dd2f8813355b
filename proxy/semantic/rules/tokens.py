"""Splits prose into sentences of tokens, folding only the differences that carry no meaning.

A plain word is put in lower case. Anything else (a number, a symbol, a path, a unit, an identifier) is kept
as written, so that whatever these rules do not understand has to match exactly.
"""

import re
from typing import NamedTuple

from proxy.semantic.rules import grammar, things

_CHUNK = re.compile(r"([(\"]*)(.*?)([)\",;:.?!…。？！]*)", re.DOTALL)
_LONGEST_CHUNK = 80
_WORD = re.compile(r"[^\W\d_²³¹]+(?:['-][^\W\d_²³¹]+)*'?")
_QUANTITY = re.compile(r"([$€£¥₹]?)(\d+(?:[.,]\d+)*)(%|(?!st|nd|rd|th)-?[A-Za-z]{2,}|)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_OPERATOR_BETWEEN_DIGITS = re.compile(r"(?<!\S)([\d.]{1,20})([*+×÷])(?=[\d.]{1,20}[?!]?(?!\S))")
_DASH_BETWEEN_NAMES = re.compile(r"(?<=[a-z]) --? (?=[A-Z][a-z])")
_INITIALS = re.compile(r"(?:[A-Za-z]\.)+[A-Za-z]")
_UNIT_SYMBOL = re.compile(r"[kmgtp]i?(?:b|bps|w|wh|hz|v|j|pa)|m[alms]|nm", re.IGNORECASE)
_PLAIN_MARKS = str.maketrans({"’": "'", "‘": "'", "‐": "-", "‑": "-", "–": "-", "—": " -- "})
_ABBREVIATIONS = grammar.words("mr mrs ms dr st vs etc inc ltd jr sr")
_ALSO_ACRONYMS = grammar.words(
    "US IT WHO AM OR IN AS ON NO DO CAN ME AND NOT SAT ACT AIDS SAD PATH HOME USER GET POST"
)
_BEFORE_A_VALUE = grammar.words("password string username variable")
_SHORT_WORD = re.compile(r"(?<!\S)[A-Za-z]{1,2}(?=[\s,?]|\.?$)")
_SHORT_AND_PLAIN = grammar.FUNCTION_WORDS | grammar.words("hi ok go tv pc uk eu ai id u vs mr dr")
_TITLE = re.compile(r"(?<=[a-z] )The ([A-Z][a-z]+)")
_HYPHEN = re.compile(r"\b(\w+)-(?=(\w+))")
_BRANDS = things.NAMES | grammar.words("wifi ebay macbook chatgpt openai phd")


class Tokens(NamedTuple):
    sentences: list[list[str]]
    names: set[str]
    """The words that had a capital which the start of a sentence does not explain."""
    uses_capitals: bool
    symbols: tuple[str, ...]
    """Words of one or two letters, as typed: "CO" is not "Co", nor "X" "x"."""
    titles: frozenset[str]
    """The words after a "The" that is part of a name."""
    hyphens: frozenset[tuple[str, str]]
    """The words on either side of each hyphen."""


def tokenize(prose: str) -> Tokens:
    chunks = _OPERATOR_BETWEEN_DIGITS.sub(
        r"\1 \2 ", _DASH_BETWEEN_NAMES.sub(" ", prose.translate(_PLAIN_MARKS))
    ).split()
    shouted = prose.isupper() and len(chunks) > 2
    headline = shouted or _is_headline(chunks)
    sentences: list[list[str]] = [[]]
    names: set[str] = set()
    for chunk in chunks:
        sentence = sentences[-1]
        if chunk.isalpha() and chunk.islower() and chunk.isascii() and chunk not in grammar.CONTRACTIONS:
            sentence.append(chunk)  # Most words, so worth a short cut.
            continue
        opening, core, closing = _split_marks(chunk)
        if opening and sentence:
            sentence.append(",")
        if _INITIALS.fullmatch(core):
            core, closing = core.replace(".", ""), closing.removeprefix(".")
        if _WORD.fullmatch(core):
            for word in _split_word(core):
                folded = word.lower() if shouted else _fold(word, sentence, headline)
                if not headline and word[0].isupper() and (sentence or (len(word) > 1 and word.isupper())):
                    names.add(folded)
                sentence.append(folded)
            if core.lower() in _ABBREVIATIONS or (len(core) == 1 and core.isupper()):
                closing = closing.removeprefix(".")
        elif core == "--" and sentence and sentence[-1].isalpha() and things.COMMANDS.isdisjoint(sentence):
            sentence.append(",")
        elif core == "--" and sentence and sentence[-1].isdigit():
            sentence.append("-")
        elif core:
            sentence += _split_quantity(core)
        if closing.strip('),;:"'):
            sentences.append([])
        elif closing and sentence:
            sentence.append(",")
    names -= grammar.FUNCTION_WORDS
    symbols = tuple(word for word in _SHORT_WORD.findall(prose) if word.lower() not in _SHORT_AND_PLAIN)
    titles = frozenset(() if headline else map(str.lower, _TITLE.findall(prose)))
    uses_capitals = not headline and not prose.islower()
    hyphens = frozenset(_HYPHEN.findall(prose.translate(_PLAIN_MARKS).lower()))
    return Tokens(
        [sentence for sentence in sentences if sentence], names, uses_capitals, symbols, titles, hyphens
    )


def is_number(token: str) -> bool:
    return token[0].isdigit() or (token[0] in "+-−." and token[1:2].isdigit())


def _is_headline(chunks: list[str]) -> bool:
    """Whether Every Word Has A Capital, so that capitals tell nothing."""
    if len(chunks) <= 3 or any(chunk[0].islower() and len(chunk) > 3 for chunk in chunks):
        return False
    return any(
        len(word) > 1 and word.istitle() and word.lower() in grammar.FUNCTION_WORDS for word in chunks[1:]
    )


def _split_marks(chunk: str) -> tuple[str, str, str]:
    """The punctuation before a word, the word, and the punctuation after it."""
    parts = _CHUNK.fullmatch(chunk) if len(chunk) <= _LONGEST_CHUNK and not chunk.isalpha() else None
    if parts is None:
        return "", chunk, ""
    opening, core, closing = parts.groups()
    if (core[-1:].isdigit() or len(core) == 1) and closing.startswith("!"):  # A factorial.
        return opening, core + "!", closing[1:]
    if not core:
        return ("", "", closing) if closing in ("?", "!", ".", ",", "??") else ("", chunk, "")
    if (opening or ")" in closing) and not (_WORD.fullmatch(core) and len(core) > 1) and len(core) != 4:
        # Brackets round words or years are an aside. Round anything else they may be arithmetic.
        bare = chunk.rstrip(",.?")
        return "", bare, chunk[len(bare) :]
    return opening, core, closing


def _split_word(word: str) -> list[str]:
    lowered = word.lower()
    if lowered in grammar.CONTRACTIONS and word not in ("U", "IM"):
        return grammar.CONTRACTIONS[lowered].split()
    if lowered.endswith("'s"):
        return [*word[:-2].split("-"), "'s"]
    if lowered.endswith("s'"):
        return [*word[:-1].split("-"), "'s"]
    parts = word.split("-")
    return parts if len(parts[-1]) > 1 else [word]  # "a-b" may be a subtraction.


def _fold(word: str, before: list[str], headline: bool) -> str:
    """Lower case, unless the case tells this word from another."""
    lowered = word.lower()
    if word == lowered:
        return word
    after_number = bool(before) and is_number(before[-1])
    if (
        word in _ALSO_ACRONYMS
        or (not headline and not _BEFORE_A_VALUE.isdisjoint(before[-1:]))
        or (bool(before) and not headline and word in ("True", "False", "None", "NULL"))
        or (len(word) > 1 and _UNIT_SYMBOL.fullmatch(word))
        or (
            after_number
            and len(word) <= 3
            and lowered not in grammar.FUNCTION_WORDS
            and lowered not in things.DATES
        )
    ):
        return word
    if not word.isupper() and not word[1:].islower() and len(word) > 1:
        return lowered if lowered in _BRANDS or word[:-1].isupper() else word
    if before and not headline and (word in things.CHANGED_BY_A_CAPITAL or word == "A"):
        return word
    return lowered


def _split_quantity(core: str) -> list[str]:
    quantity = _QUANTITY.fullmatch(core)
    if quantity is None:
        return [core]
    currency, number, unit = quantity.groups()
    if _THOUSANDS.fullmatch(number):
        number = number.replace(",", "")
    return [part for part in (currency, number, unit.removeprefix("-")) if part]
