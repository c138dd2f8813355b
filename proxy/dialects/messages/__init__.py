"""Anthropic's Messages: `dialect` reads requests, `streams` folds and unfolds events."""

from proxy.dialects.messages.dialect import CountTokens, Messages

__all__ = ["CountTokens", "Messages"]
