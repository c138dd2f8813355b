"""Sends a workload's requests to a proxy, and reads the replies as a caller would."""

import json
from typing import NamedTuple

from bench.exchange import exchange
from bench.processes import Proxy
from proxy.core.money import Nanos, from_usd
from proxy.core.request import Json


class Reply(NamedTuple):
    text: str | None
    """None unless the answer is complete."""
    cost: Nanos
    cached: bool
    rescued: bool


def ask(proxy: Proxy, body: Json) -> Reply:
    status, headers, raw = exchange(f"{proxy.url}/v1/chat/completions", body)
    cached, rescued = headers.get("x-cache", "MISS") != "MISS", "x-fallback-model" in headers
    if status != 200:
        return Reply(None, 0, cached, rescued)
    if not body.get("stream"):
        text = json.loads(raw)["choices"][0]["message"].get("content") or ""
        return Reply(text, from_usd(headers["x-request-cost"].removeprefix("$")), cached, rescued)
    lines = raw.strip().split("\n")
    if lines[-1] != "data: [DONE]":
        return Reply(None, 0, cached, rescued)
    events = [json.loads(line.removeprefix("data:")) for line in lines[:-1] if line.startswith("data:")]
    text = "".join(choice["delta"].get("content") or "" for event in events for choice in event["choices"])
    (comment,) = (line.removeprefix(": farthing ") for line in lines if line.startswith(": farthing "))
    return Reply(text, from_usd(json.loads(comment)["cost_usd"]), cached, rescued)
