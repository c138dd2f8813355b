"""Reads the token counts that a provider reports."""

from typing import Any

_MOST = 2**32
"""Far past any model's limits. The cost of a much larger count would overflow the books."""


def count(usage: Any, name: str) -> int:
    """A count that is missing or makes no sense is zero: it must never cost an answer or earn a refund."""
    value = usage.get(name) if type(usage) is dict else None
    if not value:
        return 0
    if type(value) is int:
        return value if 0 < value < _MOST else 0
    return int(value) if type(value) is float and 0 < value < _MOST else 0
