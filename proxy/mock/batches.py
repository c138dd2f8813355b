"""OpenAI's batches and Anthropic's message batches.

A batch runs all at once, the first time anyone looks after it is due. Rules apply to each line as they do to
a live call, except that only those about the answer, `status`, `error` and `stall` have any meaning here.
A line that stalls is never run: its batch stays in progress until it is cancelled or a day has passed.
"""

import re
from abc import ABC, abstractmethod
from collections import Counter
from datetime import UTC, datetime

import orjson

from proxy.mock.call import Json
from proxy.mock.errors import Refusal
from proxy.mock.files import Files, new_id
from proxy.mock.inference import infer, parse
from proxy.mock.state import State
from proxy.mock.tally import Charge, period_of
from proxy.mock.wire import Request

_ENDPOINTS = {"/v1/chat/completions": "chat", "/v1/responses": "responses", "/v1/embeddings": "embeddings"}
_CUSTOM_ID = re.compile(r"[a-zA-Z0-9_-]{1,64}")
DAY = 86_400


def _jsonl(lines: list[Json]) -> bytes:
    return b"".join(orjson.dumps(line) + b"\n" for line in lines)


def _timestamp(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).isoformat().replace("+00:00", "Z")


class Batch(ABC):
    description: Json

    def __init__(self, request: Request, route: str) -> None:
        self.request = request
        self.route = route
        self.lines: dict[str, Json] = {}  # bodies, by custom id
        self.replies: dict[str, tuple[int, Json]] = {}  # of the lines that have been run
        self.started = self.cancelled = self.ended = False

    @abstractmethod
    def cancel(self, now: float) -> None: ...

    @abstractmethod
    def end(self, state: State) -> None: ...

    def start(self, state: State) -> None:
        self.started = True
        for custom_id, body in self.lines.items():
            if reply := self._run(body, state):
                self.replies[custom_id] = reply

    @property
    def stalled(self) -> bool:
        return len(self.replies) < len(self.lines)

    def _run(self, body: Json, state: State) -> tuple[int, Json] | None:
        outer = self.request
        request = Request(b"POST", b"", outer.headers, orjson.dumps(body), outer.connection, True)
        request.vendor, request.route, request.api_key = outer.vendor, self.route, outer.api_key
        request.model, request.arrived = str(body.get("model") or ""), state.now()
        behaviour = state.rules.choose(request)
        if behaviour.stall:
            return None
        try:
            if behaviour.status or behaviour.error:
                raise behaviour.refusal(request.vendor)
            if body.get("stream"):
                raise Refusal("stream: not supported in a batch", "stream")
            reply = infer(request, body, behaviour, state)
        except Refusal as refusal:
            return refusal.render(request.vendor, request.model, request.api_key)
        state.prompt_cache.store(reply.cache_entries or [], request.arrived)
        if reply.usage:
            period = period_of(request.arrived)
            state.tally.add(Charge(request.vendor, request.model, request.api_key, period, reply.usage, True))
        return 200, orjson.loads(reply.body)


class OpenAIBatch(Batch):
    def __init__(self, request: Request, files: Files) -> None:
        body = parse(request.body)
        if body.get("endpoint") not in _ENDPOINTS or body.get("completion_window") != "24h":
            raise Refusal(f"'endpoint' must be one of {', '.join(_ENDPOINTS)}, and 'completion_window' 24h.")
        super().__init__(request, _ENDPOINTS[body["endpoint"]])
        file = files.shelf.get(request.api_key, body["input_file_id"])
        if file.description["purpose"] != "batch":
            raise Refusal("The input file's purpose must be 'batch'.", "input_file_id")
        self._files = files
        self._problems = self._read(file.content, body["endpoint"])
        if self._problems:
            self.lines.clear()
        self.description = {
            "id": new_id("batch_"),
            "object": "batch",
            **{
                name: body.get(name)
                for name in ("endpoint", "input_file_id", "completion_window", "metadata")
            },
            "status": "validating" if self._problems else "in_progress",
            "errors": None,
            "output_file_id": None,
            "error_file_id": None,
            "created_at": int(request.arrived),
            "expires_at": int(request.arrived) + DAY,
            "request_counts": {
                "total": len(self.lines),
                "completed": 0,
                "failed": 0,
            },
        }

    def _read(self, content: bytes, endpoint: str) -> list[Json]:
        problems = []
        models = set()
        for number, raw in enumerate(content.splitlines(), 1):
            try:
                line = orjson.loads(raw)
                models.add(line["body"]["model"])
                checks = {
                    "duplicate_custom_id": line["custom_id"] in self.lines,
                    "mismatched_endpoint": (line["method"], line["url"]) != ("POST", endpoint),
                    "mismatched_model": len(models) > 1,
                }
                self.lines[line["custom_id"]] = line["body"]
            except (orjson.JSONDecodeError, KeyError, TypeError):
                checks = {"invalid_json_line": bool(raw.strip())}
            for code in (code for code, failed in checks.items() if failed):
                problems.append(
                    {"code": code, "message": code.replace("_", " "), "line": number, "param": None}
                )
        return problems

    def cancel(self, now: float) -> None:
        self.description |= {"status": "cancelling", "cancelling_at": int(now)}

    def end(self, state: State) -> None:
        status = "failed" if self._problems else "expired" if self.stalled else "completed"
        status = "cancelled" if self.cancelled else status
        self.description |= {"status": status, f"{status}_at": int(state.now())}
        if status == "failed":
            self.description["errors"] = {"object": "list", "data": self._problems}
        results: dict[str, list[Json]] = {"output": [], "error": []}
        for custom_id in reversed(self.lines):  # providers promise no order
            code, reply = self.replies.get(custom_id, (0, {}))
            response = {"status_code": code, "request_id": new_id("req_"), "body": reply} if code else None
            error = None if code else {"code": f"batch_{status}", "message": "This request was not run."}
            line = {"id": new_id("batch_req_"), "custom_id": custom_id, "response": response, "error": error}
            results["output" if code == 200 else "error"].append(line)
        for kind, lines in results.items():
            if lines:
                name = f"{self.description['id']}_{kind}.jsonl"
                file = self._files.add(self.request.api_key, name, "batch_output", _jsonl(lines), state.now())
                self.description[f"{kind}_file_id"] = file["id"]
        self.description["request_counts"] |= {
            "completed": len(results["output"]),
            "failed": len(results["error"]),
        }


class AnthropicBatch(Batch):
    def __init__(self, request: Request, origin: str) -> None:
        super().__init__(request, "messages")
        for line in parse(request.body)["requests"]:
            if not _CUSTOM_ID.fullmatch(line["custom_id"]) or line["custom_id"] in self.lines:
                raise Refusal(f"requests.custom_id: must be unique and match ^{_CUSTOM_ID.pattern}$")
            self.lines[line["custom_id"]] = dict(line["params"])
        if not self.lines:
            raise Refusal("requests: at least one is required")
        self.results = b""
        name = new_id("msgbatch_")
        self._results_url = f"{origin}{request.target.partition(b'?')[0].decode('latin-1')}/{name}/results"
        self.description = {
            "id": name,
            "type": "message_batch",
            "processing_status": "in_progress",
            "request_counts": self._counts(Counter(processing=len(self.lines))),
            "created_at": _timestamp(request.arrived),
            "expires_at": _timestamp(request.arrived + DAY),
            **dict.fromkeys(("ended_at", "archived_at", "cancel_initiated_at", "results_url")),
        }

    @staticmethod
    def _counts(counts: Counter[str]) -> Json:
        return {name: counts[name] for name in ("processing", "succeeded", "errored", "canceled", "expired")}

    def cancel(self, now: float) -> None:
        self.description |= {"processing_status": "canceling", "cancel_initiated_at": _timestamp(now)}

    def end(self, state: State) -> None:
        lines: list[Json] = []
        for custom_id in reversed(self.lines):
            result: Json = {"type": "canceled" if self.cancelled else "expired"}
            if custom_id in self.replies:
                code, reply = self.replies[custom_id]
                result = (
                    {"type": "succeeded", "message": reply}
                    if code == 200
                    else {"type": "errored", "error": reply}
                )
            lines.append({"custom_id": custom_id, "result": result})
        self.results = _jsonl(lines)
        self.description |= {
            "processing_status": "ended",
            "request_counts": self._counts(Counter(line["result"]["type"] for line in lines)),
            "ended_at": _timestamp(state.now()),
            "results_url": self._results_url,
        }
