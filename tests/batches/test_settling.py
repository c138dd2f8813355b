"""A batch is paid for once, whoever looks and whatever dies."""

import signal
import uuid
from concurrent.futures import ThreadPoolExecutor

import orjson
import pytest

from bench.processes import RedisServer, provider_key, wait_for
from proxy.store.periods import period_at
from tests.batches.lines import CHAT, batches_made, create, ended, held, line, request, upload


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def start(start_proxy, store):
    """Each call starts another proxy on the same records."""
    redis = {"url": store.url, "prefix": uuid.uuid4().hex}

    def start_one(**settings):
        rig = start_proxy(redis=redis, budget={"hold_lease": "2s"}, server={"workers": 1}, **settings)
        rig.prefix = redis["prefix"]
        return rig

    return start_one


def kill(rig):
    workers = rig.workers()
    rig.signal(signal.SIGKILL)
    for worker in workers:
        worker.kill()


def age(store, rig, days):
    """Moves the making of every batch into the past, and returns that moment."""
    client = store.client()
    for key in client.scan_iter(f"{rig.prefix}:*:batch:*"):
        facts = orjson.loads(client.hget(key, "facts"))
        facts["created"] -= days * 86_400
        client.hset(key, "facts", orjson.dumps(facts))
    return facts["created"]


def test_many_pollers_and_the_workers_settle_it_once(proxy, mock):
    mock.configure(hold_batches=True)
    batch = create(proxy.openai(), [line(str(number)) for number in range(20)])
    mock.rule(route="files", delay=0.2)  # So that all of them are reading the results at once.
    mock.configure(hold_batches=False, batch_time=0)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: proxy.request("GET", f"/v1/batches/{batch.id}"), range(8)))
    assert {reply.json()["status"] for reply in replies} == {"completed"}
    assert proxy.spent() == mock.tally()["nanos"]


def test_holds_outlive_every_proxy_and_are_settled_with_nobody_polling(start, mock, store):
    mock.configure(hold_batches=True)
    first = start()
    create(first.openai(), [line("a")])
    first.anthropic().messages.batches.create(requests=[request("a")])
    worst_case = held(first)
    kill(first)

    second = start()
    looks = mock.count()
    wait_for(lambda: mock.count() > looks + 4, "several looks, which take longer than a lease")
    assert held(second) == worst_case > 0
    client = store.client()
    kept = list(client.scan_iter(f"{first.prefix}:*{{ledger}}:[bs]*"))
    assert {client.ttl(key) for key in kept} == {-1}
    assert not any(
        provider_key("openai").encode() in b"".join(client.hvals(key))
        for key in kept
        if client.type(key) == b"hash"
    )

    mock.rule(route="files", times=1, stall="before_headers")
    mock.configure(hold_batches=False)
    wait_for(mock.in_flight, "it to be reading the results")
    kill(second)
    assert start().spent() == mock.tally()["nanos"]
    assert mock.tally()["requests"] == 2


def test_a_batch_whose_id_was_lost_is_found_and_one_never_made_is_free(start, mock):
    rig = start()
    client = rig.openai()
    body = {"input_file_id": upload(client, [line("a")]).id, "endpoint": CHAT, "completion_window": "24h"}
    for fault in ({"cut_after": 1}, {"status": 500}):
        mock.configure(hold_batches=True)
        for path, sent in [("/v1/batches", body), ("/v1/messages/batches", {"requests": [request("a")]})]:
            mock.rule(route="batches", vendor="openai" if sent is body else "anthropic", times=1, **fault)
            assert rig.request("POST", path, json=sent).status_code >= 500
        mock.configure(hold_batches=False)
        assert rig.spent() == mock.tally()["nanos"]
        assert mock.tally()["requests"] == 2
    assert len(batches_made(mock)) == 4
    assert len(list(client.batches.list())) == 1
    assert list(rig.anthropic().messages.batches.list()) == []  # Only a guess, so it is shown to nobody.


def test_spend_counts_in_the_day_that_admitted_the_batch(start, mock, store):
    mock.configure(hold_batches=True)
    rig = start()
    batch = create(rig.openai(), [line("a")])
    yesterday = period_at(age(store, rig, days=1))
    mock.configure(hold_batches=False)
    ended(rig.openai(), batch)
    (account,) = store.client().scan_iter(f"{rig.prefix}:*account:key:*")
    assert int(store.client().hget(account, yesterday.day_field)) == mock.tally()["nanos"]
    assert rig.spent() == 0


def test_a_batch_that_cannot_be_read_for_a_week_is_charged_its_worst_case(start, mock, store):
    mock.configure(hold_batches=True)
    rig = start()
    batch = create(rig.openai(), [line("a")])
    worst_case = held(rig)
    mock.rule(route="batches", error="not_found")
    wait_for(lambda: "could not be checked" in rig.stderr)
    assert held(rig) == worst_case
    then = period_at(age(store, rig, days=8))
    rig.spent()
    (account,) = store.client().scan_iter(f"{rig.prefix}:*account:key:*")
    assert int(store.client().hget(account, then.day_field)) == worst_case
    assert rig.openai().batches.retrieve(batch.id).status == "failed"


def test_a_callers_own_key_is_never_stored_so_after_a_restart_its_batch_waits_for_it(start, mock, store):
    settings = {"providers": {"openai": {"forward_client_key": True}}}
    key = "sk-the-callers-own-key"
    first = start(**settings)
    create(first.openai(key), [line("a")])
    assert first.spent(key) == mock.tally()["by_key"][key]["nanos"]

    mock.configure(hold_batches=True)
    batch = create(first.openai(key), [line("b")])
    first.stop()
    mock.configure(hold_batches=False)
    second, client = start(**settings), store.client()
    hashes = [name for name in client.scan_iter(f"{first.prefix}:*") if client.type(name) == b"hash"]
    assert not any(key.encode() in b"".join(client.hvals(name)) for name in hashes)
    assert held(second, key) > 0
    ended(second.openai(key), batch)
    assert second.spent(key) == mock.tally()["nanos"]


def test_what_has_expired_is_swept_from_the_store(start, mock, store):
    first, client = start(), store.client()
    ended(first.openai(), create(first.openai(), [line("a")]))
    (expiry,) = client.scan_iter(f"{first.prefix}:*batches:expiry")
    client.zadd(expiry, dict.fromkeys(client.zrange(expiry, 0, -1), 0))
    start()
    wait_for(lambda: not client.exists(expiry), "the sweep")
    assert list(client.scan_iter(f"{first.prefix}:*:batch:*")) == list(first.openai().batches.list()) == []
    assert [file.purpose for file in first.openai().files.list()] == ["batch"]
