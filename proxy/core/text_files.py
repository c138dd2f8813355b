"""The one place that decodes users' files, however their editor or spreadsheet saved them."""

import codecs
import logging
import os
import re
from pathlib import Path

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"PAR1": "a Parquet file",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 4096
# Windows reads the five bytes that its code page leaves undefined as Latin-1 does; Python refuses them.
_ESCAPED_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)
}
_STRAY = re.compile("[\udc80-\udcff]")
"""A byte that is not UTF-8, as `surrogateescape` leaves it."""
_NOT_PUNCTUATION = "[^\x00-\x7f\udc85\udc91-\udc94\udc96\udc97\udca0\udcab\udcbb]"
_SYMBOL = "[\udc81-\udc83\udca4-\udcaa\udcac-\udcba\udcbc-\udcbe]"
# Western text has its accents singly, and other scripts come in runs. In Shift-JIS and Big5 every second
# byte may be ASCII, but the first is then one that Windows-1252 keeps for symbols, which do not spell words.
_OTHER_SCRIPT = re.compile(f"(?={_STRAY.pattern}){_NOT_PUNCTUATION}{{4}}|(?:{_SYMBOL}[^\x00-\x3f]){{2}}")


class NotText(ValueError):
    """The bytes are not text in any encoding that can be told from them."""


class UnknownEncoding(NotText):
    """Text in a code page, such as GBK or Windows-1251, that only its author can name."""


def read_text(path: str | os.PathLike[str]) -> str:
    """Raises OSError, or NotText with the file's name."""
    return decode(Path(path).read_bytes(), os.fspath(path))


def decode(data: bytes, name: str = "the file") -> str:
    """Text with LF line ends and no byte-order mark, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    Windows-1252 can only be guessed, so it comes with a warning.
    """
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise NotText(f"{name}: this is {kind}, not text; save it as UTF-8 text")
    text = _decode_marked(data, name)
    if text is None:
        text = _decode_wide(data) if b"\0" in data else data.decode("utf-8", "surrogateescape")
    if text is None or _looks_binary(text):
        raise NotText(f"{name}: this is binary data, not text; save it as UTF-8 text")
    if stray := _STRAY.search(text):
        if other_script := _OTHER_SCRIPT.search(text):
            raise UnknownEncoding(
                f"{name}: line {_line_of(other_script)} is not UTF-8, and looks like an encoding such as "
                "GBK, Shift-JIS or Windows-1251; save the file as UTF-8"
            )
        log.warning(
            "%s: line %d is not UTF-8, so it is read as Windows-1252; if that is wrong, save it as UTF-8",
            name,
            _line_of(stray),
        )
        text = _decode_western(data)
    # Control-Z is the end-of-file mark that DOS tools append.
    return _with_lf(text.lstrip("\ufeff").removesuffix("\x1a"))


def _with_lf(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _line_of(found: re.Match[str]) -> int:
    return _with_lf(found.string[: found.start()]).count("\n") + 1


def _decode_marked(data: bytes, name: str) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            try:
                return data.decode(encoding)
            except UnicodeDecodeError as error:
                raise NotText(
                    f"{name}: the file starts as {encoding.upper()} but is damaged at byte {error.start}"
                ) from None
    return None


def _decode_wide(data: bytes) -> str | None:
    """Without a mark, the right encoding is the one in which the zero bytes belong to ASCII characters."""
    readings = []
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        sample = text[:_SAMPLE]
        ascii_share = len(sample.encode("ascii", "ignore")) / len(sample)
        if ascii_share >= 0.05 and not _looks_binary(text):
            readings.append((ascii_share, text))
    return max(readings)[1] if readings else None


def _decode_western(data: bytes) -> str:
    valid = data.decode("utf-8", "ignore")
    stray_bytes = len(data) - len(valid.encode())
    if len(valid) - len(valid.encode("ascii", "ignore")) >= stray_bytes:
        # Mostly UTF-8, with a little pasted in from elsewhere.
        return data.decode("utf-8", "surrogateescape").translate(_ESCAPED_1252)
    return data.decode("ascii", "surrogateescape").translate(_ESCAPED_1252)


def _looks_binary(text: str) -> bool:
    sample = text[:_SAMPLE]
    return "\0" in text or len(_CONTROL.findall(sample)) > max(2, len(sample) // 50)
