"""A job's lines and answers. They are copies with no TTL, so nothing that befalls the cache can lose them."""

from collections.abc import Iterable
from typing import NamedTuple

import orjson

from proxy.store.client import Store

JOB_RETENTION = 14 * 86_400
CACHED = -1
_WRITE_SIZE = 64 * 1024


class JobLine(NamedTuple):
    custom_id: str
    source: int
    """The position of the first line that asks the same, whose answer this one shares."""
    part: int
    """Which of the job's batches has that line, or `CACHED`."""


class Question(NamedTuple):
    """What settling needs to know about a line that was sent."""

    cache_key: str
    """Empty if the answer is not to be cached."""
    ttl: float
    output_limit: int
    copies: int


class JobData:
    """Writes gather until there are enough for one command, or until `flush`."""

    def __init__(self, store: Store, job_id: str) -> None:
        self.key = store.layout.job(job_id)
        self._store = store
        self._unwritten: list[bytes] = []
        self._size = 0

    async def put_line(self, position: int, line: JobLine) -> None:
        await self._put(b"l%d" % position, orjson.dumps(tuple(line)))

    async def put_question(self, position: int, question: Question) -> None:
        await self._put(b"q%d" % position, orjson.dumps(tuple(question)))

    async def put_answer(self, position: int, status: int, body: bytes) -> None:
        await self._put(b"a%d" % position, b"%03d%b" % (status, body))

    async def flush(self) -> None:
        fields, self._unwritten, self._size = self._unwritten, [], 0
        if fields:
            await self._store.call(self.key, (b"HSET", self.key, *fields))

    async def lines(self, positions: Iterable[int]) -> list[JobLine | None]:
        return [JobLine(*orjson.loads(s)) if s else None for s in await self._get(b"l", positions)]

    async def questions(self, positions: Iterable[int]) -> list[Question | None]:
        return [Question(*orjson.loads(s)) if s else None for s in await self._get(b"q", positions)]

    async def answers(self, positions: Iterable[int]) -> list[tuple[int, bytes] | None]:
        """Each a status and a body."""
        return [(int(s[:3]), s[3:]) if s else None for s in await self._get(b"a", positions)]

    def discard(self) -> None:
        self._store.call(self.key, (b"UNLINK", self.key))

    async def _put(self, name: bytes, value: bytes) -> None:
        self._unwritten += (name, value)
        self._size += len(value) + 128  # Many small fields take time too.
        if self._size > _WRITE_SIZE:
            await self.flush()

    async def _get(self, kind: bytes, positions: Iterable[int]) -> list[bytes | None]:
        names = [b"%b%d" % (kind, position) for position in positions]
        return list(await self._store.call(self.key, (b"HMGET", self.key, *names))) if names else []
