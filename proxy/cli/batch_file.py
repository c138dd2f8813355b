"""Reads a batch file however it was saved, so that the proxy gets UTF-8 lines under their own numbers."""

import json
import re
import sys
from pathlib import Path

import click

from proxy.core.text_files import NotText, decode

_STRAY = re.compile("[\udc80-\udcff]")
_STRAY_RUN = re.compile("[\udc80-\udcff][^\x00-\x7f]{3}")
_SPACE = re.compile(r"\s*")
_SEPARATOR = re.compile(r"\s*,?\s*")


def read_batch_file(path: Path, encoding: str | None = None) -> bytes:
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        if encoding:
            data = data.decode(encoding).encode()
        text = decode(data)
    except OSError as error:
        raise click.ClickException(f"{path}: {error.strerror}") from None
    except (NotText, LookupError, UnicodeError) as error:
        raise click.ClickException(f"{path}: {error}") from None
    if b"\0" not in data:
        _own_up_to_guessing(path, data.decode("utf-8", "surrogateescape"))
    return (_as_lines(text) or text).encode()


def _own_up_to_guessing(path: Path, as_utf_8: str) -> None:
    """Misread prompts would be paid for. Western text has its accents singly, and other scripts in runs."""
    if stray := _STRAY_RUN.search(as_utf_8) or _STRAY.search(as_utf_8):
        number = as_utf_8.count("\n", 0, stray.start()) + 1
        where = f"{path}: line {number} is not UTF-8"
        if stray.re is _STRAY_RUN:
            raise click.ClickException(
                f"{where}. Save the file as UTF-8, or give --encoding (gbk, cp1251, ...)."
            )
        click.echo(f"{where}, so it is read as Windows-1252. Give --encoding if that is wrong.", err=True)


def _as_lines(text: str) -> str | None:
    """An array, or objects spread over several lines, with each object on the line where it began.

    None unless all of it reads that way: the proxy then reports every bad line.
    """
    decoder = json.JSONDecoder()
    pieces: list[str] = []
    start, end = len(text) - len(text.lstrip()), len(text.rstrip())
    in_array = text[start : start + 1] == "[" and text[end - 1 : end] == "]"
    text = text[: end - in_array]
    at, counted_to, source_line, written_line = _after(_SPACE, text, start + in_array), 0, 0, 0
    while at < len(text):
        try:
            value, value_end = decoder.raw_decode(text, at)
        except (ValueError, RecursionError):
            return None
        if not isinstance(value, dict):
            return None
        source_line += text.count("\n", counted_to, at)
        breaks = max(source_line - written_line, bool(pieces))
        pieces += ["\n" * breaks, text[at:value_end].replace("\n", " ")]
        written_line += breaks
        counted_to, at = at, _after(_SEPARATOR, text, value_end)
    return "".join(pieces) or "\n"


def _after(pattern: re.Pattern[str], text: str, at: int) -> int:
    found = pattern.match(text, at)
    return found.end() if found else at
