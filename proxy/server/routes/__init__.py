"""Every route that is not a call to a model. `table` lists them; each takes a `Visit`."""
