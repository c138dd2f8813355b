"""Incremental framing of server-sent events. The result is the same wherever the input is cut."""

class FramingError(ValueError):
    """One event outgrew the limit."""

class Framer:
    def __init__(self, max_event: int = ...) -> None: ...
    def feed(self, data: bytes) -> bytes:
        """All the complete events now at hand, byte for byte: `data` itself in the usual case."""

    def rest(self) -> bytes:
        """What is left when the stream ends: an unterminated event, or text that is not SSE."""

def split_events(events: bytes) -> list[tuple[bytes, bytes, bytes]]:
    """For each event: its name (or b""), its data lines joined by LF (or b""), and its raw bytes."""

class Watch:
    def __init__(self, members: tuple[str, ...], literals: tuple[bytes, ...] = ()) -> None: ...
    def sees(self, events: bytes) -> bool:
        """Whether a JSON member so named has a value other than null, at any depth, or a literal occurs.

        May err towards True, never towards False: a relay forwards the rest unparsed.
        """
