"""`farthing demo`."""

import os
import secrets
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import click
import yaml

from proxy.cli.demo_traffic import ANSWERS, CALLERS, CODER, LARGE, SMALL, send_traffic
from proxy.core.request import Json
from proxy.server.children import Child, exit_with_supervisor
from proxy.server.supervisor import StartError, Supervisor
from proxy.settings import SettingsError, load_settings
from proxy.store.embedded import EmbeddedStoreError

HOST = "127.0.0.1"
WELCOME = """
Farthing's demo is running. Every provider is a mock: no account is used and no money is spent.

  Dashboard   http://{address}/dashboard#key={key}&period=1h
  Admin key   {key}

In the dashboard's playground:
  1. Send the three suggested prompts. The paraphrase hits at $0; its negation misses, and says why.
  2. Switch the outage on and send any prompt, to see demo-backup rescue it.

Or from a terminal, twice:
  curl -i http://{address}/v1/chat/completions -H 'Authorization: Bearer {key}' \\
    -d '{{"model": "demo", "messages": [{{"role": "user", "content": "Hello"}}]}}'

The mock fails a few calls on purpose, so expect some warnings. Ctrl-C stops it all and removes its data.
"""


@click.command(short_help="Try the proxy and its dashboard on mock traffic.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8080, show_default=True, help="0 picks a free port."
)
@click.option("--traffic/--no-traffic", default=True, help="Whether made-up callers keep the proxy busy.")
def demo(port: int, traffic: bool) -> None:
    """Try the proxy and its dashboard, with mock providers and mock traffic."""
    try:
        with socket.create_server((HOST, port)) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        click.echo(f"cannot listen on {HOST}:{port}: {os.strerror(error.errno or 0)}. Try --port.", err=True)
        raise SystemExit(2) from None
    address, admin_key = f"{HOST}:{port}", f"demo-{secrets.token_hex(8)}"
    keys = {name: f"demo-{secrets.token_hex(8)}" for name in CALLERS}

    def guide() -> None:
        while not _ready(address):
            time.sleep(0.1)
        click.echo(WELCOME.format(address=address, key=admin_key))
        if traffic:
            send_traffic(address, keys)

    with TemporaryDirectory(prefix="farthing-demo-") as folder, ExitStack() as children:
        with socket.create_server((HOST, 0)) as listening:
            mock_url = f"http://{HOST}:{listening.getsockname()[1]}"
            _fork(children, lambda: _run_mock(listening))
        _fork(children, guide)
        config = Path(folder, "farthing.yaml")
        server = {"host": HOST, "port": port, "workers": 2, "data_dir": folder, "drain_timeout": "2s"}
        config.write_text(yaml.safe_dump({"server": server, **_settings(mock_url, admin_key, keys)}))
        try:
            # With no environment, no real key or setting of the user's can get in.
            Supervisor(lambda: load_settings(config, environ={}), _run_mock).run()
        except (SettingsError, StartError, EmbeddedStoreError) as error:
            click.echo(error, err=True)
            raise SystemExit(2) from None


def _settings(mock_url: str, admin_key: str, keys: dict[str, str]) -> Json:
    limits = {
        "support-desk": ("care", 5, 100),
        "coding-agent": ("tools", 2, 40),
        "reports": ("sales", 1.5, 30),
    }
    mock = {"base_url": f"{mock_url}/v1", "api_key": "mock"}
    return {
        "admin_key": admin_key,
        "keys": [
            {"name": name, "key": keys[name], "team": team, "daily": daily, "monthly": monthly}
            for name, (team, daily, monthly) in limits.items()
        ],
        "demo": True,
        "providers": {
            "demo-chat": {**mock, "type": "openai", "models": [LARGE, SMALL]},
            "demo-messages": {**mock, "type": "anthropic", "models": [CODER]},
        },
        "model_prices": {
            SMALL: {"input": 0.5, "output": 2, "cached_input": 0.05, "max_output_tokens": 1024},
            LARGE: {"input": 2, "output": 10, "cached_input": 0.2, "max_output_tokens": 1024},
            CODER: {
                "input": 2,
                "output": 10,
                "cached_input": 0.2,
                "cache_write": 2.5,
                "max_output_tokens": 1024,
            },
        },
        "cache": {"semantic": {"enabled": True, "audit_rate": 0.1}},
        "fallback": {"retry_count": 0, "chains": [{"primary": LARGE, "fallback": [SMALL]}]},
        "routing": {"default": LARGE, "rules": [{"when": {"tag": "routine"}, "use": SMALL}]},
        "benchmark": {"enabled": True, "sample_rate": 0.1},
        "log": {"requests": False},
    }


def _fork(children: ExitStack, main: Callable[[], None]) -> None:
    def run(control: socket.socket) -> None:
        exit_with_supervisor(control)
        main()

    children.callback(Child(run, ()).signal, signal.SIGKILL)


def _run_mock(listening: socket.socket) -> None:
    from proxy.mock.control import MockControl  # Only the mock's own process needs these.
    from proxy.mock.server import serve

    def instruct() -> None:
        control = MockControl(f"http://{HOST}:{listening.getsockname()[1]}")
        control.rule(answers=ANSWERS)
        control.rule(model=LARGE, probability=0.03, times=4, status=503)

    Thread(target=instruct, daemon=True).start()
    serve(listening, delay=0.2, event_gap=0.005)


def _ready(address: str) -> bool:
    with suppress(OSError, HTTPException), closing(HTTPConnection(address, timeout=5)) as proxy:
        proxy.request("GET", "/ready")
        return proxy.getresponse().status == 200
    return False
