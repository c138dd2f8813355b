"""The OpenTelemetry SDK, which is an optional extra. Nothing else imports it."""

from collections.abc import Mapping
from importlib.metadata import version

from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.trace import Span, SpanKind, StatusCode, set_span_in_context
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from proxy.core.request import Headers

EXPORT_TIMEOUT = 3
"""Seconds. It also bounds how long a dead collector delays a worker's exit."""
_PATH = "/v1/traces"

Attributes = Mapping[str, str | int | float | bool | list[str] | None]


class Traces:
    """Times are seconds since the epoch. Spans leave from a thread, and are dropped if they pile up."""

    def __init__(self, endpoint: str, service_name: str) -> None:
        url = endpoint.rstrip("/").removesuffix(_PATH) + _PATH
        resource = Resource.create({"service.name": service_name, "service.version": version("farthing")})
        self._provider = TracerProvider(resource=resource, shutdown_on_exit=False)
        self._provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(url, timeout=EXPORT_TIMEOUT)))
        self._tracer = self._provider.get_tracer("farthing")
        self._propagator = TraceContextTextMapPropagator()

    def begin(self, name: str, at: float, headers: Headers, *, serving: bool) -> Span:
        """Continues the trace that the caller's `traceparent` names, if it is well-formed."""
        traceparent = headers.get(b"traceparent", b"").decode("latin-1")
        parent = self._propagator.extract({"traceparent": traceparent})
        kind = SpanKind.SERVER if serving else SpanKind.INTERNAL
        return self._tracer.start_span(name, parent, kind, start_time=int(at * 1e9))

    def begin_upstream(self, name: str, at: float, parent: Span) -> Span:
        context = set_span_in_context(parent)
        return self._tracer.start_span(name, context, SpanKind.CLIENT, start_time=int(at * 1e9))

    def headers_for(self, span: Span) -> tuple[tuple[str, str], ...]:
        headers: dict[str, str] = {}
        self._propagator.inject(headers, set_span_in_context(span))
        return tuple(headers.items())

    def end(self, span: Span, at: float, attributes: Attributes, error: str | None) -> None:
        for name, value in attributes.items():
            if value is not None and value != "":
                span.set_attribute(name, value)
        if error:
            span.set_attribute("error.type", error)
            span.set_status(StatusCode.ERROR)
        span.end(int(at * 1e9))

    def close(self) -> None:
        self._provider.shutdown()
