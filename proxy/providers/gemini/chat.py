"""Chat completions served by Gemini."""

from secrets import token_hex

from proxy.core.answer import Answer
from proxy.core.request import Json, Request
from proxy.core.target import Target
from proxy.core.usage import Usage
from proxy.dialects import exact_json
from proxy.providers import call_ids, failures
from proxy.providers.base import Outbound, StreamReader
from proxy.providers.gemini import wire
from proxy.providers.gemini.chat_request import translated
from proxy.providers.json_adapter import JsonAdapter
from proxy.providers.openai.wire import ending_of
from proxy.providers.translation.completion import Choice, ChunkWriter, arguments_text, completion, tool_call
from proxy.providers.translation.conversation import serialised

_FILTERED = (
    *("SAFETY", "RECITATION", "BLOCKLIST", "PROHIBITED_CONTENT", "SPII", "LANGUAGE"),
    *("IMAGE_SAFETY", "IMAGE_PROHIBITED_CONTENT", "IMAGE_RECITATION"),
)


class GeminiChat(JsonAdapter):
    translates = True

    def prepare(self, request: Request, target: Target, output_limit: int | None) -> Outbound:
        document, dropped = translated(exact_json.body_of(request), target, output_limit)
        method = "streamGenerateContent?alt=sse" if request.stream else "generateContent"
        return Outbound(wire.path_to(target, method), serialised(document), dropped=dropped)

    def answer(self, reply: Json, body: bytes, request: Request, target: Target) -> Answer:
        usage, model = wire.usage_of(reply.get("usageMetadata")), str(reply.get("modelVersion") or "")
        choices, reasons = [], []
        for position, candidate in enumerate(_candidates(reply, request.choices)):
            choice = Choice("", candidate.get("index", position))
            for part in _parts(candidate):
                if "functionCall" in part:
                    choice.calls.append(_tool_call(part))
                elif part.get("thought"):
                    choice.reasoning += part.get("text") or ""
                else:
                    choice.text += part.get("text") or ""
            reason = None  # An answer that does not say why it ended is served, but never cached.
            if candidate.get("finishReason") or not (choice.text or choice.calls):
                reason = _finish_reason(candidate, bool(choice.calls), target, usage)
            choice.finish_reason = reason or ("tool_calls" if choice.calls else "stop")
            reasons.append(reason)
            choices.append(choice)
        if not choices:
            raise failures.gave_up(target, "its reply has no candidates", usage)
        whole = completion(reply.get("responseId"), model or target.model, choices, usage)
        return Answer(whole, usage, ending_of(reasons), model)

    def stream_reader(self, request: Request, target: Target) -> StreamReader:
        return _CandidateTranslator(target, request.choices)


class _CandidateTranslator(ChunkWriter):
    """The stream has no last event, and usage can trail the finish, so it is `done` only at its end."""

    def __init__(self, target: Target, choices: int) -> None:
        super().__init__(target)
        self._choices = choices
        self._calls_made: dict[int, int] = {}
        self._reasons: dict[int, str] = {}

    def take(self, event: Json, raw: bytes) -> bytes:
        self.identify(event.get("responseId"), event.get("modelVersion"))
        self.usage = wire.usage_of(event.get("usageMetadata")) or self.usage
        candidates = _candidates(event, self._choices)
        for candidate in candidates:
            if candidate.get("finishReason"):
                # Fail before this event's output counts as a start, so that a retry can go unseen.
                _finish_reason(candidate, False, self.target, self.usage)
        return b"".join(self._chunks(candidate, at) for at, candidate in enumerate(candidates))

    def _chunks(self, candidate: Json, position: int) -> bytes:
        index = candidate.get("index", position)
        chunks = []
        if index not in self._calls_made:
            self._calls_made[index] = 0
            chunks.append(self.opening(index))
        for part in _parts(candidate):
            if "functionCall" in part:
                call = {"index": self._calls_made[index], **_tool_call(part)}
                self._calls_made[index] += 1
                chunks.append(self.output({"tool_calls": [call]}, index))
            elif part.get("text"):
                member = "reasoning_content" if part.get("thought") else "content"
                chunks.append(self.output({member: part["text"]}, index))
        if candidate.get("finishReason") and index not in self._reasons:
            reason = _finish_reason(candidate, self._calls_made[index] > 0, self.target, self.usage)
            self._reasons[index] = reason
            self.ending = ending_of(self._reasons.values())
            chunks.append(self.finish(reason, index))
        return b"".join(chunks)

    def is_finished(self, terminated: bool) -> bool:
        return len(self._reasons) >= max(self._choices, len(self._calls_made))


def _candidates(reply: Json, choices: int) -> list[Json]:
    """A blocked prompt has none, and reads as choices that were each filtered."""
    if not reply.get("candidates") and (reply.get("promptFeedback") or {}).get("blockReason"):
        return [{"finishReason": "SAFETY"}] * choices
    return reply.get("candidates") or []


def _parts(candidate: Json) -> list[Json]:
    return (candidate.get("content") or {}).get("parts") or []


def _tool_call(part: Json) -> Json:
    call = part["functionCall"]
    call_id = call.get("id") or f"call_{token_hex(12)}"
    if signature := part.get("thoughtSignature"):
        call_id = call_ids.pack(call_id, call_ids.GEMINI, signature)
    return tool_call(call_id, call["name"], arguments_text(call.get("args")))


def _finish_reason(candidate: Json, called: bool, target: Target, usage: Usage | None) -> str:
    """Raises `ProviderError` for a reason that is a failure, such as a malformed function call."""
    reason = candidate.get("finishReason")
    if reason == "STOP":
        return "tool_calls" if called else "stop"
    if reason == "MAX_TOKENS":
        return "length"
    if reason in _FILTERED:
        return "content_filter"
    raise failures.gave_up(target, str(reason or "it gave no finish reason"), usage)
