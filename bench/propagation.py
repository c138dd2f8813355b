"""How soon a semantic entry written through one proxy hits through another."""

import http.client
import json
import statistics
import tempfile
import time
from pathlib import Path

from bench.processes import Mock, Proxy, RedisServer, mock_providers

TRIALS = 200
LIMIT_MS = 100


def cache_outcome(proxy: Proxy, text: str, namespace: int, control: str = "") -> str | None:
    connection = http.client.HTTPConnection("127.0.0.1", proxy.port, timeout=10)
    body = json.dumps({"model": "gpt-6-luna", "messages": [{"role": "user", "content": text}]})
    headers = {"X-Cache-Namespace": str(namespace), "Cache-Control": control}
    connection.request("POST", "/v1/chat/completions", body, headers)
    with connection.getresponse() as response:
        response.read()
        connection.close()
        return response.getheader("X-Cache")


def delay_ms(writer: Proxy, reader: Proxy, trial: int) -> float:
    """From the end of the first reply to the end of the first hit."""
    cache_outcome(writer, "How do I reset my password?", trial)
    written = time.perf_counter()
    while cache_outcome(reader, "how can I reset my password", trial, "no-store") != "SEMANTIC_HIT":
        if time.perf_counter() - written > 5:
            raise SystemExit("an entry never reached the other proxy")
    return (time.perf_counter() - written) * 1000


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        Mock(Path(name, "mock")) as mock,
        RedisServer(Path(name, "redis")) as store,
    ):
        settings = {
            "providers": mock_providers(mock.control),
            "redis": {"url": store.url},
            "cache": {"semantic": {"enabled": True}},
        }
        with Proxy(Path(name, "one"), settings) as writer, Proxy(Path(name, "two"), settings) as reader:
            delays = [delay_ms(writer, reader, trial) for trial in range(TRIALS)]
    median, slowest = statistics.median(delays), max(delays)
    print(f"{TRIALS} entries: median {median:.1f} ms, slowest {slowest:.1f} ms (limit {LIMIT_MS})")
    raise SystemExit(slowest > LIMIT_MS)


if __name__ == "__main__":
    main()
