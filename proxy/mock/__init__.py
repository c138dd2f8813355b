"""A provider for the demo, the tests and the benchmarks, which can be told to misbehave.

It is an independent witness to what the proxy sends and owes, so it shares no code with the proxy.

    wire → provider → rules → a dialect reads a `Call` → answers → the dialect renders → delivery → tally

`dialects/` holds what each vendor accepts and returns. `batch_routes` serves `files` and `batches`.
`control_routes` serves `/mock/…` and `control` is its client. `server` and `command` start it all.
"""
