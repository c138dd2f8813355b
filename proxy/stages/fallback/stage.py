"""Asks the chosen model, again if that may help, and then each model of its chain."""

import asyncio
import logging
import math
from time import monotonic

from proxy.core.answer import Answer
from proxy.core.errors import ApiError, Fault, ProviderError
from proxy.core.target import Target
from proxy.pricing import PriceBook
from proxy.settings.schema import FallbackSettings
from proxy.stages.base import Stage
from proxy.stages.call import Call
from proxy.stages.catalog import DEMO, DEMO_BACKUP, Catalog
from proxy.stages.fallback.attempt import Attempt
from proxy.stages.fallback.breaker import Breakers
from proxy.stages.fallback.provider_keys import ProviderKeys
from proxy.stages.fallback.retry_policy import wait_before_retry
from proxy.stages.fallback.sender import Sender

log = logging.getLogger(__name__)

CIRCUIT_OPEN = "circuit_open"
_FALLBACK_HEADERS = ("X-Original-Model", "X-Fallback-Model", "X-Fallback-Reason")


def api_key_for(call: Call, attempt: Attempt, keys: ProviderKeys) -> str:
    provider = attempt.target.provider
    if provider.forward_client_key and provider is call.target.provider and call.caller.token:
        return call.caller.token
    return keys.choose(provider, attempt.key_affinity, monotonic())


class Fallback(Stage):
    name = "fallback"

    def __init__(
        self,
        settings: FallbackSettings,
        catalog: Catalog,
        prices: PriceBook,
        sender: Sender,
        breakers: Breakers,
        keys: ProviderKeys,
    ) -> None:
        self._settings = settings
        self._prices = prices
        self._sender = sender
        self._breakers = breakers
        self._keys = keys
        self._chains: dict[str, list[tuple[str, Target]]] = {}
        for primary, names in [*((c.primary, c.fallback) for c in settings.chains), (DEMO, (DEMO_BACKUP,))]:
            if target := catalog.find_if_served(primary):
                steps = [(name, step) for name in names if (step := catalog.find_if_served(name))]
                self._chains.setdefault(target.label, steps)

    async def handle(self, call: Call) -> Answer:
        chain = self._chains.get(call.target.label)
        steps = [target for name, target in chain if _may_stand_in(call, name, target)] if chain else None
        try:
            return await (self._walk(call, steps) if steps else self._ask(call, call.target, alone=True))
        except ProviderError as error:
            if error.retry_after is not None or error.fault is Fault.RATE_LIMITED:
                error.headers["Retry-After"] = _seconds(error.retry_after)
            raise

    def finish(self, call: Call) -> None:
        """Credit the chain with the difference in price for the same tokens. It can be negative."""
        if call.fallback_reason and call.fell_back and call.answer is not None and call.charges:
            primary = self._prices.price(call.target)
            _, usage, cost = call.charges[-1]
            if primary is not None and cost is not None:
                call.saved["fallback"] = primary.cost(usage) - call.cost

    async def _walk(self, call: Call, steps: list[Target]) -> Answer:
        tried: list[str] = []
        errors: list[ProviderError] = []
        queue = [(target, False) for target in dict.fromkeys([call.target, *steps])]
        for target, last_resort in queue:
            if not last_resort and not self._breaker_allows(target):
                # A breaker never refuses a request that has nowhere else to go.
                queue.append((target, True))
                ending = CIRCUIT_OPEN
            else:
                if tried:
                    _announce(call, target, tried)
                try:
                    return await self._ask(call, target, alone=False)
                except ProviderError as error:
                    if call.transcript is not None or (target is call.target and error.fault is Fault.CALLER):
                        raise  # Two answers are never spliced, and the caller's mistake is the caller's.
                    errors.append(error)
                    ending = error.fault
                except ApiError as error:
                    if target is call.target:
                        raise
                    ending = f"skipped_{error.code}"
            tried.append(f"{target.model}={ending}")
            call.fallback_reason = call.fallback_reason or f"primary_{ending}"
        for name in (*_FALLBACK_HEADERS, "X-Provider"):
            call.reply_headers.pop(name, None)
        raise _exhausted(tried, errors)

    async def _ask(self, call: Call, target: Target, alone: bool) -> Answer:
        retries = keys_tried = 0
        while True:
            attempt = Attempt(call, target)
            for before_attempt in call.before_attempt:
                await before_attempt(call, attempt)
            attempt.api_key = api_key_for(call, attempt, self._keys)
            try:
                answer = await self._sender.send(attempt)
            except ProviderError as error:
                keys_tried += 1
                spare_key = self._keys.rest(target.provider, attempt.api_key, error, monotonic())
                if spare_key and keys_tried < len(target.provider.api_keys) and call.transcript is None:
                    continue
                self._note_failure(call, attempt, error)
                wait = wait_before_retry(error, retries, self._settings)
                tripped = not alone and self._breakers.is_open(target.label)
                if wait is None or tripped or call.transcript is not None:
                    raise
                retries += 1
                call.waited += wait
                await asyncio.sleep(wait)
            else:
                if self._breakers.troubled:
                    self._breakers.succeeded(target.label)
                return answer

    def _breaker_allows(self, target: Target) -> bool:
        return self._breakers.allows(target.label, monotonic(), self._settings.breaker_cooldown)

    def _note_failure(self, call: Call, attempt: Attempt, error: ProviderError) -> None:
        # One caller's mistake, or its own key's trouble, says nothing about the model's health.
        own_key = attempt.api_key == call.caller.token and error.fault in (Fault.REJECTED, Fault.RATE_LIMITED)
        if error.fault is not Fault.CALLER and not own_key:
            settings, label = self._settings, attempt.target.label
            self._breakers.failed(label, monotonic(), settings.breaker_failures, settings.breaker_cooldown)
            log.warning("%s failed: %s, status %d", label, error.fault, error.status)


def _may_stand_in(call: Call, name: str, target: Target) -> bool:
    provider, primary = target.provider, call.target
    if provider is not primary.provider:
        needs_callers_key = provider.forward_client_key and not provider.api_keys
        # What a request refers to at one provider does not exist at another.
        if needs_callers_key or call.request.stateful not in ("", "store"):
            return False
    # Vectors and token counts of different models do not mix.
    return call.caller.may_use(target, name) and (call.dialect.generates or target.model == primary.model)


def _announce(call: Call, target: Target, tried: list[str]) -> None:
    """Set before the attempt, since a stream's headers leave with its first output."""
    headers = call.reply_headers
    headers["X-Fallback-Attempts"] = ", ".join([*tried, f"{target.model}=ok"])
    values = (call.target.model, target.model, call.fallback_reason)
    for name, value in zip(_FALLBACK_HEADERS, values, strict=True):
        if target is call.target:
            headers.pop(name, None)
        else:
            headers[name] = value


def _seconds(wait: float | None) -> str:
    return str(max(1, math.ceil(wait or 1)))


def _exhausted(tried: list[str], errors: list[ProviderError]) -> ApiError:
    attempts = ", ".join(tried)
    soonest = min((error.retry_after for error in errors if error.retry_after is not None), default=None)
    message = (
        f"No model in the fallback chain could answer ({attempts}). The first error: {errors[0].message}"
    )
    headers = {"X-Fallback-Attempts": attempts, "Retry-After": _seconds(soonest)}
    return ApiError(503, "fallback_exhausted", message, headers=headers)
