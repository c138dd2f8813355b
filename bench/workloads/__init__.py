"""Traffic for the gates. Savings depend on the traffic, so each kind is kept apart and states its repeats.

`support` asks the same things in other words, `agent` resends a growing conversation, and `pipeline` has
a set share of exact repeats, or none as the control. `prompts` is their common stock. All the text here
is model-written.
"""
