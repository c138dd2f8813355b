"""The demo's made-up callers: a support desk, a coding agent and a report writer."""

import itertools
import json
import random
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from threading import Thread
from typing import NamedTuple

from proxy.core.request import Json

SMALL, LARGE, CODER = "demo-small", "demo-large", "demo-coder"
OPENING_BURST = 10.0
"""Seconds in which callers do not pause, so that the dashboard soon has enough samples."""

_TOPICS = {
    "reset my password": "Choose “Forgot password” on the sign-in page, and follow the link that we send.",
    "change my delivery address": "Open Account, then Addresses. Orders not yet packed use the new one.",
    "cancel my subscription": "Open Account, then Plan, and choose Cancel. It runs until the period ends.",
    "download an invoice": "Each invoice is under Account, then Billing, as a PDF.",
    "return a damaged item": "Send us a photo within two weeks, and we will arrange a free collection.",
    "add a colleague to my account": "An owner can invite colleagues under Account, then Team.",
}
_PHRASINGS = ("How do I {}?", "How can I {}?", "Hi, how do I {}?", "Please tell me how to {}.")
_NEAR_MISSES = ("How do I not {}?", "How did I {}?", "Why do I {}?")
_PHONE_SUPPORT = "The Team and Business plans include phone support on weekdays."

ANSWERS = {
    **{phrasing.format(topic): answer for topic, answer in _TOPICS.items() for phrasing in _PHRASINGS},
    # The playground's suggestions.
    "Which plans include phone support?": _PHONE_SUPPORT,
    "Please tell me which plans include phone support.": _PHONE_SUPPORT,
    "Which plans do not include phone support?": "The Free and Starter plans have email support only.",
}
"""The mock answers by meaning, as a model would, so that audits find a wrong hit and only a wrong hit."""


class Ask(NamedTuple):
    body: Json
    headers: Mapping[str, str] = {}


def _chat(model: str, system: str, *turns: str, stream: bool = False) -> Json:
    roles = itertools.cycle(("user", "assistant"))
    messages = [{"role": role, "content": turn} for role, turn in zip(roles, turns, strict=False)]
    return {"model": model, "messages": [{"role": "system", "content": system}, *messages], "stream": stream}


def _handbook(subject: str, rules: int) -> str:
    return " ".join(f"Rule {n} of {subject}: be exact, be brief, and name your source." for n in range(rules))


def _support(chance: random.Random) -> Iterator[Ask]:
    system = _handbook("the support desk", 45)
    for visitor in itertools.count():
        topic, kind = chance.choice(list(_TOPICS)), chance.random()
        if kind < 0.45:
            question = f"Where is my order {chance.randrange(10_000, 99_999)}?"
        else:
            question = chance.choice(_NEAR_MISSES if kind < 0.52 else _PHRASINGS).format(topic)
        # Shops come and go, each with its own cache, so that there are always first askings.
        headers = {"X-Cache-Namespace": f"shop-{visitor // 120}"}
        yield Ask(_chat(LARGE, system, question, stream=chance.random() < 0.5), headers)


def _agent(chance: random.Random) -> Iterator[Ask]:
    system = _handbook("this repository", 90)
    while True:
        turns = [f"Fix the failing test in module {chance.randrange(10**6)}."]
        for step in range(chance.randint(2, 5)):
            yield Ask(_chat(CODER, system, *turns, stream=True))
            turns += [f"I will run check {step}.", f"Check {step} printed: " + "a line of output. " * 30]


def _reports(chance: random.Random) -> Iterator[Ask]:
    handbook = _handbook("the house style", 100)
    for serial in itertools.count():
        # The changing number at the prompt's start is the mistake that the dashboard's advice points out.
        body = _chat("auto", f"Report {serial:06}. {handbook}", f"Summarise region {chance.randrange(99)}.")
        yield Ask(body, {"X-Tags": "mock-traffic,routine"} if chance.random() < 0.3 else {})


CALLERS = {
    "support-desk": (_support, 3, 1.0),
    "coding-agent": (_agent, 1, 1.2),
    "reports": (_reports, 1, 2.5),
}
"""By key name: what it asks, how many ask at once, and their mean pause in seconds."""


def send_traffic(address: str, keys: Mapping[str, str]) -> None:
    """Never returns."""
    callers = [
        Thread(target=_keep_asking, args=(address, keys[name], asks(random.Random()), pause))
        for name, (asks, at_once, pause) in CALLERS.items()
        for _ in range(at_once)
    ]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()


def _keep_asking(address: str, key: str, asks: Iterator[Ask], pause: float) -> None:
    settled = time.monotonic() + OPENING_BURST
    for body, extra in asks:
        headers = {"Authorization": f"Bearer {key}", "X-Tags": "mock-traffic", **extra}
        with suppress(OSError, HTTPException), closing(HTTPConnection(address, timeout=30)) as proxy:
            proxy.request("POST", "/v1/chat/completions", json.dumps(body).encode(), headers)
            proxy.getresponse().read()
        time.sleep(random.expovariate(1 / pause) if time.monotonic() > settled else 0.01)
