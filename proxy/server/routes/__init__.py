"""Every route that is not a call to a model. `table` lists them; each takes a `visit`.

For anyone: `health`. For callers: `models`, `usage` and `batches`. For the operator: `keys`, `cache`,
`benchmark`, `telemetry` and the `dashboard`.
"""
