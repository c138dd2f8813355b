"""Chat requests of every kind over the six providers, each answer checked, for the chaos and soak runs."""

import asyncio
import itertools
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import aiohttp
import orjson

from bench.processes import mock_providers
from proxy.core.money import Nanos, from_usd
from proxy.mock.control import MockControl

KEY, ADMIN_KEY = "mixed-traffic-key", "mixed-traffic-admin-key"
WORDS = 20
PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg=="
IMAGE = {"type": "image_url", "image_url": {"url": f"data:image/png;base64,{PIXEL}"}}
_PARAMETERS = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
TOOL = {"type": "function", "function": {"name": "weather", "parameters": _PARAMETERS}}

CHAINS = {
    "gpt-6-luna": ["claude-sonnet-4-6"],
    "claude-haiku-4-5": ["gemini-2.5-flash-lite"],
    "gemini-3.5-flash-lite": ["deepseek-v4-pro", "gpt-6.1-terra"],
    "deepseek-flash": ["openai/gpt-oss-20b", "claude-sonnet-4-6"],
    "openai/gpt-oss-120b": ["zai-org/GLM-5.3"],
    "zai-org/GLM-5.3-Flash": ["gpt-6.1-terra"],
}
"""A primary at each provider. Where its first stand-in takes no images, there is a second that does."""
_BLIND_PRIMARY = "openai/gpt-oss-120b"

FAULTS: dict[str, dict[str, Any]] = {
    **{str(status): {"status": status} for status in (429, 500, 502, 503, 529)},
    "reset": {"reset": True},
    "stall": {"stall": "before_headers"},
    "error inside a 200": {"error_after": 0},
}


def proxy_settings(mock: MockControl, patience: str) -> dict[str, Any]:
    """With the embedded store. `patience` is how long a stalled provider is waited for."""
    return {
        "admin_key": ADMIN_KEY,
        "keys": [{"name": "mixed", "key": KEY, "daily": 100_000, "monthly": 100_000}],
        "providers": mock_providers(mock),
        "redis": {"timeout": "2s"},  # The load shares its cores with the store.
        "budget": {"hold_lease": "5s"},
        "fallback": {
            "chains": [{"primary": primary, "fallback": steps} for primary, steps in CHAINS.items()],
            "retry_backoff": "20ms",
            # Short, or the breakers would keep the primaries, and their faults, out of the run.
            "breaker_cooldown": "10ms",
            **dict.fromkeys(("first_output_timeout", "idle_timeout", "request_timeout"), patience),
        },
    }


def fail_primaries(mock: MockControl, share: float, faults: list[dict[str, Any]]) -> None:
    for seed, primary in enumerate(CHAINS):
        mock.rule(model=primary, probability=share, seed=seed, one_of=faults)


@dataclass
class Results:
    sent: int = 0
    aborted: int = 0
    kinds: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)
    served_by: Counter[str] = field(default_factory=Counter)
    fallback_reasons: Counter[str] = field(default_factory=Counter)


class Traffic:
    def __init__(self, session: aiohttp.ClientSession, url: str, abort_share: float = 0) -> None:
        self._session = session
        self._url = url
        self._abort_share = abort_share
        self._random = random.Random(0)
        self._serials = itertools.count()
        self._headers = {"Authorization": f"Bearer {KEY}", "Content-Type": "application/json"}

    async def run(self, callers: int, more: Callable[[Results], bool]) -> Results:
        """Each caller sends one request after another, and never repeats one that fails."""
        results = Results()

        async def caller() -> None:
            while more(results):
                results.sent += 1
                if failure := await self._send(results):
                    results.failures[failure] += 1
                    await asyncio.sleep(0.05)

        await asyncio.gather(*(caller() for _ in range(callers)))
        return results

    async def spent(self) -> Nanos:
        """This month's spend, once the store answers and nothing is held."""
        async with asyncio.timeout(60):
            while True:
                async with self._session.get(f"{self._url}/v1/usage", headers=self._headers) as response:
                    month = (await response.json()).get("monthly")
                if month and month["held_usd"] == 0:
                    return from_usd(Decimal(str(month["used_usd"])))
                await asyncio.sleep(0.1)

    def _request(self, results: Results) -> dict[str, Any]:
        draw = self._random
        model, stream = draw.choice([*CHAINS]), draw.random() < 0.5
        content: list[dict[str, Any]] = [{"type": "text", "text": f"Question {next(self._serials)}"}]
        body = {"model": model, "stream": stream, "messages": [{"role": "user", "content": content}]}
        results.kinds["streamed" if stream else "whole"] += 1
        if draw.random() < 0.3:
            body["tools"] = [TOOL]
            results.kinds["with tools"] += 1
        if draw.random() < 0.3 and model != _BLIND_PRIMARY:
            content.append(IMAGE)
            results.kinds["with an image"] += 1
        return body

    async def _send(self, results: Results) -> str | None:
        """What went wrong, if anything."""
        body, url = self._request(results), f"{self._url}/v1/chat/completions"
        leave_after = self._random.uniform(0, 0.1) if self._random.random() < self._abort_share else None
        try:
            async with (
                asyncio.timeout(leave_after or 60),
                self._session.post(url, data=orjson.dumps(body), headers=self._headers) as response,
            ):
                reply = await response.read()
        except TimeoutError:
            results.aborted += bool(leave_after)
            return None if leave_after else "no reply"
        except aiohttp.ClientError:
            return "connection lost"
        if response.status != 200:
            return f"{response.status} {orjson.loads(reply)['error']['code']}"
        results.served_by[response.headers["X-Provider"]] += 1
        if reason := response.headers.get("X-Fallback-Reason"):
            results.fallback_reasons[reason] += 1
        return flaw_in(reply, body["stream"], "tools" in body)


def flaw_in(reply: bytes, stream: bool, tools: bool) -> str | None:
    """None for one whole answer, neither cut short nor spliced from two."""
    if stream and not reply.endswith(b"data: [DONE]\n\n"):
        return "stream ended in an error"
    lines = [line[6:] for line in reply.split(b"\n") if line.startswith(b"data: {")] if stream else [reply]
    choices = [choice for line in lines for choice in orjson.loads(line).get("choices", [])]
    parts = [choice["delta" if stream else "message"] for choice in choices]
    endings = [choice["finish_reason"] for choice in choices if choice.get("finish_reason")]
    if endings != ["tool_calls" if tools else "stop"]:
        return "wrong ending"
    if not tools:
        words = "".join(part.get("content") or "" for part in parts).split()
        return None if len(words) == WORDS else "wrong text"
    calls = [call for part in parts for call in part.get("tool_calls") or []]
    try:
        arguments = orjson.loads("".join(call["function"].get("arguments", "") for call in calls))
    except orjson.JSONDecodeError:
        return "wrong tool call"
    return None if "city" in arguments else "wrong tool call"
