"""Takes large bodies apart as they arrive, without keeping the loop from other requests."""

import asyncio
import re
from collections.abc import AsyncIterable, AsyncIterator
from time import perf_counter

import orjson

from proxy.core.errors import ApiError

TURN = 0.001
_MARK = re.compile(rb'[\[\]{}"]')
_STRING_BODY = re.compile(rb'(?:[^"\\]++|\\.)*+', re.DOTALL)
_ITEM_DEPTH = 2


class Pacer:
    """Lets the loop run after each millisecond of work. A thread would hold the GIL for five at a time."""

    def __init__(self) -> None:
        self._turn_ends = perf_counter() + TURN

    async def breathe(self) -> None:
        if perf_counter() > self._turn_ends:
            await asyncio.sleep(0)
            self._turn_ends = perf_counter() + TURN


def _too_long(what: str, longest: int) -> ApiError:
    return ApiError(413, "request_too_large", f"{what} is longer than the limit of {longest} bytes.")


async def numbered_lines(pieces: AsyncIterable[bytes], longest: int) -> AsyncIterator[tuple[int, bytes]]:
    """The lines that are not blank, numbered as an editor would."""
    pacer, number, begun = Pacer(), 1, bytearray()
    async for piece in pieces:
        *ends, rest = piece.split(b"\n")
        for end in ends:
            line = bytes(begun) + end
            if len(line) > longest:
                raise _too_long(f"Line {number}", longest)
            if line.strip():
                yield number, line
            begun.clear()
            number += 1
            await pacer.breathe()
        begun += rest
        if len(begun) > longest:
            raise _too_long(f"Line {number}", longest)
    if begun.strip():
        yield number, bytes(begun)


async def listed_requests(pieces: AsyncIterable[bytes], longest: int) -> AsyncIterator[tuple[int, bytes]]:
    """The items of `{"requests": [...]}`, unparsed. A fault in what surrounds them is raised at the end."""
    pacer, buffer, outline = Pacer(), bytearray(), bytearray()
    at = depth = count = 0
    in_string = False
    async for piece in pieces:
        buffer += piece
        while True:
            if in_string:
                at = _end_of_string(buffer, at)
                if buffer[at : at + 1] != b'"':
                    break
                in_string, at = False, at + 1
            found = _MARK.search(buffer, at)
            if found is None:
                at = len(buffer)
                break
            mark, at = bytes(found[0]), found.end()
            in_string = mark == b'"'
            if mark in b"[{":
                if depth == _ITEM_DEPTH:
                    outline += buffer[: at - 1] + b"{}"
                    del buffer[: at - 1]
                    at = 1
                depth += 1
            elif not in_string:
                depth -= 1
                if depth == _ITEM_DEPTH:
                    yield count, bytes(buffer[:at])
                    del buffer[:at]
                    at, count = 0, count + 1
                await pacer.breathe()
        if max(len(buffer), len(outline)) > longest:
            raise _too_long(f"requests[{count}]", longest)
    _check_outline(bytes(outline + buffer), count)


def _end_of_string(buffer: bytearray, start: int) -> int:
    """Where the closing quote is, or where to go on from when more has arrived."""
    body = _STRING_BODY.match(buffer, start)
    return body.end() if body else start


def _check_outline(outline: bytes, count: int) -> None:
    try:
        document = orjson.loads(outline.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError:
        raise ApiError(400, "invalid_json", "The request body is not valid JSON.") from None
    if document != {"requests": [{}] * count}:
        message = "The body must have one member, `requests`: an array of objects."
        raise ApiError(400, "invalid_value", message, param="requests")
