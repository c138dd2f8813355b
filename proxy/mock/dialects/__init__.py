"""The vendors' APIs. `…_request` reads a `Call` or refuses; `…_reply` renders an `Answer`."""
