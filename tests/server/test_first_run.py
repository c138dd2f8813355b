"""What a newcomer sees, with no settings file and no account."""

import subprocess

import openai
import pytest

from bench.processes import FARTHING, Process, clean_environment
from tests.support.rig import user


def test_the_demo_model_needs_no_settings_and_no_account(tmp_path):
    environment = {"XDG_DATA_HOME": str(tmp_path / "home")}
    with Process(tmp_path, [*FARTHING, "serve", "--port", "0"], environment) as server:
        client = openai.OpenAI(base_url=f"{server.announced_url()}/v1", api_key="none", max_retries=0)
        assert [model.id for model in client.models.list()] == ["demo"]

        first = client.chat.completions.with_raw_response.create(model="demo", messages=user("Hello"))
        assert first.headers["x-cache"] == "MISS"
        assert first.headers["x-request-cost"].startswith("$0.000")
        text = first.parse().choices[0].message.content
        assert "mock" in text

        again = client.chat.completions.create(model="demo", messages=user("Hello"), stream=True)
        assert again.response.headers["x-cache"] == "HIT"
        assert "".join(chunk.choices[0].delta.content or "" for chunk in again) == text

        with pytest.raises(openai.BadRequestError, match="OPENAI_API_KEY"):
            client.chat.completions.create(model="gpt-6-luna", messages=user("Hello"))
    assert server.popen.returncode == 0


def test_a_mistake_in_the_settings_stops_the_start_with_status_2(tmp_path):
    config = tmp_path / "farthing.yaml"
    config.write_text("server:\n  prot: 8080\n")
    command = [*FARTHING, "serve", "--config", str(config)]
    result = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), check=False)
    assert result.returncode == 2
    assert "farthing.yaml:2" in result.stderr
    assert "port" in result.stderr
