"""Installs the client libraries outside the project's environment and runs them against the proxy."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from bench.processes import Mock, Proxy, clean_environment, mock_providers

HERE = Path(__file__).parent
PYTHON_PACKAGES = [
    "openai",
    "anthropic",
    "langchain",
    "langchain-openai",
    "langchain-anthropic",
    "openai-agents",
]
NPM_PACKAGES = ["openai", "ai", "@ai-sdk/openai", "@ai-sdk/anthropic", "zod"]
MODELS = (
    "gpt-6-luna,claude-sonnet-5-5,gemini-3.8-flash,deepseek-flash,openai/gpt-oss-120b,zai-org/GLM-5.3-Flash"
)


def install(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for command in (
        [sys.executable, "-m", "venv", "python"],
        ["python/bin/pip", "install", "--quiet", *PYTHON_PACKAGES],
        ["npm", "install", "--silent", "--prefix", ".", *NPM_PACKAGES],
    ):
        subprocess.run(command, cwd=folder, check=True)
    shutil.copy(HERE / "node_clients.mjs", folder)


def main() -> None:
    folder = user_cache_path("farthing") / "clients"
    install(folder)
    with tempfile.TemporaryDirectory() as scratch, Mock(Path(scratch, "mock")) as mock:
        settings = {"providers": mock_providers(mock.control), "budget": {"default_daily": 100}}
        with Proxy(Path(scratch, "proxy"), settings) as proxy:
            scripts = (["python/bin/python", str(HERE / "python_clients.py")], ["node", "node_clients.mjs"])
            results = [
                subprocess.run([*script, proxy.url, MODELS], cwd=folder, env=clean_environment(), check=False)
                for script in scripts
            ]
    raise SystemExit(any(result.returncode for result in results))


if __name__ == "__main__":
    main()
