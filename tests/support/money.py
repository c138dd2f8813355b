"""What the tests of keys, budgets and caches share."""

import asyncio
import http.client
import json
import resource
import uuid
from pathlib import Path

import aiohttp

from bench.processes import clean_environment, wait_for
from tests.support.rig import ADMIN_KEY, merged, nanos, unique, user

METERED = "metered"
PRICES = {
    METERED: {"input": 1, "output": 10},
    "dear": {"input": 10, "output": 100},
    "free": {"input": 0, "output": 0},
}
INPUT_RATE, OUTPUT_RATE = 1_000, 10_000
"""Nano-dollars a token, for `METERED`."""

_SITECUSTOMIZE = """
import pathlib, time
real_time, offset = time.time, pathlib.Path(__file__).with_name("offset")
time.time = lambda: real_time() + float(offset.read_text())
"""


def metered(**settings):
    """Settings with an admin key and models whose prices are round numbers."""
    providers = {"openai": {"models": [*PRICES, "unpriced"]}}
    return merged({"admin_key": ADMIN_KEY, "model_prices": PRICES, "providers": providers}, settings)


def one_store():
    """Give the same result to several proxies, as their `redis` settings, and they share everything."""
    return {"prefix": uuid.uuid4().hex}


def new_key(rig, **limits):
    made = rig.admin("POST", "/admin/keys", json={"name": unique("key"), **limits})
    assert made.status_code == 201, made.text
    return made.json()["key"]


def ask(rig, text=None, **members):
    return rig.chat(text, **{"model": METERED, "max_tokens": 100, **members})


def chat_body(text=None, **members):
    return {"model": METERED, "messages": user(text or unique()), "max_tokens": 100, **members}


def spend(rig, mock, key, output_tokens):
    """Make one call that costs exactly this much output."""
    mock.rule(times=1, usage={"input": 0, "output": output_tokens})
    response = ask(rig, key=key)
    assert response.status_code == 200, response.text
    rig.spent(key)
    return response


def held(rig, key=None):
    return nanos(rig.usage(key)["daily"]["held_usd"])


def code_of(response):
    return response.status_code, response.json()["error"]["code"]


def cached(rig, response):
    """Wait until the call behind this response has been stored, if it is going to be."""
    rig.logged(response)
    rig.usage()
    return response


def bill(mock):
    wait_for(lambda: mock.in_flight() == 0, "the provider to finish")
    tally = mock.tally()
    assert tally["unpriced"] == 0
    return tally["nanos"]


class Sent:
    """A request that is on its way, and whose reply is read later or never."""

    def __init__(self, rig, body, key=None, path="/v1/chat/completions"):
        self._connection = http.client.HTTPConnection("127.0.0.1", rig.port, timeout=60)
        self.id = uuid.uuid4().hex
        headers = {"Authorization": f"Bearer {key or rig.key}", "X-Request-ID": self.id}
        self._connection.request("POST", path, json.dumps(body), headers)
        self._response = None
        self._read = b""

    @property
    def response(self):
        self._response = self._response or self._connection.getresponse()
        return self._response

    def read_events(self, count):
        while self._read.count(b"data:") < count:
            line = self.response.readline()
            assert line, f"the stream ended early: {self._read}"
            self._read += line
        return self

    def body(self):
        self._read += self.response.read()
        self._connection.close()
        return self._read.decode()

    def text(self):
        """The answer, streamed or whole, which must have ended properly."""
        body = self.body()
        assert self.response.status == 200, body
        if body.startswith("{"):
            return json.loads(body)["choices"][0]["message"]["content"]
        assert body.endswith("data: [DONE]\n\n"), body[-500:]
        chunks = [json.loads(line[5:]) for line in body.split("\n") if line.startswith("data: {")]
        return "".join(c["delta"].get("content") or "" for chunk in chunks for c in chunk["choices"])

    def leave(self):
        if self._response:
            self._response.close()
        self._connection.close()


def all_at_once(requests, at_a_time=1000):
    """Send (rig, key, path, body) requests. Returns the status, headers and text of each reply."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192) if most > 0 else 8192, most))

    async def send(session, rig, key, path, body):
        async with session.post(rig.url + path, json=body, headers={"x-api-key": key}) as response:
            return response.status, response.headers, await response.text()

    async def send_all():
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=at_a_time)) as session:
            return await asyncio.gather(*(send(session, *request) for request in requests))

    return asyncio.run(send_all())


class Clock:
    """Moves the calendar of a proxy that was started with `env`."""

    def __init__(self, folder: Path):
        self._offset = folder / "offset"
        self.move(0)
        (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE)
        self.env = {"PYTHONPATH": f"{folder}:{clean_environment()['PYTHONPATH']}"}

    def move(self, seconds_ahead):
        draft = self._offset.with_suffix(".draft")
        draft.write_text(str(seconds_ahead))
        draft.replace(self._offset)
