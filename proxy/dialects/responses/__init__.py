"""OpenAI's Responses: `dialect` reads requests, `streams` folds and unfolds events."""

from proxy.dialects.responses.dialect import Responses

__all__ = ["Responses"]
