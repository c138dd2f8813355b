"""A fast estimate of o200k_base token counts."""

from libc.stdint cimport uint64_t

from fastpath.native cimport RELEASE_GIL_FROM, Span, span_of, tokens_init, tokens_round, tokens_weigh

tokens_init()


def estimate(text not None):
    """About how many tokens a str, or UTF-8 bytes, holds."""
    cdef bytes encoded = text.encode("utf-8", "surrogatepass") if isinstance(text, str) else text
    cdef Span span = span_of(encoded)
    cdef uint64_t weight
    if span.size < RELEASE_GIL_FROM:
        weight = tokens_weigh(span.data, span.size)
    else:
        with nogil:
            weight = tokens_weigh(span.data, span.size)
    return tokens_round(weight)
