"""Puts load on a server and measures it. Linux only.

`prompts` and `wire` make requests and check replies; `client` sends them, woken by `alarm`. `subjects` starts
what is measured, `machine` reads its CPU and memory, and `comparison` takes several subjects in turn.
"""
