"""What is wrong with the settings, and where."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, NamedTuple, TypeAlias

Address: TypeAlias = tuple[str | int, ...]
"""The way to a setting: `("keys", 0, "daily")`."""


class Place(NamedTuple):
    source: str
    """A file, a variable or the command line."""
    line: int = 0

    def __str__(self) -> str:
        return f"{self.source}:{self.line}" if self.line else self.source


class SettingsError(ValueError):
    """Every mistake that was found, one a line. No line quotes a secret."""

    def __init__(self, *mistakes: str) -> None:
        super().__init__("\n".join(mistakes))
        self.mistakes = mistakes


@dataclass(frozen=True)
class Unreadable:
    """Stands in for a value that could not be read. It is a mistake only if nothing overrides it."""

    reason: str
    variable: str = ""
    """The variable that is not set, if that is the reason."""


@dataclass
class Findings:
    """Collects mistakes, so that the user sees them all at once."""

    places: dict[Address, Place] = field(default_factory=dict)
    """Where each setting was last given."""
    mistakes: list[tuple[Place, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def mistake(self, address: Address, message: str, place: Place | None = None) -> None:
        self.mistakes.append((place or self._place_of(address), _about(address, message)))

    def warn(self, address: Address, message: str, place: Place | None = None) -> None:
        self.warnings.append(f"{place or self._place_of(address)}: {_about(address, message)}")

    def error(self) -> SettingsError:
        return SettingsError(*(f"{place}: {message}" for place, message in sorted(set(self.mistakes))))

    def _place_of(self, address: Address) -> Place:
        while address and address not in self.places:
            address = address[:-1]
        return self.places.get(address, Place("settings"))


def _about(address: Address, message: str) -> str:
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in address).removeprefix(".")
    return f"{name if name.isprintable() else ascii(name)}: {message}" if name else message


def nearest(word: str, choices: Iterable[str]) -> str | None:
    return next(iter(get_close_matches(word.lower().replace("-", "_")[:64], list(choices), n=1)), None)


def value_at(data: Any, address: Address) -> object:
    """None if a section on the way is absent or unreadable."""
    for name in address:
        data = data.get(name) if isinstance(data, dict) else None
    return data
