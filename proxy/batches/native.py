"""Makes a batch that a caller asked for in a provider's own API."""

from collections.abc import AsyncIterable

from proxy.batches.account import Account, path_to
from proxy.batches.apis import OPENAI
from proxy.batches.desk import Desk
from proxy.batches.draft import Draft, drafting
from proxy.batches.launching import launch
from proxy.batches.splitting import listed_requests, numbered_lines
from proxy.batches.vetting import Line, Vetter
from proxy.core.errors import ApiError
from proxy.core.request import Json
from proxy.store.batch_records import Batch

_USE_A_JOB = "`farthing batch submit` takes any mixture."


async def create_from_file(desk: Desk, vetter: Vetter, holder: Account, options: Json) -> Batch:
    """The file is checked now, under the limits now in force, and the provider runs a checked copy."""
    file_id, longest = options["input_file_id"], desk.policy.settings.server.max_body
    with drafting() as drafts:
        async with holder.open("GET", path_to("/files", file_id, "/content")) as pieces:
            async for number, raw in numbered_lines(pieces, longest):
                line = await vetter.openai_line(number, raw)
                if line is None:
                    continue
                if mismatch := _mismatch(line, drafts, options["endpoint"]):
                    vetter.object_to(number, mismatch)
                    continue
                if not drafts:
                    provider = line.call.target.provider
                    drafts.append(
                        Draft(holder if provider is holder.provider else desk.new_account(provider), line)
                    )
                await drafts[0].add(line.custom_id, line)
        vetter.conclude()
    drafts[0].options, drafts[0].facts.shown = options, {"input_file_id": file_id}
    return await _launch_one(desk, vetter, drafts[0])


async def create_from_requests(desk: Desk, vetter: Vetter, body: AsyncIterable[bytes]) -> Batch:
    with drafting() as drafts:
        async for position, raw in listed_requests(body, desk.policy.settings.server.max_body):
            line = await vetter.anthropic_line(position, raw)
            if line is None:
                continue
            provider = line.call.target.provider
            if not drafts:
                drafts.append(Draft(desk.new_account(provider), line))
            if provider is drafts[0].target.provider:
                await drafts[0].add(line.custom_id, line)
            else:
                message = f"This model has another provider than the first request's. {_USE_A_JOB}"
                vetter.object_to(position, ApiError(400, "mismatched_provider", message))
        vetter.conclude()
    return await _launch_one(desk, vetter, drafts[0])


def _mismatch(line: Line, drafts: list[Draft], endpoint: str) -> ApiError | None:
    target = line.call.target
    if line.api is not OPENAI:
        message = f"{target.label} does not take OpenAI's batches. {_USE_A_JOB}"
        return ApiError(400, "unsupported_parameter", message)
    if line.endpoint != endpoint:
        return ApiError(400, "mismatched_endpoint", f"`url` must be the batch's endpoint, {endpoint}.")
    if drafts and target.label != drafts[0].target.label:
        message = f"A batch has one model, here {drafts[0].target.label}, not {target.label}. {_USE_A_JOB}"
        return ApiError(400, "mismatched_model", message)
    return None


async def _launch_one(desk: Desk, vetter: Vetter, draft: Draft) -> Batch:
    (outcome,) = await launch(desk, vetter.caller.terms, [draft])
    if isinstance(outcome, ApiError):
        raise outcome
    return outcome
