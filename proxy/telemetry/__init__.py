"""What operators see: the request log's writer, the proxy's own messages, metrics and traces."""
