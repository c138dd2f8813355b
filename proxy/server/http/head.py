"""The status line and headers of a reply."""

from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from time import time
from urllib.parse import quote

_PHRASES = {status.value: status.phrase for status in HTTPStatus}
_PRINTABLE = "".join(map(chr, range(32, 127)))


@lru_cache(maxsize=16)
def _opening(status: int, second: int) -> str:
    return f"HTTP/1.1 {status} {_PHRASES.get(status, 'Error')}\r\nDate: {formatdate(second, usegmt=True)}\r\n"


def format_head(status: int, headers: dict[str, str]) -> bytes:
    """Some values come from callers and providers, so anything but printable ASCII is percent-encoded."""
    values = "".join(headers.values())
    if not (values.isascii() and values.isprintable()):
        headers = {name: quote(value, _PRINTABLE, errors="replace") for name, value in headers.items()}
    lines = "\r\n".join(map(": ".join, headers.items()))
    return f"{_opening(status, int(time()))}{lines}\r\n\r\n".encode()
