"""Reads the body and has the route's dialect check it."""

import asyncio
from functools import lru_cache
from time import perf_counter

from proxy.core.errors import ApiError
from proxy.stages.base import Stage
from proxy.stages.call import Call

OFF_LOOP_SIZE = 1024 * 1024
"""Hashing and counting release the GIL, so a body this large need not hold up other requests."""
MAX_TAGS = 16
MAX_TAG_LENGTH = 128


@lru_cache(maxsize=1024)
def _read_tags(header: bytes) -> tuple[str, ...]:
    tags = sorted({tag.strip() for tag in header.decode(errors="replace").split(",")} - {""})
    if len(tags) > MAX_TAGS or any(len(tag) > MAX_TAG_LENGTH for tag in tags):
        message = f"X-Tags takes up to {MAX_TAGS} comma-separated tags of up to {MAX_TAG_LENGTH} characters."
        raise ApiError(400, "invalid_header", message, param="X-Tags")
    return tuple(tags)


class Parse(Stage):
    name = "parse"

    async def handle(self, call: Call) -> None:
        raw = await call.client.read_body()
        call.started = perf_counter()  # A slow upload is not the proxy's overhead.
        if len(raw) < OFF_LOOP_SIZE:
            request = call.dialect.read(raw, call.headers, call.query)
        else:
            request = await asyncio.to_thread(call.dialect.read, raw, call.headers, call.query)
        call.request = request
        call.asked_model = request.model
        if b"x-tags" in call.headers:
            call.tags = _read_tags(call.headers[b"x-tags"])
