"""`make bench-peers`: Farthing beside other LLM gateways, on the same load and the same core.

`gateways` installs and starts them, and `plot` draws the outcome.
"""
