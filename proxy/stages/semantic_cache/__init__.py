"""Answers a paraphrase from the cache, and measures how often that is wrong.

`replica` is this worker's index; `embedding` makes vectors; `stage` decides, asking the `judge` where the
guard is unsure; `audit` checks a sample of hits against fresh answers. numpy, faiss and the embedder are
imported only when the tier is switched on.
"""
