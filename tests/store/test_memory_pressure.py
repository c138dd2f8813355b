import pytest

from bench.processes import RedisServer, wait_for
from tests.support.money import Sent, all_at_once, ask, chat_body, held, metered, new_key
from tests.support.rig import nanos

ANSWERS = 100


@pytest.mark.parametrize("bound", ["max_entries", "volatile-lru", "noeviction"])
def test_filling_the_cache_past_its_bounds_loses_no_spend_key_or_hold(tmp_path, start_proxy, mock, bound):
    with RedisServer(tmp_path) as server:
        redis = server.client()
        exact = {"max_entries": 10} if bound == "max_entries" else {}
        rig = start_proxy(**metered(redis={"url": server.url}, cache={"exact": exact}, server={"workers": 1}))
        idle, waiting, busy = (new_key(rig) for _ in range(3))
        spent_before = nanos(ask(rig, key=idle).headers["x-request-cost"])
        mock.rule(contains="slow", stall="before_headers")
        slow = Sent(rig, chat_body("slow"), waiting)
        holding = wait_for(lambda: held(rig, waiting))
        if bound != "max_entries":
            redis.config_set("maxmemory-policy", bound)
            redis.config_set("maxmemory", redis.info("memory")["used_memory"] + 1_000_000)

        mock.rule(text="x" * 30_000)
        requests = [(rig, busy, "/v1/chat/completions", chat_body(max_tokens=9000)) for _ in range(ANSWERS)]
        replies = all_at_once(requests, at_a_time=4)

        assert {status for status, _, _ in replies} == {200}
        assert rig.spent(busy) == sum(nanos(headers["X-Request-Cost"]) for _, headers, _ in replies)
        assert 0 < len(redis.keys("*:answer:*}")) < ANSWERS // 2
        assert (rig.spent(idle), held(rig, waiting)) == (spent_before, holding)
        assert len(rig.admin("GET", "/admin/keys").json()["data"]) == 3
        assert ask(rig, key=new_key(rig)).status_code == 200
        slow.leave()
        rig.spent(waiting)
        wait_for(lambda: not redis.keys("*}:[ws][0-9]*"), "every claim to be withdrawn")
        rig.stop()


def test_a_redis_that_may_evict_spend_earns_a_warning(tmp_path, start_proxy):
    with RedisServer(tmp_path, "--maxmemory-policy", "allkeys-lru") as server:
        rig = start_proxy(redis={"url": server.url}, server={"workers": 1})
        wait_for(lambda: "volatile-lru" in rig.stderr, "the warning")
