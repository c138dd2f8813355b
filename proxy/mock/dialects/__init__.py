"""The vendors' APIs. A `…_request` module reads a `Call` or refuses; a `…_reply` module renders an `Answer`."""
