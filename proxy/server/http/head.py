"""The status line and headers of a reply."""

from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from time import time
from urllib.parse import quote

from fastpath.headers import join_message

_PHRASES = {status.value: status.phrase for status in HTTPStatus}
_PRINTABLE = "".join(map(chr, range(32, 127)))


@lru_cache(maxsize=16)
def _opening(status: int, second: int) -> bytes:
    date = formatdate(second, usegmt=True)
    return f"HTTP/1.1 {status} {_PHRASES.get(status, 'Error')}\r\nDate: {date}\r\n".encode()


def with_head(status: int, headers: dict[str, str], body: bytes) -> bytes:
    """Some values come from callers and providers, so anything but printable ASCII is percent-encoded."""
    opening = _opening(status, int(time()))
    try:
        return join_message(opening, headers, body)
    except ValueError:
        encoded = {name: quote(value, _PRINTABLE, errors="replace") for name, value in headers.items()}
        return join_message(opening, encoded, body)
