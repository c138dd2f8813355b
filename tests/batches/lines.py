"""Batch lines, and the steps that a user takes with them."""

import json

from bench.processes import wait_for
from tests.support.rig import MODEL, nanos, unique, user

CLAUDE = "claude-haiku-4-5"
CHAT = "/v1/chat/completions"
EMBEDDING_PRICE = {"text-embedding-3-small": {"input": 0.02}}
"""For the mock to halve: its own price list has no batch rate for embeddings."""


def line(custom_id, text=None, model=MODEL, **members):
    body = {"model": model, "messages": user(text or unique()), "max_tokens": 100, **members}
    body = {name: value for name, value in body.items() if value is not None}
    return {"custom_id": custom_id, "method": "POST", "url": CHAT, "body": body}


def request(custom_id, text=None, model=CLAUDE, **members):
    return {"custom_id": custom_id, "params": line(custom_id, text, model, **members)["body"]}


def jsonl(lines):
    return "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in lines).encode()


def parsed(text):
    return [json.loads(each) for each in text.split("\n") if each]


def upload(client, lines):
    return client.files.create(file=("requests.jsonl", jsonl(lines)), purpose="batch")


def create(client, lines, endpoint=CHAT, **options):
    file = upload(client, lines)
    return client.batches.create(input_file_id=file.id, endpoint=endpoint, completion_window="24h", **options)


def ended(client, batch):
    def look():
        if hasattr(batch, "processing_status"):
            latest = client.messages.batches.retrieve(batch.id)
            return latest if latest.processing_status == "ended" else None
        latest = client.batches.retrieve(batch.id)
        return latest if latest.status in ("completed", "failed", "expired", "cancelled") else None

    return wait_for(look, "the batch to end")


def held(proxy, key=None):
    return nanos(proxy.usage(key)["daily"]["held_usd"])


def batches_made(mock):
    return [r for r in mock.requests() if r["method"] == "POST" and r["path"].endswith("/batches")]
