"""Failed and abandoned requests leave nothing behind. `python -m bench.soak` is the long version."""

import asyncio

import aiohttp
import pytest

from bench import mixed_traffic
from bench.processes import wait_for
from bench.soak import Sample, still_growing
from tests.support.rescues import CHAINS, GPT, NEVER_OPENS

MIB = 2**20


def test_tasks_sockets_and_holds_are_all_released_after_errors_and_aborts(start_proxy, mock):
    settings = mixed_traffic.proxy_settings(mock, patience="1s")
    proxy = start_proxy(**settings | {"redis": {}, "server": {"workers": 1}})
    mock.configure(delay=0.01, event_gap=0.002)
    mixed_traffic.fail_primaries(mock, 0.5, [*mixed_traffic.FAULTS.values(), {"cut_after": 3}])

    def counts():
        return proxy.request("GET", "/admin/worker", mixed_traffic.ADMIN_KEY).json()

    async def load():
        async with aiohttp.ClientSession() as session:
            traffic = mixed_traffic.Traffic(session, proxy.url, abort_share=0.3)
            return await traffic.run(50, lambda results: results.sent < 300)

    idle = counts()
    results = asyncio.run(load())
    assert results.aborted
    assert results.failures["stream ended in an error"]
    wait_for(lambda: all(count <= idle[name] for name, count in counts().items()), "the counts to return")
    wait_for(lambda: mock.in_flight() == 0, "every provider call to be dropped")
    assert proxy.spent(mixed_traffic.KEY) > 0


@pytest.fixture(scope="module")
def chained(start_module_proxy):
    return start_module_proxy(
        server={"workers": 1},
        budget={"enabled": False},
        fallback={"chains": CHAINS, "retry_count": 0, "breaker_failures": NEVER_OPENS},
    )


@pytest.mark.parametrize(
    "fault", [{"model": GPT, "status": 500}, {"model": GPT, "error_after": 0}, {"status": 500}], ids=str
)
def test_the_bodies_of_failed_attempts_are_not_kept(chained, mock, fault):
    (worker,) = chained.workers()
    mock.rule(**fault)

    def memory_after(requests):
        for _ in range(requests):
            assert "x-fallback-attempts" in chained.chat("word " * (MIB // 10), stream=True).headers
        return worker.memory_info().rss

    warm = memory_after(8)
    assert memory_after(24) - warm < 12 * MIB


def test_the_soak_tells_a_slow_leak_from_a_warm_up():
    assert still_growing([Sample(min(80 + n, 100), 100 + n % 9, 40) for n in range(90)]) == []
    assert still_growing([Sample(80 + n / 10, 100, 40 + 2 * n) for n in range(90)]) == ["memory", "tasks"]
