"""Farthing: a reverse proxy that cuts an LLM bill and proves it.

The public surface is the `farthing` command, its settings, routes, headers and metric names.
No Python name in `proxy` or `fastpath` is public.
"""

__all__: list[str] = []
