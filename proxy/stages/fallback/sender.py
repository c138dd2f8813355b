"""Makes an attempt, and charges the call for whatever the provider will bill."""

import asyncio
from functools import lru_cache
from time import monotonic

from fastpath.tokens import estimate
from proxy.core.answer import Answer
from proxy.core.deadlines import Deadlines
from proxy.core.errors import ProviderError
from proxy.core.usage import Usage
from proxy.pricing import PriceBook
from proxy.providers import auth_headers
from proxy.settings.schema import FallbackSettings
from proxy.stages.call import Call, Charge
from proxy.stages.fallback.attempt import REDACTED, Attempt
from proxy.upstream.client import Upstream

SHORTEST_SECRET = 12
"""A shorter key is a placeholder, such as `ollama`, that an honest answer might well contain."""

_auth_headers = lru_cache(maxsize=1024)(auth_headers)


class Sender:
    def __init__(
        self, settings: FallbackSettings, upstream: Upstream, deadlines: Deadlines, prices: PriceBook
    ) -> None:
        self._settings = settings
        self._upstream = upstream
        self._deadlines = deadlines
        self._prices = prices
        self._new_future = asyncio.get_running_loop().create_future

    async def send(self, attempt: Attempt) -> Answer:
        """Raises `ProviderError`. If cancelled, drops the provider's connection and charges what was made."""
        call, provider, outbound = attempt.call, attempt.target.provider, attempt.outbound
        call.attempts += 1
        call.served_by = attempt.target
        call.served_limit = attempt.output_limit
        call.reply_headers["X-Provider"] = provider.name
        if outbound.dropped:
            call.reply_headers["X-Dropped-Params"] = ", ".join(outbound.dropped)
        elif call.attempts > 1:
            call.reply_headers.pop("X-Dropped-Params", None)
        if len(attempt.api_key) >= SHORTEST_SECRET:
            attempt.secret = attempt.api_key.encode()

        settings, began = self._settings, monotonic()
        attempt.deadline = began + (
            settings.first_output_timeout if call.request.stream else settings.request_timeout
        )
        attempt.idle_timeout = settings.idle_timeout
        attempt.ended = self._new_future()
        headers = _auth_headers(provider, attempt.api_key) + outbound.headers
        transfer = self._upstream.origin(provider.base_url).post(
            outbound.path, headers, outbound.body, attempt
        )
        call.transfer = transfer
        self._deadlines.watch(attempt)
        try:
            await attempt.ended
            answer = self._read(attempt)
        except BaseException as error:
            transfer.abort()
            if isinstance(error, ProviderError):
                _redact(error, attempt.api_key)
            left = isinstance(error, asyncio.CancelledError) and transfer.sent and attempt.status in (0, 200)
            if isinstance(error, ProviderError) and error.usage is not None:
                self._charge(attempt, error.usage, "")
            elif left or call.transcript is not None:
                self._charge_unfinished(attempt)
            raise
        finally:
            self._deadlines.drop(attempt)
            call.transfer = None
            call.waited += monotonic() - began
        transfer.release()
        return answer

    def _read(self, attempt: Attempt) -> Answer:
        call, reader, target = attempt.call, attempt.reader, attempt.target
        request_id = attempt.headers.get(b"x-request-id") or attempt.headers.get(b"request-id")
        if request_id and not (attempt.secret and attempt.secret in request_id):
            call.provider_request_id = request_id[:128].decode("latin-1")
        if reader is None:
            body = b"".join(attempt.pieces)
            if attempt.secret:
                body = body.replace(attempt.secret, REDACTED)
            if attempt.status != 200:
                raise attempt.adapter.read_error(attempt.status, attempt.headers, body, target)
            answer = attempt.adapter.read_answer(body, call.request, target)
        elif reader.failure is not None:
            raise reader.failure
        else:
            answer = Answer(b"", reader.usage, reader.ending, reader.model)
        usage = answer.usage or _estimate(call, answer.body or _said_so_far(call))
        if reader is not None:
            call.closing = reader.closing(usage)
        self._charge(attempt, usage, answer.model)
        return answer

    def _charge_unfinished(self, attempt: Attempt) -> None:
        """The provider's own count where it has given one, and never less than what we saw it produce."""
        reader = attempt.reader
        usage = _estimate(attempt.call, _said_so_far(attempt.call))
        if reader is not None and reader.usage is not None:
            seen, usage = usage.output, reader.usage
            if not reader.done:
                usage.output = max(usage.output, seen)
                usage.estimated = True
        self._charge(attempt, usage, reader.model if reader else "")

    def _charge(self, attempt: Attempt, usage: Usage, reported_model: str) -> None:
        call = attempt.call
        if call.dialect.billed:
            if usage.estimated and attempt.output_limit:
                usage.output = min(usage.output, attempt.output_limit * call.request.choices)
            price = self._prices.price(attempt.target, reported_model)
            cost = None if price is None else price.cost(usage)
            call.charges.append(Charge(attempt.target, usage, cost))
            call.cost += cost or 0


def _said_so_far(call: Call) -> bytes:
    return b"" if call.transcript is None else call.transcript.assemble(None)


def _estimate(call: Call, body: bytes) -> Usage:
    output = estimate(call.dialect.output_text(body)) if body else 0
    return Usage(call.request.input_tokens, output, tier=call.request.tier, estimated=True)


def _redact(error: ProviderError, api_key: str) -> None:
    """Errors are not answers, so even a short key is taken out of them."""
    if len(api_key) > 5:
        for member in ("message", "code", "param", "error_type"):
            if text := getattr(error, member):
                setattr(error, member, text.replace(api_key, REDACTED.decode()))
        error.body = error.body and error.body.replace(api_key.encode(), REDACTED)
    if error.status < 400:
        error.status = 502
