"""A short check of each kind of Redis. `python -m bench.stores` runs every budget and cache test on them."""

import shutil

import pytest

from bench.processes import wait_for
from bench.store_sets import PASSWORD, STORE_SETS, with_tls
from tests.support.money import PRICES, ask, bill, cached, metered, new_key

needs_tls = pytest.mark.skipif(not shutil.which("redis-server"), reason="TLS needs the system's redis-server")


@pytest.mark.parametrize("kind", [pytest.param("tls", marks=needs_tls), "sentinel", "cluster"])
def test_keys_spend_and_the_cache_work(tmp_path, start_proxy, mock, kind):
    mock.set_prices(PRICES)
    with STORE_SETS[kind](tmp_path) as stores:
        rig = start_proxy(**metered(redis={"url": stores.url}))
        rig.key = new_key(rig)
        texts = [f"Question {number}" for number in range(6)]
        assert [cached(rig, ask(rig, text)).headers["x-cache"] for text in texts * 2] == ["MISS"] * 6 + [
            "HIT"
        ] * 6
        assert rig.spent() == bill(mock)
        assert rig.admin("POST", "/admin/cache/clear").json()["exact"] == 6
        rig.stop()


@needs_tls
@pytest.mark.parametrize("mistake", ["certificate", "password"])
def test_an_untrusted_certificate_or_a_wrong_password_is_named(tmp_path, start_proxy, mistake):
    with with_tls(tmp_path) as stores:
        url = (
            stores.url.partition("?")[0]
            if mistake == "certificate"
            else stores.url.replace("word", "wrong", 1)
        )
        rig = start_proxy(redis={"url": url}, server={"workers": 1})
        wait_for(lambda: mistake in rig.stderr.partition("the store is unavailable")[2], "the reason")
        assert rig.http.get("/ready").status_code == 503
        assert PASSWORD[:4] not in rig.stderr
