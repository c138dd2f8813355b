"""A job is one file's lines, answered from the cache and by batches at any providers. How it stands."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import asdict, dataclass, field

import orjson

from proxy.batches.apis import APIS
from proxy.batches.desk import Desk
from proxy.batches.job_answers import GROUP
from proxy.batches.settling import refresh, status_of
from proxy.core.errors import ApiError
from proxy.core.money import Nanos, usd
from proxy.core.request import Json
from proxy.store.batch_jobs import JobData, JobLine
from proxy.store.batch_records import Batch
from proxy.store.layout import FORMAT_VERSION

JOBS = "jobs"
_ENDINGS = ("failed", "expired", "cancelled", "completed")
"""A job whose batches ended differently has the first of these."""


@dataclass(slots=True)
class Job:
    id: str
    created_at: int
    lines: int = 0
    cached: int = 0
    duplicates: int = 0
    saved: Nanos = 0
    """By its cached lines."""
    batches: list[str] = field(default_factory=list)
    version: int = FORMAT_VERSION

    def as_item(self) -> Json:
        return asdict(self)


async def batches_of(desk: Desk, job: Job, ask_providers: bool) -> list[Batch]:
    async def load(batch_id: str) -> Batch:
        batch = await desk.records.get(batch_id)
        if batch is None:
            raise _lost()
        if ask_providers:
            with contextlib.suppress(ApiError):  # What was last known will do.
                return await refresh(desk, batch)
        return batch

    return await asyncio.gather(*map(load, job.batches))


def describe(job: Job, batches: list[Batch]) -> Json:
    statuses = [status_of(batch) for batch in batches]
    ended = all(batch.settled for batch in batches)
    answered = job.cached + sum(batch.answered for batch in batches)
    sent = sum(batch.facts.lines for batch in batches)
    return {
        "id": job.id,
        "object": "batch_job",
        "status": next((s for s in _ENDINGS if s in statuses), "completed") if ended else "in_progress",
        "created_at": job.created_at,
        "lines": job.lines,
        "cached": job.cached,
        "duplicates": job.duplicates,
        "sent": sent,
        "done": job.lines if ended else job.cached + sum(map(_lines_done, batches)),
        "failed": job.lines - answered if ended else None,
        "held_usd": usd(sum(batch.facts.worst_case for batch in batches if not batch.settled)),
        "cost_usd": usd(sum(batch.cost or 0 for batch in batches)),
        "saved_usd": usd(job.saved + sum(batch.saved for batch in batches)),
        "batches": [
            {
                "provider": batch.facts.provider,
                "model": batch.facts.models[0],
                "provider_id": None if batch.guessed else batch.remote_id or None,
                "status": status,
                "lines": batch.facts.lines,
                "error": _trouble(batch) or None,
            }
            for batch, status in zip(batches, statuses, strict=True)
        ],
    }


async def output(desk: Desk, job: Job, batches: list[Batch]) -> AsyncIterator[bytes]:
    """An ended job's results in OpenAI's output format: a line for each of the file's, in its order."""
    data = JobData(desk.services.store, job.id)
    for start in range(0, job.lines, GROUP):
        positions = range(start, min(start + GROUP, job.lines))
        lines = [line for line in await data.lines(positions) if line is not None]
        if len(lines) < len(positions):
            raise _lost()
        answers = await data.answers(line.source for line in lines)
        yield b"".join(
            _output_line(f"batch_req_{job.id.removeprefix('job_')}_{position}", line, answer, batches)
            for position, line, answer in zip(positions, lines, answers, strict=True)
        )


def _output_line(name: str, line: JobLine, answer: tuple[int, bytes] | None, batches: list[Batch]) -> bytes:
    response = error = None
    if answer is not None:
        # In JSON a raw line break can only be white space, and OpenAI's live replies have many.
        body = orjson.Fragment(answer[1].translate(None, b"\r\n"))
        response = {"status_code": answer[0], "request_id": name, "body": body}
    else:
        batch = batches[line.part]
        status = status_of(batch)
        message = _trouble(batch) or f"The batch ended as {status} with no result for this request."
        error = {"code": "batch_failed" if status == "completed" else f"batch_{status}", "message": message}
    result = {"id": name, "custom_id": line.custom_id, "response": response, "error": error}
    return orjson.dumps(result, option=orjson.OPT_APPEND_NEWLINE)


def _lines_done(batch: Batch) -> int:
    if batch.settled:
        return batch.facts.lines
    return APIS[batch.facts.provider_type].lines_done(batch.description) if batch.description else 0


def _trouble(batch: Batch) -> str:
    errors = ((batch.description or {}).get("errors") or {}).get("data") or [{}]
    return batch.error or str(errors[0].get("message") or "")


def _lost() -> ApiError:
    return ApiError(410, "job_lost", "The store no longer has all of this job.")
