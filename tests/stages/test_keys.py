import subprocess

import pytest

from bench.processes import FARTHING, clean_environment, wait_for
from tests.support.money import METERED, ask, chat_body, code_of, metered, new_key, one_store, spend
from tests.support.rig import ADMIN_KEY, nanos, unique

WEB = {"name": "web", "key": "web-secret-0123456789", "team": "shop", "daily": 0.01}
SETTINGS = metered(
    keys=[WEB, {"name": "app", "key": "app-secret-0123456789"}],
    routing={"aliases": {"best": "dear"}},
    redis=one_store(),
)


@pytest.fixture(scope="module")
def running(start_module_proxy):
    return start_module_proxy(**SETTINGS)


@pytest.fixture
def rig(running, mock):
    return running


def test_a_key_arrives_as_a_bearer_token_or_in_x_api_key(rig):
    for header in ({"Authorization": "bearer app-secret-0123456789"}, {"x-api-key": "app-secret-0123456789"}):
        response = rig.http.post("/v1/chat/completions", json=chat_body(), headers=header)
        assert (response.status_code, rig.logged(response)["key"]) == (200, "app")


def test_an_unknown_or_missing_key_is_refused_and_not_echoed(rig, mock):
    unknown = ask(rig, key="not-a-key-0123456789")
    assert code_of(unknown) == (401, "invalid_api_key")
    rig.logged(unknown)
    assert "not-a-key" not in unknown.text + rig.stdout + rig.stderr
    assert code_of(rig.http.post("/v1/chat/completions", json=chat_body())) == (401, "missing_api_key")
    assert rig.http.get("/v1/usage").status_code == 401
    assert mock.count() == 0


@pytest.mark.parametrize(
    "route",
    [
        "GET /admin/keys",
        "POST /admin/keys",
        "DELETE /admin/keys/app",
        "GET /admin/usage",
        "POST /admin/cache/clear",
    ],
)
def test_a_callers_key_opens_no_admin_route(rig, route):
    assert code_of(rig.request(*route.split(), key=WEB["key"])) == (403, "admin_key_required")


def test_a_new_key_works_at_once_everywhere_and_a_revocation_reaches_every_worker(rig, start_proxy):
    other = start_proxy(**SETTINGS)
    key = new_key(rig, name="short-lived")

    def statuses():
        return {ask(proxy, key=key).status_code for proxy in (other, rig) for _ in range(8)}

    assert statuses() == {200}
    revoked = rig.admin("DELETE", "/admin/keys/short-lived").json()
    assert revoked["revoked_at"]
    wait_for(lambda: statuses() == {401}, "every worker to refuse the key")
    assert "revoked" in ask(other, key=key).text
    assert ask(rig, key=new_key(rig, name="short-lived")).status_code == 200


def test_the_list_of_keys_shows_no_secret(rig):
    key = new_key(rig, name="listed", rpm=5, models=["gpt-*"])
    listing = rig.admin("GET", "/admin/keys")
    by_name = {entry["name"]: entry for entry in listing.json()["data"]}
    assert (by_name["web"]["source"], by_name["web"]["daily"]) == ("settings", 0.01)
    assert (by_name["listed"]["rpm"], by_name["listed"]["models"]) == (5, ["gpt-*"])
    assert not any(secret in listing.text for secret in (key, WEB["key"], ADMIN_KEY))


@pytest.mark.parametrize(
    ("body", "status", "named"),
    [
        ({}, 400, "name"),
        ({"name": "x", "daily": -1}, 400, "daily"),
        ({"name": "x", "daily": "lots"}, 400, "daily"),
        ({"name": "x", "daily": 1e30}, 400, "daily"),
        ({"name": "x", "rpm": 0}, 400, "rpm"),
        ({"name": "x", "tpm": 1e30}, 400, "tpm"),
        ({"name": "x", "dayly": 1}, 400, "dayly"),
        ({"name": "x", "key": "mine"}, 400, "key"),
        ({"name": "x" * 101}, 400, "name"),
        ({"name": "web"}, 409, "name"),
    ],
)
def test_a_mistake_in_a_new_key_is_named(rig, body, status, named):
    response = rig.admin("POST", "/admin/keys", json=body)
    assert response.status_code == status
    assert named in response.json()["error"]["message"].lower()


def test_only_a_key_made_at_run_time_can_be_revoked(rig):
    assert code_of(rig.admin("DELETE", "/admin/keys/app")) == (409, "key_in_settings")
    assert code_of(rig.admin("DELETE", "/admin/keys/nobody")) == (404, "key_not_found")


def test_a_key_may_use_only_its_models_whatever_they_are_called(rig, mock):
    key = new_key(rig, models=["met*"])
    assert ask(rig, key=key, model=f"openai/{METERED}").status_code == 200
    for model in ("dear", "openai/dear", "best"):
        assert code_of(ask(rig, key=key, model=model)) == (403, "model_not_allowed")
    assert [model["id"] for model in rig.request("GET", "/v1/models", key).json()["data"]] == [METERED]
    assert mock.count() == 1


HAIKU, OPUS = "claude-haiku-4-5", "claude-opus-5-5"


def ask_claude(rig, key, **members):
    beta = {"anthropic-beta": "server-side-fallback"}
    return rig.request("POST", "/v1/messages", key, beta, json=chat_body(model=HAIKU, **members))


@pytest.mark.parametrize(
    "members",
    [
        {"fallbacks": [{"model": HAIKU}, {"model": OPUS}]},
        {"fallbacks": "default"},
        {"fallbacks": [{}]},
        {"tools": [{"type": "advisor_20260301", "name": "advisor", "model": OPUS}]},
    ],
)
def test_a_key_cannot_have_the_provider_bring_in_a_model_that_it_may_not_use(rig, mock, members):
    refused = ask_claude(rig, new_key(rig, models=["claude-haiku-*"]), **members)
    assert (refused.status_code, mock.count()) == (403, 0)


def test_a_gateways_list_of_models_is_held_to_the_keys(rig, mock):
    refused = ask(rig, key=new_key(rig, models=["met*"]), models=[METERED, "dear"])
    assert (code_of(refused), mock.count()) == ((403, "model_not_allowed"), 0)


def test_a_providers_fallback_is_allowed_within_the_keys_models_and_output_limit(rig, mock):
    key = new_key(rig, models=["anthropic/*"], max_output_tokens=200)
    assert ask_claude(rig, key, fallbacks=[{"model": OPUS, "max_tokens": 200}]).status_code == 200
    refused = ask_claude(rig, key, fallbacks=[{"model": OPUS, "max_tokens": 201}])
    assert (refused.status_code, mock.count()) == (403, 1)
    assert "200 tokens" in refused.text


def test_a_budget_must_cover_the_providers_fallbacks_at_their_own_prices_and_limits(rig, mock):
    key = new_key(rig, daily=0.05)
    assert ask_claude(rig, key, fallbacks=[{"model": HAIKU, "max_tokens": 5000}]).status_code == 200
    assert ask_claude(rig, key, fallbacks=[{"model": OPUS}]).status_code == 200
    refused = ask_claude(rig, key, fallbacks=[{"model": OPUS, "max_tokens": 5000}])
    assert (refused.status_code, refused.headers["x-should-retry"], mock.count()) == (429, "false", 2)


def test_requests_a_minute_are_counted_across_workers_hits_included(rig):
    key, text = new_key(rig, rpm=3), unique()
    responses = [ask(rig, text, key=key) for _ in range(6)]
    assert [response.status_code for response in responses] == [200] * 3 + [429] * 3
    assert code_of(responses[-1]) == (429, "rate_limit_exceeded")
    assert 0 < int(responses[-1].headers["retry-after"]) <= 20
    assert rig.spent(key) == nanos(responses[0].headers["x-request-cost"])


def test_tokens_a_minute_count_what_was_really_used(rig, mock):
    key = new_key(rig, tpm=1000)
    spend(rig, mock, key, 500)
    spend(rig, mock, key, 1500)
    refused = ask(rig, key=key)
    assert code_of(refused) == (429, "rate_limit_exceeded")
    assert "1000 tokens" in refused.text
    assert 30 < int(refused.headers["retry-after"]) <= 62


def test_a_call_that_used_no_tokens_gives_them_back(rig, mock):
    key = new_key(rig, tpm=1000)
    mock.rule(times=1, status=400)
    assert ask(rig, "word " * 900, key=key).status_code == 400
    rig.spent(key)
    assert ask(rig, "word " * 900, key=key).status_code == 200


def test_a_key_stays_exhausted_when_it_is_renamed_moved_or_reloaded(rig, mock):
    spend(rig, mock, WEB["key"], 1000)
    app = SETTINGS["keys"][1]
    rig.reload(keys=[WEB | {"name": "site", "team": "growth"}, app])
    refused = ask(rig, key=WEB["key"])
    assert (code_of(refused), rig.logged(refused)["key"]) == ((429, "budget_exceeded"), "site")
    rig.reload(keys=[app])
    assert ask(rig, key=WEB["key"]).status_code == 401
    rig.reload(keys=[WEB | {"daily": 0.02}, app])
    assert spend(rig, mock, WEB["key"], 1).headers["x-budget-daily-used"] == "$0.01001"
    rig.reload(keys=SETTINGS["keys"])


def test_in_open_mode_every_token_or_none_is_an_identity_of_its_own(proxy):
    first, second = unique("a"), unique("b")
    cost = nanos(proxy.chat(key=first).headers["x-request-cost"])
    assert (proxy.spent(first), proxy.spent(second)) == (cost, 0)
    assert proxy.http.get("/v1/usage").status_code == 200
    assert proxy.http.get("/admin/usage").status_code == 200
    refused = proxy.http.post("/admin/keys", json={"name": "x"})
    assert (refused.status_code, "admin_key" in refused.text) == (403, True)


def test_open_mode_will_not_listen_beyond_loopback(tmp_path):
    settings = tmp_path / "farthing.yaml"
    settings.write_text(f"server: {{host: 0.0.0.0, port: 0, data_dir: {tmp_path}}}")
    command = [*FARTHING, "serve", "--config", str(settings)]
    result = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert result.returncode == 2
    assert "admin_key" in result.stderr
