"""The latest requests, for tests to inspect."""

from collections import deque

import orjson

from proxy.mock.call import Json
from proxy.mock.wire import Request

_MOST_REQUESTS = 500
_LARGE_BODY = 64 << 10
_MOST_LARGE_BODIES = 8


class Journal:
    def __init__(self) -> None:
        self.total = 0
        self.in_flight = 0
        self._latest: deque[Request] = deque(maxlen=_MOST_REQUESTS)
        self._large: deque[Request] = deque()

    def add(self, request: Request) -> None:
        self.total += 1
        self.in_flight += 1
        self._latest.append(request)
        if request.size > _LARGE_BODY:
            self._large.append(request)
            if len(self._large) > _MOST_LARGE_BODIES:
                oldest = self._large.popleft()
                oldest.body = oldest.body[:_LARGE_BODY]

    def report(self, last: int) -> Json:
        shown = list(self._latest)[-last:] if last > 0 else []
        return {"total": self.total, "in_flight": self.in_flight, "requests": [_entry(r) for r in shown]}


def _entry(request: Request) -> Json:
    try:
        body = orjson.Fragment(orjson.dumps(orjson.loads(request.body)))
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        body = None
    return {
        "vendor": request.vendor,
        "route": request.route,
        "method": request.method.decode(),
        "path": request.target.decode("latin-1"),
        "model": request.model,
        "api_key": request.api_key,
        "headers": {name.decode("latin-1"): request.header(name) for name in request.headers},
        "body": body,
        "text": request.body.decode(errors="replace"),
        "size": request.size,
        "connection": request.connection,
        "time": request.arrived,
        "status": request.status,
        "outcome": request.outcome,
        "events_sent": request.events_sent,
    }
