"""Timeouts for thousands of sockets from one timer.

Nearly every deadline is moved or dropped before it is due. Here that is one assignment, where a loop
timer would cost an allocation, a heap insert and a cancel for each request and each stream event.
"""

import asyncio
from time import monotonic
from typing import Protocol

NEVER = float("inf")
SWEEP_INTERVAL = 0.1


class Watched(Protocol):
    deadline: float
    """On the monotonic clock."""

    def on_deadline(self, now: float) -> None:
        """Called at each sweep until the deadline is moved or the object is dropped."""


class Deadlines:
    def __init__(self) -> None:
        self._watched: set[Watched] = set()
        self.watch = self._watched.add
        self.drop = self._watched.discard
        self.lag = 0.0
        """How late the last three sweeps all were: a loop that is behind, not one that paused once."""
        self._lateness = (0.0, 0.0)
        self._loop = asyncio.get_running_loop()
        self._schedule()

    def _schedule(self) -> None:
        self._loop.call_later(SWEEP_INTERVAL, self._sweep, monotonic() + SWEEP_INTERVAL)

    def _sweep(self, due: float) -> None:
        self._schedule()
        now = monotonic()
        self.lag = min(now - due, *self._lateness)
        self._lateness = (now - due, self._lateness[0])
        for watched in [watched for watched in self._watched if watched.deadline <= now]:
            watched.on_deadline(now)
