"""The one store round trip before a provider is called, and the rate limits that it enforces.

The cache lookup and the budget hold leave in one write, before either's outcome is known. Their stages
read the replies later.
"""

import math

from proxy.core.errors import ApiError
from proxy.stages.base import Stage
from proxy.stages.budget.stage import Budget
from proxy.stages.call import Call
from proxy.stages.exact_cache.stage import ExactCache
from proxy.store.ledger import Verdict
from proxy.store.link import StoreUnavailable


class Admission(Stage):
    name = "admission"

    def __init__(self, cache: ExactCache, budget: Budget) -> None:
        self._cache = cache
        self._budget = budget

    async def handle(self, call: Call) -> None:
        lookup = self._cache.begin(call)
        hold = self._budget.begin(call, reserve=lookup is None or not lookup.hit_likely)
        if hold is None:
            return
        try:
            hold.read(await hold.reply)
            if lookup is not None and lookup.reply is not None and await lookup.reply is not None:
                self._budget.release(hold)
        except StoreUnavailable:
            pass  # What an outage means is for the cache and the budget to decide.
        if hold.verdict >= Verdict.TOO_MANY_REQUESTS:
            terms = call.caller.terms
            by_requests = hold.verdict == Verdict.TOO_MANY_REQUESTS
            raise _rate_limited(
                f"{terms.rpm} requests" if by_requests else f"{terms.tpm} tokens", hold.figure
            )


def _rate_limited(limit: str, wait_ms: int) -> ApiError:
    seconds = math.ceil(wait_ms / 1000)
    message = f"This key is limited to {limit} a minute. Try again in {seconds} s."
    headers = {"Retry-After": str(seconds), "Retry-After-Ms": str(wait_ms)}
    return ApiError(429, "rate_limit_exceeded", message, headers=headers)
