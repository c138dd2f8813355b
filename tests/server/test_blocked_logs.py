"""A log that nobody reads costs log lines, and nothing else."""

import os
import subprocess
from contextlib import suppress

import httpx2
import psutil
import pytest
import yaml

from bench.processes import FARTHING, clean_environment, free_port, mock_providers, wait_for
from proxy.telemetry import line_writer
from tests.support.rig import MODEL, unique, user


@pytest.fixture
def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b"\n" * 4096)
    os.set_blocking(writing, True)
    with open(reading, "rb", buffering=0) as reader, open(writing, "wb") as writer:
        yield reader, writer


@pytest.mark.parametrize("reader_state", ["stuck", "gone"])
def test_requests_restarts_and_the_stop_do_not_wait_for_a_log(
    tmp_path, mock, store_url, full_pipe, reader_state
):
    reader, writer = full_pipe
    if reader_state == "gone":
        reader.close()
    server = {"port": free_port(), "workers": 1, "data_dir": str(tmp_path)}
    store = {"url": store_url, "timeout": "10s", "prefix": tmp_path.name}
    config = tmp_path / "farthing.yaml"
    config.write_text(yaml.safe_dump({"server": server, "redis": store, "providers": mock_providers(mock)}))

    def answered():
        body = {"model": MODEL, "messages": user(unique())}
        with suppress(httpx2.ConnectError):
            return client.post("/v1/chat/completions", json=body).status_code == 200
        return False

    command = [*FARTHING, "serve", "--config", str(config)]
    limits = httpx2.Limits(max_keepalive_connections=0)
    url = f"http://127.0.0.1:{server['port']}"
    with (
        subprocess.Popen(command, stdout=writer, stderr=writer, env=clean_environment()) as parent,
        httpx2.Client(base_url=url, limits=limits, timeout=30, trust_env=False) as client,
    ):
        try:
            wait_for(answered, "the proxy to serve", timeout=60)
            mock.rule(times=1, status=500)
            assert all(answered() for _ in range(30))
            (worker,) = psutil.Process(parent.pid).children()
            worker.kill()
            wait_for(lambda: not worker.is_running())
            assert answered()
            parent.terminate()
            assert parent.wait(20) == 0
        finally:
            parent.kill()


def test_lines_beyond_the_backlog_are_dropped_and_counted(full_pipe, monkeypatch, caplog):
    monkeypatch.setattr(line_writer, "MAX_WAITING", 10 * len(b"line 0\n"))
    reader, pipe = full_pipe
    writer = line_writer.LineWriter(pipe.fileno())
    for number in range(100):
        writer.write(b"line %d\n" % number)
    reader.read(1 << 20)
    writer.close()
    pipe.close()
    written = reader.readall().split()[1::2]
    (warning,) = caplog.records
    assert written[:10] == [b"%d" % number for number in range(10)]
    assert 80 <= warning.args[0] == 100 - len(written)
