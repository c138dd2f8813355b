"""Reads the token counts that a provider reports."""

from typing import Any


def count(usage: Any, name: str) -> int:
    """A count that is missing or makes no sense is zero: it must never cost an answer or earn a refund."""
    value = usage.get(name) if type(usage) is dict else None
    if type(value) is int:
        return value if value > 0 else 0
    return max(int(value), 0) if type(value) is float else 0
