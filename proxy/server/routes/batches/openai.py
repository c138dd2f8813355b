"""OpenAI's batches."""

from proxy.batches import settling
from proxy.batches.apis import DIALECTS, OPENAI
from proxy.batches.native import create_from_file
from proxy.core.request import Json
from proxy.dialects import MESSAGES
from proxy.server.routes.batches import owned
from proxy.server.routes.batches.files import holder_of
from proxy.server.routes.visit import Access, Route, Visit, invalid
from proxy.store.batch_records import Batch

_ENDPOINTS = [endpoint for endpoint, dialect in DIALECTS.items() if dialect is not MESSAGES]


def _shown(batch: Batch) -> Json:
    shown = {**(batch.description or {}), **batch.facts.shown, "status": settling.status_of(batch)}
    # The output files become the owner's only when the batch is settled.
    return shown if batch.settled else shown | {"output_file_id": None, "error_file_id": None}


async def create(visit: Visit) -> None:
    options = await visit.json()
    file_id = options.get("input_file_id")
    if not file_id or type(file_id) is not str:
        raise invalid("input_file_id", "`input_file_id` must be the id of an uploaded file.")
    if options.get("endpoint") not in _ENDPOINTS:
        raise invalid("endpoint", f"`endpoint` must be one of {', '.join(_ENDPOINTS)}.")
    file = await owned.find(visit, settling.FILES, "file", file_id)
    if file["description"].get("purpose") != "batch":
        raise invalid("input_file_id", "The file must have been uploaded with the purpose `batch`.")
    vetter = owned.vetter_for(visit, "line {}", OPENAI.most_lines)
    batch = await create_from_file(owned.desk_for(visit), vetter, holder_of(visit, file), options)
    owned.reply_made(visit, vetter, _shown(batch))


async def list_all(visit: Visit) -> None:
    items, has_more = await owned.page(visit, OPENAI.name, owned.page_size(visit, 20, 100), "after")
    owned.reply_list(visit, [_shown(batch) for batch in await owned.batches_in(visit, items)], has_more)


async def retrieve(visit: Visit) -> None:
    batch = await owned.find_batch(visit, OPENAI.name)
    visit.reply(_shown(await settling.refresh(owned.desk_for(visit), batch)))


async def cancel(visit: Visit) -> None:
    batch = await owned.find_batch(visit, OPENAI.name)
    batch.description = await settling.cancel(owned.desk_for(visit), batch)
    visit.reply(_shown(batch))


ROUTES = [
    Route("POST", "/v1/batches", Access.CALLER, create),
    Route("GET", "/v1/batches", Access.CALLER, list_all),
    Route("GET", "/v1/batches/{id}", Access.CALLER, retrieve),
    Route("POST", "/v1/batches/{id}/cancel", Access.CALLER, cancel),
]
