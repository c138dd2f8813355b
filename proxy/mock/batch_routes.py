"""The routes for files and batches, which also end the batches that are due."""

from proxy.mock.batches import DAY, AnthropicBatch, Batch, OpenAIBatch
from proxy.mock.errors import Refusal
from proxy.mock.files import Files, Shelf, page
from proxy.mock.reply import Reply, json_reply
from proxy.mock.state import State
from proxy.mock.wire import Request


class Batches:
    def __init__(self, state: State) -> None:
        self._state = state
        self.reset()

    def reset(self) -> None:
        self._files = Files()
        self._openai = Shelf[Batch]("batch")
        self._anthropic = Shelf[Batch]("message batch")
        self._running: list[Batch] = []

    def end_those_due(self) -> None:
        settings = self._state.settings
        for batch in list(self._running):
            age = self._state.now() - batch.request.arrived
            if not (settings.hold_batches or batch.started or batch.cancelled) and age >= settings.batch_time:
                batch.start(self._state)
            if batch.cancelled or (batch.started and (not batch.stalled or age >= DAY)):
                self._running.remove(batch)
                batch.end(self._state)
                batch.ended, batch.lines, batch.replies = True, {}, {}

    def handle(self, request: Request, steps: tuple[str, ...], origin: str) -> Reply:
        self.end_those_due()
        try:
            if request.route == "files":
                return self._files.handle(request, steps)
            return self._handle(request, steps, origin)
        except (TypeError, KeyError, AttributeError, ValueError) as error:
            raise Refusal(f"The request has the wrong shape: {error!r}") from None

    def _handle(self, request: Request, steps: tuple[str, ...], origin: str) -> Reply:
        anthropic, owner = request.vendor == "anthropic", request.api_key
        shelf = self._anthropic if anthropic else self._openai
        if not steps and request.method == b"GET":
            return page(request, [each.description for each in shelf.newest_first(owner)], 20)
        if not steps and request.method == b"POST":
            created = AnthropicBatch(request, origin) if anthropic else OpenAIBatch(request, self._files)
            shelf.put(owner, created.description["id"], created)
            self._running.append(created)
            return json_reply(created.description)
        batch = shelf.get(owner, steps[0] if steps else "")
        match request.method, *steps[1:]:
            case [b"GET"]:
                return json_reply(batch.description)
            case [b"POST", "cancel"]:
                if batch.ended:
                    raise Refusal("The batch has already ended.", status=400 if anthropic else 409)
                batch.cancelled = True
                batch.cancel(request.arrived)
                return json_reply(batch.description)
            case [b"GET", "results"] | [b"DELETE"] if anthropic and not batch.ended:
                raise Refusal("The batch has not ended yet.")
            case [b"GET", "results"] if isinstance(batch, AnthropicBatch):
                return Reply(batch.results, content_type=b"application/x-jsonl")
            case [b"DELETE"] if anthropic:
                del shelf.items[owner, steps[0]]
                return json_reply({"id": steps[0], "type": "message_batch_deleted"})
        raise Refusal("Invalid URL.", kind="not_found")
