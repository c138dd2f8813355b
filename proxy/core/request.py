"""A caller's request, once its dialect has read and checked it."""

from dataclasses import dataclass
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]
Headers: TypeAlias = dict[bytes, bytes]
"""Received headers, by lower-case name."""


@dataclass(slots=True)
class Request:
    """Never changed after it is read: every attempt and the A/B sample start from what the caller wrote."""

    raw: bytes
    """The JSON as sent, less any byte-order mark."""
    body: Json
    headers: Headers
    model: str
    digest: bytes
    """SHA-256 over the dialect and all that can change the answer, except the model and the output limit."""
    input_tokens: int
    """An estimate, images and other media included."""
    stream: bool = False
    wants_usage: bool = False
    """Whether a stream's separate usage event goes to the caller."""
    output_limit: int | None = None
    choices: int = 1
    sampled: bool = False
    """The caller set a temperature above 0."""
    stateful: str = ""
    """The member that makes this call read or change state at the provider, if one does.

    Such a call is never cached, shared or sampled.
    """
    tier: str = ""
    """The price tier asked for, in the words of `Usage.tier`."""
    query: str = ""
