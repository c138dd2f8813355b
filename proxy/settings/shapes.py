"""Reads the schema's declarations: what each setting holds, and how its name may be spelled."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, Union, get_args, get_origin

from proxy.settings.values import Kind, Section


@dataclass(frozen=True)
class Scalar:
    kind: str
    choices: tuple[str, ...] = ()
    optional: bool = False


@dataclass(frozen=True)
class ListOf:
    item: "Shape"


@dataclass(frozen=True)
class Named:
    """Entries under names that the user chooses, which are kept exactly as written."""

    item: "Shape"


@dataclass(frozen=True)
class Group:
    section: type[Section]

    @property
    def members(self) -> dict[str, "Shape"]:
        return _members(self.section)

    def find(self, spelling: str) -> str | None:
        return next((name for name in self.members if fold(name) == fold(spelling)), None)

    def dotted_names(self) -> Iterator[str]:
        for name, shape in self.members.items():
            yield name
            if isinstance(shape, Group):
                yield from (f"{name}.{inner}" for inner in shape.dotted_names())


Shape: TypeAlias = Scalar | ListOf | Named | Group


def fold(name: str) -> str:
    """Letter case and word separators do not matter in a setting's name."""
    return re.sub(r"[-_\s]", "", name).lower()


@cache
def _members(section: type[Section]) -> dict[str, Shape]:
    return {
        name: _shape(field.rebuild_annotation())
        for name, field in section.model_fields.items()
        if not field.exclude
    }


def _shape(annotation: Any, optional: bool = False) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        kind = next((note for note in arguments if isinstance(note, Kind)), None)
        return Scalar(kind.name, optional=optional) if kind else _shape(arguments[0], optional)
    if origin in (Union, UnionType):
        return _shape(arguments[0], optional=NoneType in arguments)
    if origin is Literal:
        return Scalar("choice", tuple(filter(None, arguments)), optional)
    if origin is tuple:
        return ListOf(_shape(arguments[0]))
    if origin is dict:
        return Named(_shape(arguments[1]))
    if annotation is bool:
        return Scalar("true or false", optional=optional)
    return Group(annotation)
