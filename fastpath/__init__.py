"""The compiled core: Cython, over the C scanners in `native/`. Bytes in, values out, and no I/O.

hashing    checks, hashes and edits JSON requests
sse        frames and splits server-sent events, and spots the few that need parsing
tokens     estimates token counts
headers    gathers and writes HTTP header fields
resp       encodes Redis commands
shortlist  picks the nearest entries of the semantic index
"""
