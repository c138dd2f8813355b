"""OpenAI's chat completions: `dialect` reads requests, `assembly` folds streams, `replay` unfolds them."""

from proxy.dialects.chat.dialect import Chat

__all__ = ["Chat"]
