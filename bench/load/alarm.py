"""A timer good to microseconds. The loop's own have 1 ms steps, which would send requests in bunches."""

import asyncio
import ctypes
import os
import time
from collections.abc import Callable

_ABSOLUTE = 1


class Alarm:
    """A timerfd, which the `os` module lacks before Python 3.13."""

    def __init__(self, ring: Callable[[], None]) -> None:
        """`ring` must `set` or `close` the alarm: either quiets it, which saves reading the descriptor."""
        libc = ctypes.CDLL(None, use_errno=True)
        self._set_time = libc.timerfd_settime
        self._descriptor: int = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._descriptor < 0:
            raise OSError(ctypes.get_errno(), "a timer could not be made")
        self._times = (ctypes.c_long * 4)()  # An interval, left at zero, then the time to ring.
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._descriptor, ring)

    def set(self, when: float) -> None:
        """On the monotonic clock."""
        self._times[2], self._times[3] = divmod(int(when * 1e9), 10**9)
        self._set_time(self._descriptor, _ABSOLUTE, self._times, None)

    def close(self) -> None:
        if self._descriptor >= 0:
            self._loop.remove_reader(self._descriptor)
            os.close(self._descriptor)
            self._descriptor = -1
