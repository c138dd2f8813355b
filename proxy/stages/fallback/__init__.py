"""Gets an answer from some provider.

`attempt` is one try, and `sender` makes it and prices it. `stage` walks the steps that `chains` offers,
asking `retry_policy` whether to try again, the `breaker` whether to try at all, and `provider_keys` with
which key.
"""
