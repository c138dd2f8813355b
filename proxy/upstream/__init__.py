"""Connections to providers. This package knows HTTP, not LLMs.

The `client` hands out an origin for each base URL. A POST to one is a `transfer`, which pushes the reply
into a receiver as it arrives, by way of `inflate` if it is compressed. A direct origin is a keep-alive
`pool`, where the `dialer` opens each httptools `connection`. Those that `egress` puts behind
`HTTPS_PROXY` use aiohttp, in `general`, as do files and batches.
"""
