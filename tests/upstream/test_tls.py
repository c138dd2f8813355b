"""Verified TLS, directly and through an egress proxy."""

import select
import socket
import socketserver
import ssl
import threading
from base64 import b64encode
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest
import trustme

from bench.processes import Mock, wait_for
from proxy.mock.control import MockControl
from proxy.upstream.egress import proxy_for
from tests.support.rig import cost_comment, events, text_of
from tests.support.sockets import STREAM_HEAD, Peer, ScriptedServer, chat_body, check_backpressure, post

PASSWORD = "egress-password"


class Tunnel(socketserver.BaseRequestHandler):
    """CONNECT, to the test's own providers and nowhere else."""

    def handle(self):
        with Peer(self.request) as client, suppress(OSError):
            asked = client.read_head()
            self.server.asked.append(asked)
            host, _, port = asked.first_line.split()[1].rpartition(":")
            if host == "forbidden.test" or int(port) not in self.server.ports:
                client.send(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")
                return
            with socket.create_connection(("127.0.0.1", int(port))) as origin:
                client.send(b"HTTP/1.1 200 Connection established\r\n\r\n")
                other = {origin: self.request, self.request: origin}
                while data := (ready := select.select(other, [], [])[0][0]).recv(65_536):
                    other[ready].sendall(data)


@pytest.fixture(scope="module")
def trusted():
    return trustme.CA()


@pytest.fixture(scope="module")
def scripted():
    with ScriptedServer() as server:
        yield server


@pytest.fixture(scope="module")
def world(tmp_path_factory, start_module_proxy, trusted, scripted):
    """One proxy. It reaches `localhost` and `127.0.0.1` directly, and any other name through the tunnel."""
    folder = tmp_path_factory.mktemp("tls")
    trusted.cert_pem.write_to_path(folder / "ca.pem")
    with ExitStack() as stack:

        def provider(name, authority):
            pem = folder / f"{name}.pem"
            authority.issue_cert("localhost", "provider.test").private_key_and_cert_chain_pem.write_to_path(
                pem
            )
            mock = stack.enter_context(Mock(folder / name, "--tls-cert", str(pem), "--tls-key", str(pem)))
            return urlsplit(mock.url).port

        good, stranger = provider("good", trusted), provider("stranger", trustme.CA())
        tunnel = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tunnel))
        tunnel.daemon_threads, tunnel.asked, tunnel.ports = True, [], (good, stranger, scripted.port)
        threading.Thread(target=tunnel.serve_forever, args=(0.05,), daemon=True).start()
        stack.callback(tunnel.shutdown)
        hosts = {
            "direct": f"localhost:{good}",
            "direct-wrong-name": f"127.0.0.1:{good}",
            "direct-unknown-ca": f"localhost:{stranger}",
            "tunnelled": f"provider.test:{good}",
            "tunnelled-wrong-name": f"other.test:{good}",
            "tunnelled-unknown-ca": f"provider.test:{stranger}",
            "direct-scripted": f"localhost:{scripted.port}",
            "tunnelled-scripted": f"provider.test:{scripted.port}",
            "forbidden": f"forbidden.test:{good}",
        }
        proxy = start_module_proxy(
            env={
                "SSL_CERT_FILE": str(folder / "ca.pem"),
                "HTTPS_PROXY": f"http://user:{PASSWORD}@127.0.0.1:{tunnel.server_address[1]}",
                "NO_PROXY": "localhost, 127.0.0.0/8",
            },
            providers={name: {"base_url": f"https://{host}/v1"} for name, host in hosts.items()},
            budget={"enabled": False},
            fallback={"retry_count": 0},
        )
        context = ssl.create_default_context(cafile=folder / "ca.pem")
        yield proxy, MockControl(f"https://localhost:{good}", tls=context), tunnel.asked


@pytest.fixture
def secure(world):
    world[1].reset()
    return world[:2]


both_ways = pytest.mark.parametrize("model", ["direct/m", "tunnelled/m"])


@both_ways
@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("wire", [{}, {"gzip": True, "interim": True}, {"close_delimited": True}])
def test_a_trusted_provider_is_served(secure, model, stream, wire):
    proxy, mock = secure
    mock.rule(text="Over TLS", usage={"input": 7, "output": 5}, **wire)
    reply = proxy.chat(model=model, stream=stream)
    assert text_of(reply) == "Over TLS"
    assert (cost_comment(reply) if stream else proxy.logged(reply))["output_tokens"] == 5


@both_ways
def test_a_connection_is_reused(secure, model):
    proxy, mock = secure
    with Peer.to(proxy, *(post(chat_body(model=model)) for _ in range(3))) as client:
        assert [client.read().status for _ in range(3)] == [200] * 3
    assert len({seen["connection"] for seen in mock.requests()}) == 1


@both_ways
def test_a_cut_reply_is_an_error(secure, model):
    proxy, mock = secure
    mock.rule(cut_after=3, cut="abrupt")
    assert proxy.chat(model=model).status_code == 502
    assert "error" in events(proxy.chat(model=model, stream=True))[-1]


@both_ways
def test_a_client_that_leaves_ends_the_call(secure, model):
    proxy, mock = secure
    mock.rule(stall_after=2)
    with proxy.open_stream(model=model):
        assert mock.in_flight() == 1
    wait_for(lambda: mock.last_request()["outcome"] == "client_left")


@pytest.mark.parametrize("way", ["direct", "tunnelled"])
@pytest.mark.parametrize("flaw", ["wrong-name", "unknown-ca"])
def test_a_bad_certificate_is_refused(secure, way, flaw):
    proxy, mock = secure
    reply = proxy.chat(model=f"{way}-{flaw}/m")
    assert (reply.status_code, mock.count()) == (502, 0)
    assert "TLS certificate was refused" in reply.json()["error"]["message"]


@pytest.mark.parametrize("way", ["direct", "tunnelled"])
def test_a_slow_reader_holds_the_provider_back(world, trusted, scripted, way):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.set_alpn_protocols(["h2", "http/1.1"])
    trusted.issue_cert("localhost", "provider.test").configure_cert(tls)
    request = post(chat_body(model=f"{way}-scripted/m", stream=True))
    with Peer.to(world[0], request, window=65_536) as client, scripted.accept(tls) as upstream:
        assert upstream.socket.selected_alpn_protocol() == "http/1.1"
        upstream.read()
        upstream.send(STREAM_HEAD)
        check_backpressure(client, upstream)


def test_the_egress_proxys_password_goes_to_it_alone(world, secure):
    proxy, mock, asked = world
    assert proxy.chat(model="tunnelled/m").status_code == proxy.chat(model="direct/m").status_code == 200
    assert not [seen for seen in mock.requests() if "proxy-authorization" in seen["headers"]]
    assert not [each for each in asked if "localhost" in each.first_line]
    credentials = b64encode(f"user:{PASSWORD}".encode()).decode()
    assert asked[-1].headers["proxy-authorization"] == f"Basic {credentials}"

    refused = proxy.chat(model="forbidden/m")
    assert "the egress proxy answered 403" in refused.text
    proxy.logged(refused)
    assert PASSWORD not in refused.text + proxy.stdout + proxy.stderr


@pytest.mark.parametrize(
    ("no_proxy", "url", "direct"),
    [
        ("", "https://api.provider.test/v1", False),
        ("*", "https://api.provider.test/v1", True),
        ("a.test,.provider.test", "https://api.provider.test/v1", True),
        ("PROVIDER.test", "https://provider.test/v1", True),
        ("provider.test", "https://otherprovider.test/v1", False),
        ("provider.test:8443", "https://provider.test:8443/v1", True),
        ("provider.test:8443", "https://provider.test/v1", False),
        ("provider.test:443", "https://api.provider.test/v1", True),
        ("192.0.2.0/24", "https://192.0.2.7/v1", True),
        ("[::1]", "https://[::1]:8443/v1", True),
        ("", "http://localhost:11434/v1", True),
        ("", "http://provider.test/v1", False),
    ],
)
def test_no_proxy_is_read_as_other_tools_read_it(monkeypatch, no_proxy, url, direct):
    for name, value in {"https_proxy": "egress.test:3128", "http_proxy": "egress.test:3128"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("no_proxy", no_proxy)
    assert proxy_for(url) == (None if direct else "http://egress.test:3128")
