"""Where a request can be sent."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True, eq=False)
class Provider:
    name: str
    type: str
    """The API it speaks: `openai`, `anthropic` or `google`."""
    vendor: str
    """Whose quirks and prices apply: one of the six well-known names, or empty for any other server."""
    base_url: str
    """With the version and no trailing slash."""
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    forward_client_key: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Target:
    """One model at one provider. Made once and compared by identity, so it is a cheap dictionary key."""

    provider: Provider
    model: str
    """The name sent upstream."""
    label: str = field(init=False)
    identity: bytes = field(init=False)
    """All that makes it this model and no other, for cache keys."""

    def __post_init__(self) -> None:
        name, base_url = self.provider.name, self.provider.base_url
        object.__setattr__(self, "label", f"{name}/{self.model}")
        object.__setattr__(self, "identity", f"{name}\n{base_url}\n{self.model}".encode())
