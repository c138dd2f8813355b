"""What a worker tells the supervisor, in memory that they share, so that neither waits for the other."""

import mmap
from time import monotonic


class Pulse:
    """Made before the fork. Only the worker writes."""

    def __init__(self) -> None:
        self._values = memoryview(mmap.mmap(-1, 24)).cast("d")

    def beat(self) -> None:
        self._values[0] = monotonic()

    def report(self, version: int, applied: bool) -> None:
        """Say what became of a version of the settings."""
        self._values[1 if applied else 2] = version

    @property
    def last_beat(self) -> float:
        """Zero until the worker is serving."""
        return self._values[0]

    def applied(self, version: int) -> bool:
        return self._values[1] == version

    def refused(self, version: int) -> bool:
        return self._values[2] == version
