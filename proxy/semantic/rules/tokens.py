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
_INITIALS = re.compile(r"(?:[A-Za-z]\.)+[A-Za-z]")
_UNIT_SYMBOL = re.compile(r"[kmgtp]i?(?:b|bps|w|wh|hz|v|j|pa)|m[alms]|nm", re.IGNORECASE)
_PLAIN_MARKS = str.maketrans({"’": "'", "‘": "'", "‐": "-", "‑": "-", "–": "-", "—": " - "})
_ABBREVIATIONS = grammar.words("mr mrs ms dr st vs etc inc ltd jr sr")
_ALSO_ACRONYMS = grammar.words("US IT WHO AM OR IN AS ON NO DO CAN ME AND NOT SAT ACT AIDS SAD")
_BRANDS = things.NAMES | grammar.words("wifi ebay macbook chatgpt openai phd")


class Tokens(NamedTuple):
    sentences: list[list[str]]
    names: set[str]
    """The words that had a capital which the start of a sentence does not explain."""
    uses_capitals: bool


def tokenize(prose: str) -> Tokens:
    chunks = _OPERATOR_BETWEEN_DIGITS.sub(r"\1 \2 ", prose.translate(_PLAIN_MARKS)).split()
    shouted = prose.isupper() and len(chunks) > 2
    headline = shouted or (len(chunks) > 3 and not any(chunk[0].islower() and len(chunk) > 3 for chunk in chunks)
                           and any(chunk.istitle() and chunk.lower() in grammar.FUNCTION_WORDS and len(chunk) > 1
                                   for chunk in chunks[1:]))  # fmt: skip
    sentences: list[list[str]] = [[]]
    names: set[str] = set()
    for chunk in chunks:
        sentence = sentences[-1]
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
        elif core in ("-", "--") and sentence and sentence[-1].isalpha() and len(sentence[-1]) > 2:
            sentence.append(",")
        elif core:
            sentence += _split_quantity(core)
        if closing.strip('),;:"'):
            sentences.append([])
        elif closing and sentence:
            sentence.append(",")
    names -= grammar.FUNCTION_WORDS
    return Tokens(
        [sentence for sentence in sentences if sentence], names, not headline and not prose.islower()
    )


def is_number(token: str) -> bool:
    return token[0].isdigit() or (token[0] in "+-−." and token[1:2].isdigit())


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
        or (len(word) > 1 and _UNIT_SYMBOL.fullmatch(word))
        or (after_number and len(word) <= 2 and lowered not in grammar.FUNCTION_WORDS and lowered != "pm")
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
