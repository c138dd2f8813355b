import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from proxy.cli.check import check
from proxy.settings.reference import page

SETTINGS = """
server: {host: 0.0.0.0, read_timeout: 1500ms, max_body: 10MB}
redis: {url: "rediss://user:hunter1@store:6380/0?password=hunter2"}
admin_key: hunter3
keys: [{name: "a$${b}", key: hunter4, daily: 0.000000001}, {name: "null", key: hunter5}]
providers: {openai: {api_key: [hunter6, hunter7]}, groq: {api_key: "${NO_SUCH_KEY}"}, box: {base_url: "http://b"}}
model_prices: {m: {input: 0.075, output: 2}}
budget: {default_daily: null, policies: [{key_pattern: hunter8, daily: 1}, {key_pattern: "sk-*"}]}
benchmark: {mode: off}
"""


@pytest.fixture
def run(tmp_path):
    def run(text):
        (tmp_path / "f.yaml").write_text(text)
        unset = {
            name: None for name in os.environ if name.startswith("FARTHING_") or name.endswith("_API_KEY")
        }
        return CliRunner().invoke(check, ["--config", str(tmp_path / "f.yaml")], env=unset)

    return run


def test_check_prints_user_units_and_hides_secrets(run):
    result = run(SETTINGS)
    assert result.exit_code == 0
    assert "hunter" not in result.output
    for line in ("read_timeout: 1500ms", "max_body: 10MB", "default_monthly: 200", "@store:6380/0"):
        assert line in result.stdout
    assert "NO_SUCH_KEY is not set" in result.stderr


@pytest.mark.parametrize("text", ["", SETTINGS], ids=["defaults", "everything"])
def test_what_check_prints_loads_to_the_same_settings(run, text):
    printed = run(text).stdout
    assert "server:" in printed
    assert run(printed).stdout == printed


def test_the_placeholder_never_becomes_a_working_key(load):
    loaded = load("admin_key: <hidden>")
    assert loaded.settings.admin_key.get_secret_value() != "<hidden>"
    assert "will not work" in loaded.warnings[0]


def test_a_mistake_exits_with_2(run):
    result = run("sever: {port: 1}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "did you mean server?" in result.stderr


def test_the_reference_page_is_current():
    committed = (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
    assert committed == page(), "run: python -m proxy.settings.reference > docs/settings.md"


def test_the_example_on_the_reference_page_loads(load):
    example = page().split("```yaml")[1].split("```")[0]
    assert load(example, WEB_KEY="k").settings.keys[0].name == "web"
