"""Reads a batch file however it was saved, so that the proxy gets UTF-8 lines under their own numbers."""

import json
import re
import sys
from pathlib import Path

import click

from proxy.core.text_files import NotText, UnknownEncoding, decode

_SPACE = re.compile(r"\s*")
_SEPARATOR = re.compile(r"\s*,?\s*")


def read_batch_file(path: Path, encoding: str | None = None) -> bytes:
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        if encoding:
            data = data.decode(encoding).encode()
        text = decode(data, str(path))
    except OSError as error:
        raise click.ClickException(f"{path}: {error.strerror}") from None
    except UnknownEncoding as error:
        raise click.ClickException(f"{error}, or give --encoding (gbk, shift_jis, cp1251, ...)") from None
    except NotText as error:
        raise click.ClickException(str(error)) from None
    except (LookupError, UnicodeError) as error:
        raise click.ClickException(f"{path}: {error}") from None
    return (_as_lines(text) or text).encode()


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
