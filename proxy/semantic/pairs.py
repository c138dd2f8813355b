"""Reads labelled pairs from JSON Lines, or from CSV however a spreadsheet saved it."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from proxy.core.text_files import read_text

_COLUMNS = {
    "a": ("a", "texta", "text1", "question1", "sentence1", "prompt1", "q1", "cached", "first"),
    "b": ("b", "textb", "text2", "question2", "sentence2", "prompt2", "q2", "asked", "second"),
    "same": ("same", "issame", "isduplicate", "duplicate", "match", "paraphrase", "label"),
}
# Spreadsheets save their booleans in the user's language.
_TRUE = "true t 1 1.0 1,0 1.00 1,00 yes y same duplicate wahr vrai verdadero verdadeiro vero waar"
_FALSE = "false f 0 0.0 0,0 0.00 0,00 no n different falsch faux falso onwaar"
_LABELS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_SEPARATORS = ",;\t|"
_LINES_BEFORE_HEADER = 20


class Pair(NamedTuple):
    a: str
    """The question in the cache."""
    b: str
    """The question asked."""
    same: bool
    line: int


class BadPairs(ValueError):
    """Says where the file is wrong and how."""


def read_pairs(path: Path) -> list[Pair]:
    """Raises OSError, NotText or BadPairs. The content decides the format, not the file's name."""
    # Pairs pasted from a chat come in a Markdown fence. Its lines are kept, empty, so that numbers stay true.
    text = re.sub(r"\A```\w*$|^```(?=\s*\Z)", "", read_text(path), flags=re.MULTILINE)
    start = re.sub(r"\A(?:\s|(?:#|//).*\n)+", "", text[:4096])
    try:
        if re.match(r"\[\s*[{\]]", start):
            raise BadPairs("this is one JSON array; write one object a line (JSON Lines)")
        pairs = list(_from_json_lines(text) if start.startswith("{") else _from_csv(text)) if start else []
    except BadPairs as error:
        raise BadPairs(f"{path}: {error}") from None
    if not pairs:
        raise BadPairs(f"{path}: there are no pairs in the file")
    return pairs


def _from_json_lines(text: str) -> Iterator[Pair]:
    # Not splitlines(), which also breaks at characters that a JSON string may hold.
    for line, content in enumerate(text.split("\n"), 1):
        content = content.strip()
        if not content or content.startswith(("#", "//")):
            continue
        try:
            record = json.loads(content)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "too large or too deep")
            raise BadPairs(f"line {line}: not JSON ({cause}); write one object a line") from None
        columns = _find_columns(list(record)) if isinstance(record, dict) else None
        if columns is None:
            raise BadPairs(f'line {line}: expected an object with "a", "b" and "same"')
        values = list(record.values())
        yield _pair([values[column] for column in columns], line)


def _from_csv(text: str) -> Iterator[Pair]:
    lines = io.StringIO(text).readlines()
    csv.field_size_limit(max(len(text), csv.field_size_limit()))
    header_line, separator, columns, width = _find_header(lines)
    rows = csv.reader(lines[header_line:], delimiter=separator, skipinitialspace=True)
    line = header_line + 1
    for row in rows:
        if any(cell.strip() for cell in row):
            if any(cell.strip() for cell in row[width:]):
                raise BadPairs(
                    f"line {line}: more cells than the header has; quote text that holds {separator!r}"
                )
            if len(row) <= max(columns):
                raise BadPairs(f"line {line}: only {len(row)} of {width} cells; is a quote left open?")
            yield _pair([row[column] for column in columns], line)
        line = header_line + rows.line_num + 1


def _find_header(lines: list[str]) -> tuple[int, str, list[int], int]:
    """The header's line, separator, useful columns and width. A title may stand above it."""
    for line, content in enumerate(lines[:_LINES_BEFORE_HEADER], 1):
        for separator in _SEPARATORS:
            cells = next(csv.reader([content], delimiter=separator, skipinitialspace=True), [])
            if columns := _find_columns(cells):
                return line, separator, columns, len(cells)
    raise BadPairs(
        f'no header with the columns "a", "b" and "same" in the first {_LINES_BEFORE_HEADER} lines'
    )


def _find_columns(headings: Sequence[str]) -> list[int] | None:
    plain = [re.sub(r"[\W_]", "", heading).lower() for heading in headings]
    found = [[plain.index(name) for name in names if name in plain] for names in _COLUMNS.values()]
    return [places[0] for places in found] if all(found) else None


def _pair(values: Sequence[object], line: int) -> Pair:
    first, second, label = values
    same = _LABELS.get(str(label).strip().lower())
    if same is None:
        raise BadPairs(f'line {line}: "same" must be true or false (or 1/0, yes/no), not {label!r:.40}')
    return Pair(_text(first, "a", line), _text(second, "b", line), same, line)


def _text(value: object, column: str, line: int) -> str:
    if not isinstance(value, str) or not value.strip():
        raise BadPairs(f'line {line}: "{column}" must be text, and not empty')
    return value
