"""Popular client libraries, with only the base URL changed, each streaming and running a tool loop."""
