"""`workers: auto`, and the port."""

import os
import socket
import subprocess
import sys

import pytest

from bench.processes import FARTHING, Proxy, clean_environment
from proxy.server.host import usable_cores


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("", {}, 8),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/seen/only/by/the/host", {"cpu.max": "200000 100000"}, 2),
        ("0::/a.slice/b.service", {"a.slice/b.service/cpu.max": "400000 100000"}, 4),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("0::/a", {"other/cpu.max": "100000 100000"}, 8),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ("1:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": "300000", "cpu/a/cpu.cfs_period_us": "100000"}, 3),
    ],
)
def test_a_cgroup_quota_limits_the_workers(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path, tmp_path / "membership") == cores


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this platform has no CPU affinity")
def test_a_proxy_pinned_to_one_core_starts_one_worker(tmp_path, store_url):
    pin = f"import os; os.sched_setaffinity(0, [{max(os.sched_getaffinity(0))}])"
    command = [sys.executable, "-c", f"{pin}; import proxy.__main__"]
    settings = {"server": {"workers": "auto"}, "redis": {"url": store_url}, "demo": False}
    with Proxy(tmp_path, settings, command=command) as proxy:
        assert len(proxy.workers()) == 1


@pytest.mark.parametrize("shareable", [False, True], ids=["by any server", "by another proxy"])
def test_a_busy_port_is_refused(tmp_path, shareable):
    with socket.create_server(("127.0.0.1", 0), reuse_port=shareable) as other:
        port = other.getsockname()[1]
        environment = clean_environment() | {"FARTHING_SERVER__DATA_DIR": str(tmp_path)}
        command = [*FARTHING, "serve", "--port", str(port)]
        result = subprocess.run(
            command, capture_output=True, text=True, env=environment, cwd=tmp_path, timeout=60, check=False
        )
    assert result.returncode == 2
    assert f"cannot listen on 127.0.0.1:{port}: Address already in use" in result.stderr
