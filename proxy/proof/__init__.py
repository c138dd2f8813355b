"""The evidence for what the proxy saves. Pure: `stages.sampling` makes the calls, `store.samples` keeps them.

A `Sample` is one request answered twice: directly (path A) and through the pipeline (path B).
`attribution` splits its saving over the techniques, `sums` turns it into amounts that add up, `summary`
reads figures from those, and `interval` says how sure the main one is.
"""
