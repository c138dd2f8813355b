"""Batches on a Cluster, and across an outage of the store."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from bench.processes import wait_for
from bench.store_sets import with_cluster
from tests.batches.lines import CLAUDE, batches_made, create, ended, held, jsonl, line, request
from tests.batches.test_jobs import JOBS, finish, submit
from tests.store.test_outages import Redis
from tests.support.valve import valve_before


@pytest.fixture
def store(tmp_path):
    with ExitStack() as running:
        redis = Redis(tmp_path, running)
        redis.start()
        yield redis


def start_on(start_proxy, store, **settings):
    return start_proxy(redis={"url": f"redis://127.0.0.1:{store.port}"}, server={"workers": 1}, **settings)


def wait_until_ready(rig, status):
    wait_for(lambda: rig.http.get("/ready").status_code == status, f"/ready to answer {status}")


def test_batches_and_jobs_are_settled_on_a_cluster(tmp_path, start_proxy, mock):
    with with_cluster(tmp_path) as stores:
        rig = start_proxy(redis={"url": stores.url})
        assert ended(rig.openai(), create(rig.openai(), [line("a")])).status == "completed"
        lines = [line("a"), line("b", model=CLAUDE)]
        assert finish(rig, submit(rig, lines))[0]["failed"] == 0
        assert submit(rig, lines)["cached"] == 2
        assert rig.spent() == mock.tally()["nanos"] > 0
        rig.stop()


def test_a_batch_that_ends_during_an_outage_is_settled_once_after_it(start_proxy, store, mock):
    mock.configure(hold_batches=True)
    rig = start_on(start_proxy, store)
    batch, job = create(rig.openai(), [line("a")]), submit(rig, [line("b", model=CLAUDE)])
    assert held(rig) > 0
    with store.down():
        mock.configure(hold_batches=False)
        for reply in (
            rig.request("GET", f"/v1/batches/{batch.id}"),
            rig.request("POST", JOBS, content=jsonl([line("c")])),
            rig.request("POST", "/v1/messages/batches", json={"requests": [request("d")]}),
        ):
            assert reply.status_code == 503 and "store is unavailable" in reply.text
    wait_until_ready(rig, 200)
    assert rig.spent() == mock.tally()["nanos"] > 0
    assert finish(rig, job)[0]["failed"] == 0
    assert len(batches_made(mock)) == 2


def test_an_outage_just_after_the_provider_made_a_batch_does_not_make_its_owner_send_it_again(
    start_proxy, store, mock, mock_process
):
    with valve_before(mock_process) as valve, ThreadPoolExecutor(1) as pool:
        provider = {"base_url": f"http://127.0.0.1:{valve.port}/anthropic/v1"}
        rig = start_on(start_proxy, store, providers={"anthropic": provider})
        client = rig.anthropic()
        valve.shut()
        making = pool.submit(client.messages.batches.create, requests=[request("a")])
        wait_for(lambda: batches_made(mock), "the provider to make it")
        with store.down():
            valve.open()
            wait_until_ready(rig, 503)
        batch = making.result()
        assert ended(client, batch).request_counts.succeeded == 1
        assert rig.spent() == mock.tally()["nanos"] > 0
        assert len(batches_made(mock)) == 1
