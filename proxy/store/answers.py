"""The exact cache's entries, their claims, and least-recently-used eviction."""

from dataclasses import dataclass

import orjson

from proxy.core.answer import Ending
from proxy.core.money import Nanos
from proxy.store.client import Store
from proxy.store.layout import FORMAT_VERSION
from proxy.store.link import Pending
from proxy.store.scripts import script

_LOOK_UP = script("look_up")
_UNCLAIM = script("unclaim")
_TOUCH = script("touch")


@dataclass(slots=True)
class Entry:
    """An answer as it is stored: one line of JSON that `look_up.lua` also reads, then the body."""

    needs: int
    """The least output limit under which the answer would have been the same."""
    made_under: int
    """The output limit of the call that made it; 0 for none."""
    input_tokens: int
    output_tokens: int
    cost: Nanos | None
    ending: str
    body: bytes

    def encode(self) -> bytes:
        facts = (self.needs, self.made_under, self.input_tokens, self.output_tokens, self.cost, self.ending)
        return b"%b\n%b" % (orjson.dumps((FORMAT_VERSION, *facts)), self.body)

    @staticmethod
    def decode(stored: bytes) -> "Entry":
        facts, _, body = stored.partition(b"\n")
        _, needs, made_under, input_tokens, output_tokens, cost, ending = orjson.loads(facts)
        return Entry(needs, made_under, input_tokens, output_tokens, cost, ending, body)

    def suits(self, output_limit: int | None) -> bool:
        if (output_limit or 0) == self.made_under:
            return True
        return self.ending != Ending.LENGTH and (output_limit is None or self.needs <= output_limit)

    def key_under(self, key: bytes) -> bytes:
        """An answer that was cut short has a key of its own, so it never displaces a complete one."""
        return b"%b:%d" % (key, self.made_under) if self.ending == Ending.LENGTH else key


class Answers:
    def __init__(self, store: Store) -> None:
        self.key_for = store.layout.answer
        self._store = store
        self._used: dict[bytes, None] = {}

    def look_up(self, key: bytes, output_limit: int, stream: bool, claim: bytes) -> Pending:
        """Replies with an encoded `Entry`, or a list of the one claim that came first, or None."""
        return self._store.call(key, (*_LOOK_UP, key, output_limit, b"s" if stream else b"w", claim))

    def unclaim(self, key: bytes, output_limit: int, claim: bytes) -> None:
        self._store.post(key, (*_UNCLAIM, key, output_limit, claim))

    def get(self, key: bytes) -> Pending:
        return self._store.call(key, (b"GET", key))

    def put(self, key: bytes, stored: bytes, ttl: float) -> None:
        self._store.post(key, (b"SET", key, stored, b"PX", max(1, int(ttl * 1000))))
        self._used[key] = None

    def touch(self, key: bytes) -> None:
        self._used[key] = None

    def flush(self, max_entries: int) -> None:
        """Record recent uses in one command, and evict whatever that pushes past `max_entries`."""
        if self._used:
            recency = self._store.layout.answer_recency
            reply = self._store.call(recency, (*_TOUCH, recency, max_entries, *self._used))
            reply.add_done_callback(self._evict)
            self._used.clear()

    async def size(self) -> int:
        """Counts expired answers too, until they are the least recently used."""
        recency = self._store.layout.answer_recency
        return int(await self._store.call(recency, (b"ZCARD", recency)))

    async def clear(self) -> int:
        """Delete every answer, leaving the claims of calls in flight. Returns how many there were."""
        recency = self._store.layout.answer_recency
        await self._store.call(recency, (b"UNLINK", recency))
        deleted = 0
        async for keys in self._store.scan(self._store.layout.answers):
            answers = [key for key in keys if b"}:s" not in key and b"}:w" not in key]
            for reply in [self._store.call(key, (b"UNLINK", key)) for key in answers]:
                deleted += await reply
        return deleted

    def _evict(self, reply: Pending) -> None:
        if not reply.exception():
            for key in reply.result():
                self._store.post(key, (b"UNLINK", key))
