"""Whether a failed attempt is worth repeating on the same model."""

import random

from proxy.core.errors import Fault, ProviderError
from proxy.settings.schema import FallbackSettings

QUICK_RETRY = 0.1


def wait_before_retry(error: ProviderError, retries: int, settings: FallbackSettings) -> float | None:
    """Seconds to wait, given how many retries this model has had; None to move on."""
    if error.fault in (Fault.CALLER, Fault.REJECTED):
        return None
    rate_limited = error.fault is Fault.RATE_LIMITED
    if retries >= (settings.retry_count if rate_limited else min(settings.retry_count, 1)):
        return None
    if error.retry_after is not None:
        return error.retry_after if error.retry_after <= settings.max_wait else None
    backoff = (
        settings.retry_backoff * 2**retries if rate_limited else min(settings.retry_backoff, QUICK_RETRY)
    )
    return float(min(backoff, settings.max_wait) * random.uniform(0.5, 1.0))
