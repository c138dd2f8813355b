import http.client
import json
import subprocess
import sys

import anthropic
import openai
import pytest

from proxy.mock.control import MockControl


@pytest.fixture(scope="session")
def mock_process():
    command = [sys.executable, "-m", "proxy.mock", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield MockControl(process.stdout.readline().split()[-1])
        finally:
            process.terminate()


@pytest.fixture
def mock(mock_process):
    mock_process.reset()
    return mock_process


@pytest.fixture
def gpt(mock):
    with openai.OpenAI(base_url=mock.url("openai"), api_key="key-a", max_retries=0) as client:
        yield client


@pytest.fixture
def claude(mock):
    with anthropic.Anthropic(base_url=mock.base_url + "/anthropic", api_key="key-a", max_retries=0) as client:
        yield client


@pytest.fixture
def send(mock):
    """Posts JSON on a new connection, and returns the unread response. A header set to None is left out."""
    responses = []

    def send(path, body, headers=None, timeout=10):
        usual = {
            "authorization": "Bearer key-a",
            "x-goog-api-key": "key-a",
            "anthropic-version": "2023-06-01",
        }
        headers = {name: value for name, value in (usual | (headers or {})).items() if value}
        connection = http.client.HTTPConnection(mock.base_url.removeprefix("http://"), timeout=timeout)
        try:
            connection.request("POST", path, json.dumps(body), headers)
            responses.append(connection.getresponse())
        finally:
            # The response keeps the socket open until it is closed itself.
            if connection.sock:
                connection.sock.close()
        return responses[-1]

    yield send
    for response in responses:
        response.close()
