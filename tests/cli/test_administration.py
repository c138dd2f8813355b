"""`farthing keys`, `usage` and `cache`, against a running proxy."""

import csv
import io
import json

import pytest
from click.testing import CliRunner

from bench.processes import free_port, wait_for
from proxy.cli.main import main
from tests.support.money import ask, cached, metered, new_key

FORMULAS = ["=SUM(A1)", "+1", "-2", "@cmd"]
MARKUP = "[bold]x[/bold]"


@pytest.fixture(scope="module")
def rig(start_module_proxy, mock_process):
    rig, mock = start_module_proxy(**metered()), mock_process.control
    mock.reset()
    mock.rule(usage={"input": 1, "output": 10})
    web, lab = new_key(rig, name="web", team="shop"), new_key(rig, name="lab")
    rig.key = web
    for key, model, tags in [(web, "metered", "a, b"), (web, "metered", "a"), (lab, "dear", "")]:
        cached(rig, ask(rig, "hello", key=key, model=model, headers={"X-Tags": tags}))
    cached(rig, ask(rig, key=lab, model="free", headers={"X-Tags": ",".join([*FORMULAS, MARKUP])}))
    return rig


def run(rig, *arguments):
    return CliRunner().invoke(main, [*arguments, "--url", rig.url, "--config", str(rig.config)])


def rows(rig, *arguments):
    result = run(rig, *arguments, "--format", "jsonl")
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ("key", {"lab": 0.00101, "web": 0.000101}),
        ("team", {"": 0.00101, "shop": 0.000101}),
        ("model", {"dear": 0.00101, "metered": 0.000101, "free": 0}),
        ("tag", {"": 0.00101, "a": 0.000101, "b": 0.000101} | dict.fromkeys([*FORMULAS, MARKUP], 0)),
    ],
)
def test_usage_is_grouped_as_asked(rig, by, expected):
    assert {row[by]: row["cost_usd"] for row in rows(rig, "usage", "--by", by)} == expected


def test_usage_counts_hits_and_what_they_saved(rig):
    (web,) = [row for row in rows(rig, "usage", "--by", "key", "--by", "model") if row["key"] == "web"]
    assert web == web | {"requests": 2, "cache_hits": 1, "output_tokens": 10, "saved_usd": 0.000101}
    assert rows(rig, "usage", "--since", "2020-01-01", "--until", "2020-01-02") == []


def test_callers_text_stays_text_in_a_spreadsheet_and_in_a_table(rig):
    sheet = list(csv.DictReader(io.StringIO(run(rig, "usage", "--by", "tag", "--format", "csv").stdout)))
    assert {row["tag"] for row in sheet} == {"", "a", "b", MARKUP, *(f"'{tag}" for tag in FORMULAS)}
    assert {row["cost_usd"] for row in sheet} == {"0.00101", "0.000101", "0"}
    table = run(rig, "usage", "--by", "tag").stdout
    assert all(text in table for text in ("cost usd", "0.000101", MARKUP))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["usage", "--by", "colour"], "key, team, model"),
        (["usage", "--since", "yesterday"], "`since` must be a date"),
        (["usage", "--admin-key", "wrong"], "401"),
        (["keys", "create"], "NAME"),
        (["keys", "create", "x", "--daily", "-3"], "daily"),
        (["keys", "revoke", "nobody"], "No key has this name"),
    ],
)
def test_a_mistake_is_named(rig, arguments, named):
    result = run(rig, *arguments)
    assert result.exit_code != 0
    assert named in result.stderr


def test_a_proxy_that_is_not_running_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    result = CliRunner().invoke(main, ["usage", "--url", url, "--admin-key", "any"])
    assert (result.exit_code, f"no proxy answered at {url}" in result.stderr) == (1, True)


def test_a_key_is_made_listed_and_revoked(rig):
    made = rig.cli("keys", "create", "ci/nightly", "--team", "qa", "--daily", "1.5", "--model", "a*,metered")
    key = made.stdout.strip()
    assert rig.request("GET", "/v1/usage", key).json()["daily"]["limit_usd"] == 1.5

    def listed():
        return next(row for row in rows(rig, "keys", "list") if row["name"] == "ci/nightly")

    assert listed() == listed() | {"team": "qa", "status": "active", "models": ["a*", "metered"]}
    assert key not in run(rig, "keys", "list").stdout
    assert "Revoked ci/nightly" in run(rig, "keys", "revoke", "ci/nightly").stdout
    assert listed()["status"] == "revoked"
    wait_for(lambda: rig.request("GET", "/v1/usage", key).status_code == 401, "the revocation")


def test_clearing_the_cache_keeps_spend_and_keys(start_proxy):
    rig = start_proxy(**metered(server={"workers": 1}))
    rig.key = new_key(rig)
    for text in ("one", "two"):
        cached(rig, ask(rig, text))
    spent = rig.spent()
    assert "Cleared 2 exact" in run(rig, "cache", "clear").stdout
    assert rig.spent() == spent > 0
    assert ask(rig, "one").headers["x-cache"] == "MISS"
