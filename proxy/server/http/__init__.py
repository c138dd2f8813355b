"""The downstream HTTP/1.1 protocol. It knows nothing of LLMs.

A `Listener` lives as long as the worker, a `Connection` as long as a socket, an `Exchange` as long as one
request and its reply. `head` writes a reply's status and headers.
"""
