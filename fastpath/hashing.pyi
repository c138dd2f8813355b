"""One pass over a JSON request: checks it, hashes it and estimates its tokens."""

from collections.abc import Mapping

class JsonError(ValueError):
    """The message names the cause and the byte offset."""

class Scanner:
    def __init__(self, salt: bytes, ignored: tuple[str, ...]) -> None:
        """`ignored` names top-level members that are neither hashed nor counted."""

    def scan(self, body: bytes) -> tuple[bytes, int, int]:
        """The canonical SHA-256, the estimated text tokens, and the number of inline media payloads."""

def edit_members(body: bytes, changes: Mapping[str, bytes | None]) -> bytes:
    """Set top-level members to the given JSON, or remove them (None). All other bytes are kept."""
