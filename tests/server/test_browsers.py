"""What a web page can and cannot do."""

import pytest

from tests.support.sockets import exchange, head

PAGE = "https://app.example"
PREFLIGHT = {
    "Access-Control-Request-Method": "POST",
    "Access-Control-Request-Headers": "authorization, x-tags",
}


@pytest.fixture(scope="module")
def keyed(start_module_proxy):
    proxy = start_module_proxy(server={"cors_origins": [PAGE]}, keys=[{"name": "web", "key": "the-web-key"}])
    proxy.key = "the-web-key"
    return proxy


@pytest.mark.parametrize("host", ["rebound.example", "localhost.example", "127.0.0.1.example:8080"])
def test_an_open_proxy_refuses_a_foreign_host(proxy, mock, host):
    reply = proxy.chat(headers={"Host": host})
    assert (reply.status_code, reply.json()["error"]["code"], mock.count()) == (403, "foreign_host", 0)


@pytest.mark.parametrize("origin", [PAGE, "null", "http://localhost:1"])
def test_an_open_proxy_refuses_a_foreign_origin(proxy, mock, origin):
    reply = proxy.chat(headers={"Origin": origin})
    assert (reply.status_code, reply.json()["error"]["code"], mock.count()) == (403, "foreign_origin", 0)
    assert "access-control-allow-origin" not in reply.headers


@pytest.mark.parametrize("host", ["localhost:8080", "127.0.0.1:8080", "[::1]:8080"])
def test_an_open_proxy_serves_its_own_pages(proxy, host):
    assert proxy.chat(headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


def test_with_keys_any_host_name_is_served(keyed, mock):
    assert keyed.chat(headers={"Host": "llm.example"}).status_code == 200


def test_a_preflight_needs_no_key(keyed):
    reply = keyed.http.options("/v1/chat/completions", headers={"Origin": PAGE, **PREFLIGHT})
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (204, PAGE)
    assert reply.headers["access-control-allow-headers"] == "authorization, x-tags"
    assert "POST" in reply.headers["access-control-allow-methods"]


@pytest.mark.parametrize(("members", "status"), [({}, 200), ({"stream": True}, 200), ({"key": "wrong"}, 401)])
def test_a_listed_page_may_read_replies_errors_and_their_headers(keyed, mock, members, status):
    reply = keyed.chat(headers={"Origin": PAGE}, **members)
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (status, PAGE)
    assert (reply.headers["access-control-expose-headers"], reply.headers["vary"]) == ("*", "Origin")


def test_an_unlisted_page_may_not(keyed):
    reply = keyed.http.options("/v1/chat/completions", headers={"Origin": PAGE + ".net", **PREFLIGHT})
    assert not [name for name in reply.headers if name.startswith("access-control")]


def test_an_unknown_caller_is_refused_before_its_body_is_invited(keyed):
    assert exchange(keyed, head("Expect: 100-continue", "Content-Length: 100")).status == 401
