import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bench.processes import wait_for
from tests.support.rig import MODEL

TRACE, PARENT = "0123456789abcdef" * 2, "fedcba9876543210"


@pytest.fixture
def collector():
    """An OTLP receiver that keeps what it is sent."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append((self.path, self.rfile.read(int(self.headers["content-length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def attributes(span):
    return {pair.key: getattr(pair.value, pair.value.WhichOneof("value")) for pair in span.attributes}


def test_a_rescued_request_continues_the_callers_trace_through_to_the_provider(start_proxy, mock, collector):
    otlp = pytest.importorskip("opentelemetry.proto.collector.trace.v1.trace_service_pb2")
    fallback = {"chains": [{"primary": MODEL, "fallback": ["gemini-2.5-flash"]}], "retry_count": 0}
    proxy = start_proxy(telemetry={"otel_endpoint": collector.url}, fallback=fallback, server={"workers": 1})
    mock.rule(model=MODEL, times=1, status=500)
    reply = proxy.chat("private words", headers={"traceparent": f"00-{TRACE}-{PARENT}-01"})
    sent_upstream = mock.last_request()["headers"]["traceparent"]
    assert proxy.chat(headers={"traceparent": "nonsense"}).status_code == 200
    proxy.stop()

    assert {path for path, _ in collector.received} == {"/v1/traces"}
    assert not any(b"private" in body or proxy.key.encode() in body for _, body in collector.received)
    spans = [
        span
        for _, body in collector.received
        for resource in otlp.ExportTraceServiceRequest.FromString(body).resource_spans
        for scope in resource.scope_spans
        for span in scope.spans
    ]
    assert len(spans) == 5
    failed, rescue, served = (span for span in spans if span.trace_id.hex() == TRACE)
    assert served.parent_span_id.hex() == PARENT
    assert failed.parent_span_id == rescue.parent_span_id == served.span_id
    assert sent_upstream == f"00-{TRACE}-{rescue.span_id.hex()}-01"
    assert (failed.name, attributes(failed)["error.type"]) == (f"chat {MODEL}", "500")
    assert attributes(rescue)["gen_ai.provider.name"] == "gcp.gemini"
    assert attributes(rescue)["gen_ai.usage.output_tokens"] == int(reply.headers["x-tokens-output"])
    assert attributes(served)["farthing.request_id"] == reply.headers["x-request-id"]
    assert served.start_time_unix_nano <= rescue.start_time_unix_nano <= served.end_time_unix_nano


@pytest.mark.parametrize("wanted", [True, False])
def test_without_the_extra_the_proxy_serves_and_says_so_only_if_traces_are_wanted(
    start_proxy, mock, collector, tmp_path, wanted
):
    # The proxy runs in this folder, so this package hides the real one.
    (tmp_path / "opentelemetry").mkdir()
    (tmp_path / "opentelemetry" / "__init__.py").touch()
    (tmp_path / "opentelemetry" / "exporter.py").write_text("open('imported', 'w'); raise ImportError")
    proxy = start_proxy(folder=tmp_path, telemetry={"otel_endpoint": collector.url if wanted else None})
    assert proxy.chat().status_code == 200
    assert "traceparent" not in mock.last_request()["headers"]
    assert (tmp_path / "imported").exists() == wanted
    wait_for(lambda: ("`otel` extra" in proxy.stderr) == wanted)
