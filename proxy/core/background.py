"""Work that no reply waits for."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

log = logging.getLogger(__name__)


class Background:
    """Keeps tasks alive (the loop holds them only weakly), logs their failures, and ends them on exit."""

    def __init__(self) -> None:
        self._jobs: set[asyncio.Task[None]] = set()
        self._services: set[asyncio.Task[None]] = set()

    def run(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Start work that ends by itself. A drain waits for it."""
        return self._start(job, self._jobs)

    def serve(self, service: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Start a loop that runs until it is cancelled or the worker exits."""
        return self._start(service, self._services)

    async def finish_jobs(self, timeout: float) -> None:
        if self._jobs:
            await asyncio.wait(self._jobs, timeout=timeout)
        for job in self._jobs:
            job.cancel()
        await asyncio.gather(*self._jobs, return_exceptions=True)

    @staticmethod
    def _start(work: Coroutine[Any, Any, None], tasks: set[asyncio.Task[None]]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            tasks.discard(task)
            if not task.cancelled() and task.exception():
                log.error("background work failed", exc_info=task.exception())

        task = asyncio.create_task(work)
        tasks.add(task)
        task.add_done_callback(ended)
        return task
