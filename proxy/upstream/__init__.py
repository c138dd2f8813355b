"""Connections to providers. This package knows HTTP, not LLMs.

`Upstream` hands out an `Origin` for each base URL. A POST to one is a `Transfer`, which pushes the reply
into a `Receiver` as it arrives. Direct origins use our own keep-alive pool of httptools connections;
origins behind `HTTPS_PROXY` use aiohttp.
"""
