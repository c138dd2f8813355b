"""The one interface in front of both ways of reaching a provider."""

from typing import Protocol, TypeAlias

from proxy.core.request import Headers

HeaderPairs: TypeAlias = tuple[tuple[str, str], ...]

COMMON_HEADERS: HeaderPairs = (
    ("Content-Type", "application/json"),
    ("Accept-Encoding", "identity"),
    ("User-Agent", "farthing"),
)


class ConnectFailed(Exception):
    """Nothing was sent, so trying again cannot be billed twice."""


class ConnectionBroken(Exception):
    """The request may have reached the provider, and its reply did not arrive whole."""


class Receiver(Protocol):
    """Gets `on_head`, any number of `on_data`, then `on_end`; or `on_error` at any point, and no more."""

    def on_head(self, status: int, headers: Headers) -> None: ...

    def on_data(self, data: bytes) -> None:
        """Body bytes, already de-chunked and inflated."""

    def on_end(self) -> None: ...

    def on_error(self, error: BaseException) -> None:
        """`ConnectFailed`, `ConnectionBroken`, or whatever one of the other three methods raised."""


class Transfer(Protocol):
    """After `abort` or `release` the receiver hears nothing more. Every method is safe to repeat."""

    sent: bool
    """Whether the request has left this process."""

    def pause(self) -> None: ...

    def resume(self) -> None: ...

    def abort(self) -> None:
        """Drop the connection, which tells the provider to stop."""

    def release(self) -> None:
        """The receiver has all it needs. Keep the connection if the reply ends promptly."""


class Origin(Protocol):
    def post(self, path: str, headers: HeaderPairs, body: bytes, receiver: Receiver) -> Transfer: ...
