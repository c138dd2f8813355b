"""SIGHUP."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from bench.processes import clean_environment, wait_for
from tests.support.rig import MODEL, nanos, text_of

STEADY, OLD, NEW = ({"name": name, "key": f"{name}-key"} for name in ("steady", "old", "new"))


def priced(dollars):
    return {MODEL: {"input": dollars, "output": dollars}}


def price_of(response):
    return nanos(response.headers["x-request-cost"]) / response.json()["usage"]["total_tokens"] / 1000


@pytest.fixture
def proxy(start_proxy):
    proxy = start_proxy(keys=[STEADY, OLD], model_prices=priced(1))
    proxy.key = STEADY["key"]
    return proxy


def test_settings_prices_and_keys_change_under_load_with_no_request_dropped(proxy, mock):
    mock.rule(delay=0.01, event_gap=0.005)
    stop, workers = threading.Event(), proxy.workers()

    def keep_asking(stream):
        responses = []
        while not stop.is_set():
            responses.append(proxy.chat(stream=stream))
        return responses

    with ThreadPoolExecutor(6) as pool:
        callers = [pool.submit(keep_asking, stream) for stream in (False, True) * 3]
        try:
            wait_for(lambda: mock.count() > 6)
            for price in (2, 3, 4):
                proxy.reload(model_prices=priced(price))
                assert [price_of(proxy.chat(key=OLD["key"])) for _ in range(4)] == [price] * 4
            proxy.reload(
                keys=[STEADY, NEW],
                providers={"openai": {"api_key": "rotated"}},
                routing={"aliases": {"quick": MODEL}},
            )
        finally:
            stop.set()
    responses = [response for caller in callers for response in caller.result()]
    assert {len(text_of(response).split()) for response in responses} == {20}
    assert proxy.spent() == sum(nanos(proxy.logged(response)["cost_usd"]) for response in responses)
    assert {proxy.chat(key=OLD["key"]).status_code for _ in range(6)} == {401}
    assert {proxy.chat(key=NEW["key"], model="quick").status_code for _ in range(6)} == {200}
    assert mock.last_request()["api_key"] == "rotated"
    assert proxy.workers() == workers

    for worker in workers:
        worker.kill()
    wait_for(lambda: not any(worker.is_running() for worker in workers))
    assert price_of(proxy.chat()) == 4, "a replacement starts with the new settings"


def test_a_bad_file_leaves_the_old_settings_in_force_and_says_why(proxy):
    def refused_with(reason):
        proxy.signal(signal.SIGHUP)
        wait_for(lambda: reason in proxy.stderr.rpartition("old settings stay in force")[2], reason)
        assert price_of(proxy.chat()) == 1

    proxy.configure(proxy.settings | {"model_prices": priced(9), "fallback": {"retry_cuont": 1}})
    refused_with("retry_count")
    proxy.config.write_text("keys: [unclosed\n")
    refused_with("YAML")
    proxy.configure(proxy.settings | {"keys": [], "fallback": {}})
    refused_with("opens the proxy")
    assert proxy.chat(key="stranger").status_code == 401
    proxy.config.unlink()
    refused_with("farthing.yaml")

    proxy.reload(keys=[STEADY])
    assert price_of(proxy.chat()) == 9


def test_settings_that_the_workers_cannot_apply_are_taken_back(start_proxy, tmp_path):
    (tmp_path / "faiss.py").write_text("raise ImportError('a broken installation')")
    proxy = start_proxy(
        env={"PYTHONPATH": f"{tmp_path}:{clean_environment()['PYTHONPATH']}"}, model_prices=priced(1)
    )
    proxy.crashes_expected = True
    proxy.configure(proxy.settings | {"model_prices": priced(9), "cache": {"semantic": {"enabled": True}}})
    proxy.signal(signal.SIGHUP)
    wait_for(lambda: "old settings stay in force" in proxy.stderr, "the refusal")
    workers = proxy.workers()
    for worker in workers:
        worker.kill()
    wait_for(lambda: not any(worker.is_running() for worker in workers))
    assert price_of(proxy.chat()) == 1
    assert "were reloaded" not in proxy.stderr


def test_what_needs_a_restart_is_named_and_the_rest_applied(proxy):
    proxy.reload(server={"workers": 3}, model_prices=priced(2))
    assert "a change to server.workers needs a restart" in proxy.stderr
    assert (len(proxy.workers()), price_of(proxy.chat())) == (2, 2)


def test_a_reload_reopens_a_rotated_log_file(start_proxy, tmp_path):
    log = tmp_path / "requests.log"
    proxy = start_proxy(log={"file": str(log)}, server={"workers": 1})
    proxy.chat(headers={"X-Request-ID": "before"})
    wait_for(lambda: log.exists() and "before" in log.read_text())
    rotated = log.rename(tmp_path / "requests.log.1")
    proxy.reload()
    wait_for(log.exists, "the new file")
    proxy.chat(headers={"X-Request-ID": "after"})
    wait_for(lambda: "after" in log.read_text())
    assert "after" not in rotated.read_text()
