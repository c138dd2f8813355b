"""Processes die, hang and are told to stop."""

import signal
import socket
import time
from contextlib import ExitStack, suppress
from http.client import HTTPConnection

import httpx2
import psutil
import pytest

from bench.processes import wait_for
from tests.support.rig import ADMIN_KEY

EMBEDDED = {"url": None, "prefix": "kept"}


def pids(proxy):
    return {worker.pid for worker in proxy.workers()}


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def refuses_connections(proxy):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", proxy.port)) != 0


def freeze(processes):
    for process in processes:
        process.suspend()
    wait_for(lambda: all(process.status() == psutil.STATUS_STOPPED for process in processes))


@pytest.mark.parametrize("fate", ["killed", "hung"])
def test_a_lost_worker_is_replaced_and_no_queued_connection_is_lost(start_proxy, fate):
    proxy = start_proxy(server={"worker_timeout": "2s"})
    workers = proxy.workers()
    freeze(workers)
    with ExitStack() as stack:
        queued = [HTTPConnection("127.0.0.1", proxy.port, timeout=60) for _ in range(40)]
        for connection in queued:
            stack.callback(connection.close)
            connection.request("GET", "/health")
        if fate == "killed":
            for worker in workers:
                worker.kill()
        assert [connection.getresponse().status for connection in queued] == [200] * 40
    assert len(pids(proxy) - {worker.pid for worker in workers}) == 2
    assert ("is hung" if fate == "hung" else "ended with status -9") in proxy.stderr
    assert proxy.chat().status_code == 200


def test_a_pause_of_the_whole_proxy_is_not_taken_for_hung_workers(start_proxy):
    proxy = start_proxy(server={"worker_timeout": "2s"})
    workers, parent = proxy.workers(), psutil.Process(proxy.pid)
    freeze([parent, *workers])
    time.sleep(2.2)
    parent.resume()
    proxy.signal(signal.SIGCHLD)
    time.sleep(0.05)
    for worker in workers:
        worker.resume()
    assert proxy.chat().status_code == 200
    assert pids(proxy) == {worker.pid for worker in workers}


@pytest.mark.parametrize("draining", [False, True], ids=["serving", "draining"])
def test_every_child_ends_when_the_parent_is_killed_and_the_spend_is_kept(start_proxy, mock, draining):
    settings = {"redis": EMBEDDED, "demo": True, "server": {"drain_timeout": "1h"}}
    proxy = start_proxy(**settings)
    children = psutil.Process(proxy.pid).children(recursive=True)
    assert len(children) >= 4, "two workers, the demo's mock and the store"
    proxy.chat()
    paid = proxy.spent()
    mock.rule(stall_after=2)
    with proxy.open_stream():
        if draining:
            proxy.signal(signal.SIGTERM)
            wait_for(lambda: refuses_connections(proxy), "the port to close")
        proxy.popen.kill()
        proxy.popen.wait()
        wait_for(lambda: all(map(has_ended, children)), "every child to end")
    assert start_proxy(folder=proxy.folder, **settings).spent() > paid > 0


def test_the_demos_mock_is_replaced_too(start_proxy):
    proxy = start_proxy(demo=True, server={"workers": 1})
    (demo,) = set(psutil.Process(proxy.pid).children()) - set(proxy.workers())
    demo.kill()
    assert proxy.chat(model="demo").status_code == 200


def test_sigterm_closes_the_port_and_lets_a_live_stream_finish(start_proxy, mock):
    settings = {"redis": EMBEDDED, "server": {"drain_timeout": "60s"}}
    proxy = start_proxy(**settings)
    mock.rule(event_gap=0.05)
    with proxy.open_stream() as response:
        proxy.signal(signal.SIGTERM)
        wait_for(lambda: refuses_connections(proxy), "the port to close")
        assert response.read().endswith(b"data: [DONE]\n\n")
    assert proxy.popen.wait(30) == 0
    assert [line["status"] for line in proxy.log()] == [200]
    assert start_proxy(folder=proxy.folder, **settings).spent() == mock.tally()["nanos"] > 0


def test_a_stream_that_outlasts_the_drain_ends_in_an_error_event(start_proxy, mock):
    proxy = start_proxy(server={"drain_timeout": "100ms"})
    mock.rule(stall_after=2)
    with proxy.open_stream() as response:
        proxy.signal(signal.SIGTERM)
        assert b"shutting_down" in response.read()
    assert proxy.popen.wait(30) == 0


def test_a_hung_worker_does_not_hold_up_a_stop(start_proxy):
    proxy = start_proxy(server={"drain_timeout": "1h", "worker_timeout": "2s"})
    freeze(proxy.workers()[:1])
    proxy.signal(signal.SIGTERM)
    assert proxy.popen.wait(30) == 0


def test_a_second_ctrl_c_stops_at_once(start_proxy, mock):
    proxy = start_proxy(server={"drain_timeout": "1h"})
    mock.rule(stall_after=2)
    with proxy.open_stream() as response:
        proxy.signal(signal.SIGINT)
        wait_for(lambda: refuses_connections(proxy), "the port to close")
        proxy.signal(signal.SIGINT)
        with pytest.raises(httpx2.TransportError):
            response.read()
    assert proxy.popen.wait(30) == 0


def test_a_worker_tells_only_the_operator_what_it_is_holding(start_proxy, mock):
    proxy = start_proxy(admin_key=ADMIN_KEY, keys=[{"name": "a", "key": "any-token"}], server={"workers": 1})
    assert proxy.request("GET", "/admin/worker").status_code == 403
    idle = proxy.admin("GET", "/admin/worker").json()
    mock.rule(stall_after=1)
    with proxy.open_stream():
        busy = proxy.admin("GET", "/admin/worker").json()
    assert {idle["pid"]} == pids(proxy)
    assert (idle["in_flight"], busy["in_flight"]) == (1, 2)
    assert busy["tasks"] > idle["tasks"]
    assert busy["connections"] >= 2
