"""Picks the few smallest of many distances."""

from typing_extensions import Buffer

class Shortlist:
    def __init__(self, capacity: int, radius: int) -> None:
        """Keeps up to `capacity` (at most 64) entries that are nearer than `radius`."""

    def offer(self, distances: Buffer, ids: Buffer, expiries: Buffer, now: float, lowest_id: int) -> None:
        """Parallel int32, int64 and float64 columns. Rows that have expired or are too old take no place."""

    def ids(self) -> list[int]:
        """Nearest first; among equals, the one offered first."""
