"""One try at one model: receives the provider's reply and relays a stream's events as they arrive."""

import asyncio
from dataclasses import dataclass, field
from time import monotonic

from proxy.core.deadlines import NEVER
from proxy.core.errors import Fault, ProviderError
from proxy.core.request import Headers
from proxy.core.target import Target
from proxy.providers import adapter_for
from proxy.providers.base import Adapter, Outbound, StreamReader
from proxy.stages.call import Call
from proxy.upstream.transfer import ConnectFailed, ConnectionBroken

MAX_REPLY = 256 * 1024 * 1024
REDACTED = b"[redacted]"


@dataclass(slots=True, eq=False, repr=False)
class Attempt:
    call: Call
    target: Target
    output_limit: int | None
    adapter: Adapter
    key_affinity: int | None = None
    """Attempts with the same number prefer the same provider key."""
    api_key: str = ""
    secret: bytes = b""
    """What must not reach the caller, should the provider echo it."""
    deadline: float = NEVER
    idle_timeout: float = NEVER
    ended: asyncio.Future[None] = field(init=False)
    status: int = 0
    headers: Headers = field(init=False)
    reader: StreamReader | None = None
    pieces: list[bytes] = field(default_factory=list)
    """A whole reply's body, or a stream's opening events while they are held back."""
    _outbound: Outbound | None = None
    _committed: bool = False
    _kind_unknown: bool = False
    _size: int = 0

    @staticmethod
    def at(call: Call, target: Target) -> "Attempt":
        return Attempt(call, target, call.output_limit, adapter_for(call.dialect, target.provider))

    @property
    def outbound(self) -> Outbound:
        """Translated on first use, so set `output_limit` before."""
        if self._outbound is None:
            self._outbound = self.adapter.prepare(self.call.request, self.target, self.output_limit)
        return self._outbound

    def on_head(self, status: int, headers: Headers) -> None:
        self.status = status
        self.headers = headers
        if status == 200 and self.call.request.stream:
            if headers.get(b"content-type", b"").startswith(b"text/event-stream"):
                self.reader = self.adapter.stream_reader(self.call.request, self.target)
            else:
                self._kind_unknown = True

    def on_data(self, data: bytes) -> None:
        reader = self.reader
        if reader is not None:
            self._relay(reader, reader.feed(data))
        elif self._kind_unknown:
            self._tell_kind(data.lstrip())
        else:
            self._keep(data)

    def on_end(self) -> None:
        if self.reader is not None and not self.ended.done():
            self._relay(self.reader, self.reader.end())
        if not self.ended.done():
            self.ended.set_result(None)

    def on_error(self, error: BaseException) -> None:
        name = self.target.provider.name
        if isinstance(error, ConnectFailed):
            message = f"The provider {name} could not be reached: {error}."
            error = ProviderError(Fault.UNREACHABLE, 502, "provider_unreachable", message)
        elif isinstance(error, ConnectionBroken):
            fault = Fault.SERVER_ERROR if self.status else Fault.UNREACHABLE
            error = ProviderError(
                fault, 502, "provider_disconnected", f"The provider {name} failed: {error}."
            )
        if not self.ended.done():
            self.ended.set_exception(error)

    def on_deadline(self, now: float) -> None:
        if self._committed and self.call.client.congested and not self.call.followers:
            self.deadline = now + self.idle_timeout  # It is we who have stopped reading.
            return
        silence = "fell silent in mid-answer" if self._committed else "did not answer in time"
        message = f"The provider {self.target.provider.name} {silence}."
        self.on_error(ProviderError(Fault.TIMEOUT, 504, "provider_timeout", message))

    def _tell_kind(self, data: bytes) -> None:
        """Some servers answer a request for a stream with one JSON body, and some mislabel a stream."""
        if data:
            self._kind_unknown = False
            if not data.startswith((b"{", b"[")):
                self.reader = self.adapter.stream_reader(self.call.request, self.target)
            self.on_data(data)

    def _relay(self, reader: StreamReader, events: bytes) -> None:
        if self.ended.done():
            return
        if not self._committed:
            # Until there is real output another model can still take over, unseen.
            self._keep(events)
            if reader.started or reader.done:
                self._committed = True
                events = b"".join(self.pieces)
                self.pieces.clear()
        if self._committed:
            self.deadline = monotonic() + self.idle_timeout
            if events:
                self.call.emit(events.replace(self.secret, REDACTED) if self.secret else events, reader.done)
        if reader.done or reader.failure:
            self.ended.set_result(None)

    def _keep(self, data: bytes) -> None:
        self.pieces.append(data)
        self._size += len(data)
        if self._size > MAX_REPLY:
            raise ConnectionBroken("the reply is larger than 256 MiB")
