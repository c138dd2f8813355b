"""A/B samples through the running proxy."""

import json
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from bench.processes import wait_for
from tests.support.rig import ADMIN_KEY, MODEL, nanos, text_of, unique, user

SHADOW = {"enabled": True, "mode": "shadow", "max_daily": 1000}
BACKUP, DEAR, CLAUDE = "gemini-2.5-flash", "gpt-4o", "claude-haiku-4-5"


def get(proxy, route, **query):
    return json.loads(proxy.admin("GET", f"/v1/benchmark/{route}", params=query).text, parse_float=Decimal)


def sample_of(proxy, response):
    wanted = response.headers["x-request-id"]
    return wait_for(lambda: next((s for s in get(proxy, "results") if s["request_id"] == wanted), None))


def skipped(proxy, reason):
    return get(proxy, "summary")["skipped"][reason]


def summary_after(proxy, draws):
    def complete():
        summary = get(proxy, "summary")
        return summary if summary["total_samples"] + sum(summary["skipped"].values()) >= draws else None

    return wait_for(complete, f"{draws} draws")


@pytest.fixture(scope="module")
def shadow_proxy(start_module_proxy):
    return start_module_proxy(
        benchmark=SHADOW,
        budget={
            "policies": [
                {"key_pattern": "broke-*", "daily": 0.000001},
                {"key_pattern": "brief-*", "max_output_tokens": 5},
            ]
        },
        fallback={"retry_count": 0, "chains": [{"primary": DEAR, "fallback": [BACKUP]}]},
        routing={"default": DEAR, "rules": [{"when": {"tag": "easy"}, "use": MODEL}]},
    )


@pytest.fixture
def shadow(shadow_proxy, mock):
    shadow_proxy.key = unique("key").replace(" ", "-")
    return shadow_proxy


@pytest.mark.parametrize("stream", [False, True])
def test_a_hit_is_compared_with_a_fresh_answer_that_the_caller_does_not_pay_for(shadow, mock, stream):
    prompt = unique()
    first = shadow.chat(prompt, stream=stream)
    miss = sample_of(shadow, first)
    hit = sample_of(shadow, shadow.chat(prompt, stream=stream))

    cost = nanos(miss["path_b"]["cost_usd"])
    assert mock.tally()["nanos"] == 3 * cost
    assert shadow.spent() == cost > 0
    assert (miss["path_b"]["cache"], miss["savings"]["cost_usd"]) == ("MISS", 0)
    assert (hit["path_b"]["cache"], hit["savings"]["cost_pct"]) == ("HIT", 100)
    assert hit["savings"]["by_technique_usd"] == {"cache": hit["path_a"]["cost_usd"]}
    assert hit["quality"] == {"semantic_similarity": 1, "identical": True}
    for path in (miss["path_a"], miss["path_b"], hit["path_a"]):
        assert path["model"] == MODEL
        assert path["input_tokens"] > 0 < path["output_tokens"]
        assert 0 < path["ttft_ms"] <= path["latency_ms"]
    stored = shadow.admin("GET", "/v1/benchmark/results").text
    assert prompt not in stored
    assert text_of(first)[:30] not in stored


def test_a_cached_answer_that_went_stale_scores_low(shadow, mock):
    prompt = unique()
    mock.rule(text="The shop opens at nine on weekdays.")
    sample_of(shadow, shadow.chat(prompt))
    mock.rule(text="Penguins huddle together through the Antarctic winter.")
    quality = sample_of(shadow, shadow.chat(prompt))["quality"]
    assert quality["semantic_similarity"] < 0.5
    assert not quality["identical"]


def test_the_caller_has_its_answer_while_the_direct_call_hangs(shadow, mock):
    prompt = unique()
    sample_of(shadow, shadow.chat(prompt))
    mock.rule(stall="before_headers")
    assert shadow.chat(prompt).headers["x-cache"] == "HIT"
    wait_for(lambda: mock.in_flight() == 1, "the direct call")


def test_the_direct_call_keeps_the_callers_output_limit_and_the_budget_gets_the_difference(shadow, mock):
    sample = sample_of(shadow, shadow.chat(key="brief-1", max_completion_tokens=400))
    assert sorted(request["body"]["max_completion_tokens"] for request in mock.requests()) == [5, 400]
    assert sample["savings"]["by_technique_usd"] == {"budget": sample["savings"]["cost_usd"]}
    assert sample["savings"]["cost_usd"] > 0


def test_auto_is_compared_with_the_baseline_model_and_a_routed_hit_is_split(shadow):
    prompt, easy = unique(), {"X-Tags": "easy"}
    miss = sample_of(shadow, shadow.chat(prompt, model="auto", headers=easy))
    hit = sample_of(shadow, shadow.chat(prompt, model="auto", headers=easy))
    assert (miss["path_a"]["model"], miss["path_b"]["model"]) == (DEAR, MODEL)
    routing = miss["savings"]["cost_usd"]
    assert miss["savings"]["by_technique_usd"] == {"routing": routing}
    assert hit["savings"]["by_technique_usd"] == {"routing": routing, "cache": miss["path_b"]["cost_usd"]}


def test_the_direct_call_gets_no_cache_markers_and_reads_no_prompt_cache(shadow, mock):
    system = [{"role": "system", "content": unique("Follow the handbook. " * 1200)}]
    for _ in range(4):
        sample = sample_of(shadow, shadow.chat(model=CLAUDE, messages=system + user(unique()), max_tokens=99))
    assert sample["savings"]["by_technique_usd"] == {"prompt_cache": sample["savings"]["cost_usd"]}
    assert sample["savings"]["cost_pct"] > 50
    assert sorted("cache_control" in json.dumps(r["body"]) for r in mock.requests()[-2:]) == [False, True]


def test_a_rescue_is_counted_and_stays_out_of_the_saving(shadow, mock):
    before = get(shadow, "compare", technique="fallback")
    mock.rule(model=DEAR, status=500)
    sample = sample_of(shadow, shadow.chat(model=DEAR))
    after = get(shadow, "compare", technique="fallback")
    assert (sample["outcome"], sample["path_b"]["model"], sample["path_b"]["fallback"]) == (
        "rescued",
        BACKUP,
        True,
    )
    assert sample["savings"]["cost_usd"] is None
    assert after["rescued"] == before["rescued"] + 1
    assert nanos(after["rescue_cost_usd"] - before["rescue_cost_usd"]) == mock.tally()["nanos"]
    assert after["total_saved_usd"] == before["total_saved_usd"]


def test_a_failure_on_both_paths_is_no_saving(shadow, mock):
    mock.rule(status=400)
    assert sample_of(shadow, shadow.chat())["outcome"] == "both_failed"


def test_a_request_that_its_budget_refuses_costs_nothing_on_either_path(shadow, mock):
    before = skipped(shadow, "refused")
    assert shadow.chat(key="broke-1").status_code == 429
    wait_for(lambda: skipped(shadow, "refused") == before + 1)
    assert mock.count() == 0


def test_an_abandoned_stream_is_not_taken_for_a_cheap_answer(shadow, mock):
    before = get(shadow, "summary")
    mock.rule(model=DEAR, words=5)
    mock.rule(model=MODEL, stall_after=2)
    with shadow.open_stream(model="auto", headers={"X-Tags": "easy"}) as response:
        next(response.iter_bytes())
    wait_for(lambda: skipped(shadow, "abandoned") == before["skipped"]["abandoned"] + 1)
    assert get(shadow, "summary")["path_a_cost_usd"] == before["path_a_cost_usd"]


def test_a_request_with_side_effects_is_sent_once(shadow, mock):
    assert shadow.chat("Keep this.", store=True).status_code == 200
    sample_of(shadow, shadow.chat())
    assert sum(bool(request["body"].get("store")) for request in mock.requests()) == 1


def test_embeddings_go_direct_whole_though_the_cache_has_some_inputs(shadow):
    known, new = unique(), unique()
    for inputs in ([known], [known, new]):
        body = {"model": "text-embedding-3-small", "input": inputs}
        sample = sample_of(shadow, shadow.request("POST", "/v1/embeddings", json=body))
    assert sample["path_a"]["input_tokens"] > sample["path_b"]["input_tokens"] > 0
    assert sample["savings"]["by_technique_usd"]["cache"] > 0
    assert sample["quality"] == {"semantic_similarity": None, "identical": True}


@pytest.mark.parametrize(
    ("route", "name", "value"),
    [
        ("summary", "period", "1y"),
        ("compare", "period", "yesterday"),
        ("compare", "technique", "magic"),
        ("results", "limit", "0"),
        ("results", "limit", "1001"),
        ("results", "limit", "²"),
        ("results", "offset", "-1"),
        ("results", "offset", "9" * 5000),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_query_value_is_named(shadow, route, name, value):
    response = shadow.admin("GET", f"/v1/benchmark/{route}", params={name: value})
    assert (response.status_code, response.json()["error"]["param"]) == (400, name)


def test_the_summary_and_the_report_agree_with_the_providers_bill(start_proxy, mock, tmp_path):
    keys = [{"name": "web", "key": "web-key-0123456789"}]
    proxy = start_proxy(benchmark=SHADOW | {"min_samples": 8}, admin_key=ADMIN_KEY, keys=keys)
    proxy.key = keys[0]["key"]
    assert proxy.request("GET", "/v1/benchmark/summary").status_code == 403
    empty = get(proxy, "summary")
    assert (empty["total_samples"], empty["enough_samples"], empty["cost_savings_ci95_pct"]) == (
        0,
        False,
        None,
    )
    assert "Too few samples" in proxy.cli("report").stdout

    # Cheap hits and dear misses: a mean of each sample's percentage would be far too high.
    replies = [proxy.chat("Hello") for _ in range(6)] + [proxy.chat(unique("Why? " * 400)) for _ in range(2)]
    summary = summary_after(proxy, 8)
    paid = sum(nanos(reply.headers["x-request-cost"]) for reply in replies)
    direct = mock.tally()["nanos"] - paid
    low, high = summary["cost_savings_ci95_pct"]
    assert (nanos(summary["path_a_cost_usd"]), nanos(summary["path_b_cost_usd"])) == (direct, paid)
    assert float(summary["avg_cost_savings_pct"]) == pytest.approx(100 * (1 - paid / direct), abs=1e-4)
    assert low < summary["avg_cost_savings_pct"] < high
    assert (summary["cache_hit_rate"], summary["enough_samples"], summary["notes"]) == (5 / 8, True, [])
    # Shadowing everything costs the whole direct bill again.
    assert nanos(summary["net_saved_usd"]) == -paid
    assert nanos(summary["dollars"]["ab_estimate"]["net_saved_usd"]) == -paid
    assert nanos(get(proxy, "compare", technique="cache")["saved_usd"]) == direct - paid

    ids = [reply.headers["x-request-id"] for reply in reversed(replies)]
    assert [s["request_id"] for s in get(proxy, "results", limit=3, offset=2)] == ids[2:5]
    assert get(proxy, "results", offset=8) == []

    saved = f"{summary['avg_cost_savings_pct']:.1f}% (95% interval {low:.1f}% to {high:.1f}%)"
    assert saved in proxy.cli("report").stdout
    proxy.cli("report", "--period", "7d", "--output", tmp_path / "savings.md")
    assert f"| Cost saved | {saved} |" in (tmp_path / "savings.md").read_text()
    assert "cannot write" in proxy.cli("report", "--output", tmp_path / "missing" / "savings.md").stderr

    proxy.reload(benchmark={"retention": "1ms"})
    wait_for(lambda: get(proxy, "summary")["total_samples"] == 0, "the samples to expire")
    assert get(proxy, "results") == []


def test_the_daily_cap_holds_across_workers_and_the_summary_owns_up_to_it(start_proxy, mock):
    proxy, cap = start_proxy(benchmark=SHADOW | {"max_daily": 0.01}), 10_000_000
    mock.rule(words=100, delay=0.02)
    with ThreadPoolExecutor(12) as pool:
        replies = list(pool.map(lambda _: proxy.chat(model=DEAR), range(24)))
    summary = summary_after(proxy, 24)
    direct = mock.tally()["nanos"] - sum(nanos(reply.headers["x-request-cost"]) for reply in replies)
    assert cap / 2 < direct <= cap
    assert nanos(summary["dollars"]["overhead_by_purpose_usd"]["ab_test"]) == direct
    assert summary["skipped"]["daily_cap"] == 24 - summary["total_samples"] > 0
    assert "may be biased" in summary["notes"][-1]


def test_sample_mode_takes_its_share_and_scales_it_up(start_proxy, mock):
    proxy = start_proxy(benchmark=SHADOW | {"mode": "sample", "sample_rate": 0.25, "compare_quality": False})
    for _ in range(100):
        proxy.chat("The same again")

    def settled():
        summary = get(proxy, "summary")
        return summary if summary["total_samples"] == mock.count() - 1 else None

    summary = wait_for(settled)
    assert 3 < summary["total_samples"] < 55
    assert summary["dollars"]["ab_estimate"]["requests"] == 4 * summary["total_samples"]
    assert summary["avg_semantic_similarity"] is None


def test_a_model_with_no_price_is_not_sent_twice(start_proxy, mock):
    local = {"type": "openai", "base_url": mock.url("openai"), "api_key": "k", "models": ["home-made"]}
    proxy = start_proxy(benchmark=SHADOW, budget={"enabled": False}, providers={"local": local})
    assert proxy.chat(model="home-made").status_code == 200
    assert summary_after(proxy, 1)["skipped"]["unpriced"] == 1
    assert mock.count() == 1


def test_with_sampling_off_the_summary_says_so(proxy):
    summary = get(proxy, "summary", period="30d")
    assert (summary["mode"], summary["total_samples"]) == ("off", 0)
    assert summary["notes"][0].startswith("Sampling is off")
