"""Runs a list of stages."""

import asyncio
import logging
from collections.abc import Sequence
from time import perf_counter
from typing import Any

from proxy.core.answer import Answer
from proxy.stages.base import Stage
from proxy.stages.call import Call

log = logging.getLogger(__name__)

FINISH_DELAY = 0.02
"""A busy worker finishes calls in batches: one store write serves them all, and the code runs warm."""
FINISH_BATCH = 48
"""Small enough that a batch holds the loop for less than a millisecond."""
QUIET = 4
"""With no more calls than this in flight, a call is finished at once: its caller's next request, on any
worker, then sees its spend. A hit that holds no money changes nothing that cannot wait."""


class Pipeline:
    def __init__(self, stages: Sequence[Stage]) -> None:
        def hooks(name: str) -> list[Any]:
            return [getattr(s, name) for s in stages if getattr(type(s), name) is not getattr(Stage, name)]

        self.before_attempt = hooks("before_attempt")
        self._handle = hooks("handle")
        self._respond = hooks("respond")
        self._finish = hooks("finish")
        self._flush = hooks("flush")
        self._later = asyncio.get_running_loop().call_later
        self._in_flight = 0
        self._ended: list[Call] = []
        self._timer: asyncio.TimerHandle | None = None

    async def run(self, call: Call) -> Answer:
        """Every `run` must be followed by `finish`, whatever it raises."""
        self._in_flight += 1
        call.before_attempt = self.before_attempt
        for handle in self._handle:
            answer: Answer | None = await handle(call)
            if answer is not None:
                call.answer = answer
                return answer
        raise RuntimeError("the last stage must answer or refuse")

    def respond(self, call: Call) -> None:
        for respond in self._respond:
            respond(call)

    def finish(self, call: Call) -> bool:
        """Returns whether the call was finished at once, and not left for the next batch."""
        call.duration = perf_counter() - call.started
        self._in_flight -= 1
        self._ended.append(call)
        quiet = self._in_flight < QUIET and (not call.hit or (call.hold is not None and call.hold.id))
        if quiet or call.followers or len(self._ended) >= FINISH_BATCH:
            self.flush()
            return True
        if self._timer is None:
            self._timer = self._later(FINISH_DELAY, self.flush)
        return False

    def flush(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        calls, self._ended = self._ended, []
        for finish in self._finish:
            for call in calls:
                try:
                    finish(call)
                except Exception:  # One stage's bug must not cost another stage its accounting.
                    log.exception("the %s stage failed to finish a call", finish.__self__.name)
        for flush in self._flush:
            flush()
