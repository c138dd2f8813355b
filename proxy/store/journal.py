"""Writes to the ledger that must happen exactly once, whatever becomes of the store meanwhile.

Entries gather on a page. Pages are numbered, go out one at a time, and are sent again until the store
confirms them; the store skips a number that it has seen. During an outage sums merge on the open page,
so memory does not grow with the number of requests.
"""

import asyncio
from collections import defaultdict

import orjson

from proxy.store.client import Store
from proxy.store.link import Command, Pending
from proxy.store.scripts import script

RESEND_INTERVAL = 0.1
_SETTLE = script("settle")


class Journal:
    def __init__(self, store: Store, writer: str) -> None:
        self._store = store
        self._writer = writer
        self._page_number = 0
        self._unconfirmed: Command | None = None
        self.released: list[str] = []
        """Holds to free."""
        self.sums: defaultdict[tuple[str, str], int] = defaultdict(int)
        """Amounts to add, by the name of a hash under the ledger's tag and a field in it."""
        self.token_delays: defaultdict[str, float] = defaultdict(float)
        """Milliseconds by which an account's token allowance was drawn too little, or too much."""

    def flush(self) -> None:
        if self._unconfirmed is not None or not (self.released or self.sums or self.token_delays):
            return
        additions = [(name, field, amount) for (name, field), amount in self.sums.items() if amount]
        page = orjson.dumps((self.released, additions, list(self.token_delays.items())))
        self.released.clear()
        self.sums.clear()
        self.token_delays.clear()
        self._page_number += 1
        self._unconfirmed = (*_SETTLE, self._store.layout.leases, self._writer, self._page_number, page)
        self._send()

    async def written(self, timeout: float) -> bool:
        """Wait until the store has confirmed all that was entered before this call."""
        self.flush()
        last_page = self._page_number + bool(self.released or self.sums or self.token_delays)
        give_up = asyncio.get_running_loop().time() + timeout
        while self._unconfirmed is not None and self._page_number <= last_page:
            if asyncio.get_running_loop().time() > give_up:
                return False
            await asyncio.sleep(0.002)
        return True

    def hand_over(self) -> list[Command]:
        """All that is unconfirmed, as commands that any process may send later, in order, even twice."""
        commands = []
        while self._unconfirmed is not None:
            commands.append(self._unconfirmed)
            self._unconfirmed = None
            self.flush()
        return commands

    def _send(self) -> None:
        if self._unconfirmed is not None:
            self._store.call(self._store.layout.leases, self._unconfirmed).add_done_callback(self._on_reply)

    def _on_reply(self, reply: Pending) -> None:
        if reply.exception():
            asyncio.get_running_loop().call_later(RESEND_INTERVAL, self._send)
        else:
            self._unconfirmed = None
            self.flush()
