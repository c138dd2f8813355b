"""The steps of a request's life. A stage overrides those it needs; the others cost nothing."""

from typing import TYPE_CHECKING

from proxy.core.answer import Answer
from proxy.stages.call import Call

if TYPE_CHECKING:
    from proxy.stages.fallback.attempt import Attempt


class Stage:
    name: str

    async def handle(self, call: Call) -> Answer | None:
        """Return None to pass the call on, return an answer, or raise `ApiError` to refuse.

        A stream's events go out through `call.emit` meanwhile, so this returns when the stream has ended.
        """
        return None

    async def before_attempt(self, call: Call, attempt: "Attempt") -> None:
        """Runs before each try at a provider. Raising `ApiError` skips that model."""

    def respond(self, call: Call) -> None:
        """Runs once, just before the reply's headers leave: for errors too, and at a stream's start."""

    def finish(self, call: Call) -> None:
        """Runs once for every outcome, with the headers settled, even if `handle` was never reached."""

    def flush(self) -> None:
        """Runs after each batch of `finish` calls, to send what they gathered."""
