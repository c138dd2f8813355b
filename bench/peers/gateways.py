"""LiteLLM's proxy and Portkey's gateway, installed outside the project and kept on loopback."""

import json
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distributions
from pathlib import Path

import psutil
import yaml

from bench.load.machine import pin
from bench.load.subjects import Site, Subject, version_of
from bench.load.wire import KEY, MODEL
from bench.processes import Process, free_port, provider_key

START_TIMEOUT = 180
KEEP_ALIVE = 600
"""Seconds. Both close idle connections after 5 by default, sooner than a slow load comes round to them."""

_LITELLM_ENVIRONMENT = {
    "LITELLM_MODE": "PRODUCTION",
    "LITELLM_LOG": "ERROR",
    "LITELLM_LOCAL_MODEL_COST_MAP": "True",
    "LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS": "True",
    "LITELLM_LOCAL_AUTOROUTER_PRESETS": "True",
    "LITELLM_LOCAL_BLOG_POSTS": "True",
    "LITELLM_LOCAL_POLICY_TEMPLATES": "True",
    "HF_HUB_OFFLINE": "1",
    "DO_NOT_TRACK": "1",
}
# Portkey has no option for its address, and would listen on every interface.
_ON_LOOPBACK = f"""
const {{ Server }} = require("node:http");
const listen = Server.prototype.listen;
Server.prototype.listen = function (port, ...rest) {{
  this.keepAliveTimeout = this.headersTimeout = this.requestTimeout = {KEEP_ALIVE * 1000};
  return listen.call(this, port, "127.0.0.1", ...rest.filter((given) => typeof given === "function"));
}};
"""


class InstallError(Exception):
    pass


def _run(*command: str | Path) -> None:
    if subprocess.run(command, stdout=sys.stderr, check=False).returncode:
        raise InstallError(f"this failed: {' '.join(map(str, command))}")


@contextmanager
def _serving(site: Site, process: Process, port: int) -> Iterator[tuple[int, ...]]:
    """The ids of the process and its children, moved to the subject's core."""
    try:
        process.wait_until_listening(port, START_TIMEOUT)
        pids = (process.pid, *(child.pid for child in psutil.Process(process.pid).children(recursive=True)))
        pin(pids, site.cores.subject)
        yield pids
    finally:
        if process.popen.poll() is None:  # Asked to stop, it would first work through its backlog.
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.popen.kill()
        process.popen.wait()


class LiteLlm:
    name = "LiteLLM"
    release = "1.108.22"

    def __init__(self, cache: Path) -> None:
        self._folder = cache / "litellm"
        self._command = self._folder / "bin" / "litellm"

    def install(self) -> None:
        if not self._command.exists() or self.version() != self.release:
            _run(sys.executable, "-m", "venv", self._folder)
            wanted = f"litellm[proxy]=={self.release}"
            _run(self._folder / "bin" / "python", "-m", "pip", "install", "--quiet", wanted)

    def version(self) -> str:
        packages = [str(path) for path in self._folder.glob("lib/*/site-packages")]
        return next((found.version for found in distributions(name="litellm", path=packages)), "")

    @contextmanager
    def start(self, site: Site) -> Iterator[Subject]:
        folder, port = site.new_folder(), free_port()
        provider = {"api_base": site.mock.control.url("openai"), "api_key": provider_key("openai")}
        settings = {
            "model_list": [{"model_name": MODEL, "litellm_params": {"model": f"openai/{MODEL}", **provider}}],
            "litellm_settings": {"telemetry": False},
            "general_settings": {"master_key": KEY},
        }
        (folder / "litellm.yaml").write_text(yaml.safe_dump(settings))
        command = [str(self._command), "--config", "litellm.yaml", "--host", "127.0.0.1", "--port", str(port)]
        command += ["--num_workers", "1", "--keepalive_timeout", str(KEEP_ALIVE)]
        with socket.socket() as dead_end:  # Bound but not listening: any download left on is refused here.
            dead_end.bind(("127.0.0.1", 0))
            fence = {"HTTPS_PROXY": f"http://127.0.0.1:{dead_end.getsockname()[1]}", "NO_PROXY": "127.0.0.1"}
            process = Process(folder, command, _LITELLM_ENVIRONMENT | fence | {"PYTHONPATH": ""})
            with _serving(site, process, port) as pids:
                yield Subject(f"http://127.0.0.1:{port}/v1", pids)


class Portkey:
    name = "Portkey"
    release = "1.15.2"

    def __init__(self, cache: Path) -> None:
        self._folder = cache / "portkey"
        self._package = self._folder / "node_modules" / "@portkey-ai" / "gateway"

    def install(self) -> None:
        if not (shutil.which("node") and shutil.which("npm")):
            raise InstallError("it needs node and npm")
        if self._installed() != self.release:
            self._folder.mkdir(parents=True, exist_ok=True)
            quietly = ("--ignore-scripts", "--no-audit", "--no-fund")
            _run("npm", "install", "--prefix", self._folder, *quietly, f"@portkey-ai/gateway@{self.release}")

    def version(self) -> str:
        return f"{self._installed()} on Node {version_of('node', '--version')}"

    @contextmanager
    def start(self, site: Site) -> Iterator[Subject]:
        folder, port = site.new_folder(), free_port()
        (folder / "loopback.cjs").write_text(_ON_LOOPBACK)
        server = self._package / "build" / "start-server.js"
        command = ["node", "--require", "./loopback.cjs", str(server), f"--port={port}", "--headless"]
        headers = {"x-portkey-provider": "openai", "x-portkey-custom-host": site.mock.control.url("openai")}
        with _serving(site, Process(folder, command, {"NODE_ENV": "production"}), port) as pids:
            yield Subject(f"http://127.0.0.1:{port}/v1", pids, headers=headers)

    def _installed(self) -> str:
        manifest = self._package / "package.json"
        return str(json.loads(manifest.read_bytes())["version"]) if manifest.exists() else ""
