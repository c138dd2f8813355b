"""Fits the token estimator's weights: `python -m bench.estimator_calibration` rewrites its table.

native/token_estimate.h describes the model. Each weight starts at how many tokens really begin at such a
place, and is then adjusted so that the sums fit whole passages. Rebuild afterwards, and check the result
with `python -m bench.estimator`.
"""

import re
import string
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import tiktoken
from numpy.typing import NDArray

from bench.estimator_texts import exact_encoding, samples

TABLE = Path(__file__).parent.parent / "native" / "token_weights.h"
PASSAGES = 500
ROUNDS = 400
PRIOR_STRENGTH = 0.02  # In passages: enough to hold a rare pair near its observed rate.
IMPORTANCE = {"English": 4.0, "code": 2.0, "JSON": 2.0}
MAX_WEIGHT = 2.5  # A weight is stored in hundredths, in one byte.


def _between(first: int, last: int) -> bytes:
    return bytes(range(first, last + 1))


# A byte belongs to the last class that lists it.
CLASSES: dict[str, bytes] = {
    "control or invalid": _between(0, 255),
    "other punctuation": string.punctuation.encode(),
    "space": b" ",
    "tab": b"\t",
    "line end": b"\r\n",
    "digit": string.digits.encode(),
    "capital": string.ascii_uppercase.encode(),
    "capital vowel": b"AEIOU",
    **{letter: letter.encode() for letter in string.ascii_lowercase},
    **{marks: marks.encode() for marks in ['"', "'", ",", ".", ":;", "_", "-", "=*#~", "([{", ")]}", "/"]},
    **{
        f"continuation {first:X}-{last:X}": _between(first, last)
        for first, last in [(0x80, 0x80), (0x81, 0x83), (0x84, 0x8F), (0x90, 0x9F)]
        + [(first, first + 7) for first in range(0xA0, 0xC0, 8)]
    },
    "other two-byte lead": _between(0xC2, 0xDF),
    "Latin-1": b"\xc2\xc3",
    "Latin extended": _between(0xC4, 0xC6),
    "Greek": b"\xce\xcf",
    "Cyrillic": b"\xd0\xd1",
    "Hebrew": b"\xd7",
    "Arabic": _between(0xD8, 0xDB),
    "Indic, Thai": b"\xe0",
    "Vietnamese and others": b"\xe1",
    "symbols": b"\xe2",
    "emoji and other four-byte": _between(0xF0, 0xF4),
}
PAIRS = len(CLASSES) ** 2

CJK_RUN = re.compile(rb"(?:[\xe3-\xef][\x80-\xbf]{2})+")
# By the low half of the lead byte: 0 is kana and punctuation, 1 Han, 2 Hangul, 3 the rest.
CJK_SCRIPT = [0] * 4 + [1] * 6 + [2] * 4 + [3] * 2
CJK_CASES = 12
AFTER_TOKEN_START, AFTER_JOIN, AFTER_SPACE = range(3)
FEATURES = PAIRS + 4 * CJK_CASES
FILTER_INDEX_BITS = 11
FILTER_MULTIPLIER = 0x9E3779B97F4A7C15


class CjkFilter:
    """A Bloom filter of the characters that are tokens, and of the pairs that stand together in one."""

    def __init__(self, tokens: Iterable[bytes]) -> None:
        self.words = [0] * 2**FILTER_INDEX_BITS
        for token in tokens:
            for run in CJK_RUN.finditer(token):
                keys = [token[at : at + 6] for at in range(run.start(), run.end() - 3, 3)]
                if len(token) == 3:
                    keys.append(token)
                if token[: run.start()] == b" ":
                    keys.append(token[:4])
                for index, bits in map(self._place, keys):
                    self.words[index] |= bits

    def __contains__(self, key: bytes) -> bool:
        index, bits = self._place(key)
        return self.words[index] & bits == bits

    @staticmethod
    def _place(key: bytes) -> tuple[int, int]:
        hashed = int.from_bytes(key) * FILTER_MULTIPLIER % 2**64
        return hashed >> (64 - FILTER_INDEX_BITS), 1 << (hashed >> 40 & 63) | 1 << (hashed >> 46 & 63)


def byte_classes() -> NDArray[np.intp]:
    classes = np.zeros(256, dtype=np.intp)
    for index, members in enumerate(CLASSES.values()):
        classes[list(members)] = index
    return classes


def features(text: bytes, vocabulary: CjkFilter) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """For each byte, the weight that answers for it, and whether that weight is added at this byte."""
    classes = byte_classes()[np.frombuffer(text, dtype=np.uint8)]
    feature = np.roll(classes, 1) * len(CLASSES) + classes
    added = np.arange(len(text)) > 0
    for run in CJK_RUN.finditer(text):
        after_space = text.endswith(b" ", 0, run.start())
        previous, context = (b" ", AFTER_SPACE) if after_space else (b"\x01", AFTER_TOKEN_START)
        for at in range(run.start(), run.end(), 3):
            character = text[at : at + 3]
            joins = previous + character in vocabulary
            case = context * 4 + joins * 2 + (character in vocabulary)
            feature[at : at + 3] = PAIRS + CJK_SCRIPT[character[0] & 15] * CJK_CASES + case
            added[at : at + 3] = True, False, False
            previous = character
            context = AFTER_JOIN if joins and context != AFTER_SPACE else AFTER_TOKEN_START
    return feature, added


def fit(encoding: tiktoken.Encoding, vocabulary: CjkFilter) -> NDArray[np.float64]:
    # What was never seen costs a whole token, which errs on the side of the budget.
    seen, starts = np.ones(FEATURES), np.ones(FEATURES)
    feature_lists, count_lists, totals, importance = [], [], [], []
    for kind, texts in samples(held_out=False, count=PASSAGES).items():
        for text in texts:
            sizes = [len(token) for token in encoding.decode_tokens_bytes(encoding.encode_ordinary(text))]
            of_byte, added = features(text.encode(), vocabulary)
            # Unless it is CJK, the first byte has a fixed weight.
            token_starts = np.cumsum([0, *sizes[:-1]])[0 if added[0] else 1 :]
            np.add.at(seen, of_byte[added], 1)
            np.add.at(starts, of_byte[token_starts], 1)
            distinct, repeats = np.unique(of_byte[added], return_counts=True)
            feature_lists.append(distinct)
            count_lists.append(repeats)
            totals.append(len(token_starts))
            importance.append(IMPORTANCE.get(kind, 1.0) / len(sizes))

    # Poisson regression by multiplicative updates, on a sparse matrix of passages by features.
    passage = np.repeat(np.arange(len(totals)), [len(distinct) for distinct in feature_lists])
    feature, count = np.concatenate(feature_lists), np.concatenate(count_lists)
    share = count * np.array(importance)[passage]
    exposure = np.bincount(feature, share, FEATURES) + PRIOR_STRENGTH
    observed = starts / seen
    weights: NDArray[np.float64] = observed
    for _ in range(ROUNDS):
        ratio = np.array(totals) / np.bincount(passage, count * weights[feature])
        credit = weights * np.bincount(feature, share * ratio[passage], FEATURES) + PRIOR_STRENGTH * observed
        weights = np.minimum(credit / exposure, MAX_WEIGHT)
        # The filter tells these cases apart well, and their observed rates carry over to other subjects.
        weights[PAIRS:] = np.minimum(observed[PAIRS:], MAX_WEIGHT)
    return weights


def _numbers(values: Iterable[object]) -> str:
    return textwrap.fill(", ".join(map(str, values)), 108, initial_indent="    ", subsequent_indent="    ")


def _table(name: str, weights: NDArray[np.float64], labels: list[str]) -> str:
    rows = np.rint(weights * 100).astype(int).reshape(len(labels), -1)
    body = "".join(
        f"    {{ // {label}\n{_numbers(row)}}},\n" for label, row in zip(labels, rows, strict=True)
    )
    return f"static const uint8_t {name}[{len(rows)}][{len(rows[0])}] = {{\n{body}}};"


def header() -> str:
    encoding = exact_encoding()
    vocabulary = CjkFilter(encoding.token_byte_values())
    weights = fit(encoding, vocabulary)
    return f"""\
/* Generated by `python -m bench.estimator_calibration`. Do not edit. */
#include <stdint.h>

static const uint8_t BYTE_CLASS[256] = {{
{_numbers(byte_classes())}
}};

/* Hundredths of a token, by the class of a byte and then of the byte after it. */
{_table("CLASS_PAIR_WEIGHT", weights[:PAIRS], [f"{index}: {name}" for index, name in enumerate(CLASSES)])}

static const uint8_t CJK_SCRIPT[16] = {{
{_numbers(CJK_SCRIPT)}
}};

/* Hundredths of a token, by script and then by the case that weigh_cjk works out. */
{_table("CJK_WEIGHT", weights[PAIRS:], ["kana", "Han", "Hangul", "other"])}

#define FILTER_INDEX_BITS {FILTER_INDEX_BITS}
#define FILTER_MULTIPLIER UINT64_C({FILTER_MULTIPLIER:#x})
static const uint64_t CJK_FILTER[1 << FILTER_INDEX_BITS] = {{
{_numbers(f"{word:#018x}" for word in vocabulary.words)}
}};
"""


if __name__ == "__main__":
    TABLE.write_text(header(), encoding="ascii")
    print(f"Wrote {TABLE}")
