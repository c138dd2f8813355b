"""Settings given outside the file, each turned into a small document of its own."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import SecretStr

from proxy.settings.document import Node, Pairs, parse
from proxy.settings.mistakes import Findings, Place, nearest
from proxy.settings.reader import ROOT
from proxy.settings.shapes import Group, Named, Scalar, Shape, fold

_PREFIX = "FARTHING_"


def from_variables(environ: Mapping[str, str], data: dict[str, Any], findings: Findings) -> Iterator[Node]:
    """`data` is what the file set: a variable's name cannot show how a provider's or team's is spelled."""
    for variable in sorted(name for name in environ if name.startswith(_PREFIX)):
        words = variable.removeprefix(_PREFIX).lower().split("__")
        place, text = Place(variable), environ[variable].strip()
        found = _resolve(words, data)
        if found is None:
            if len(words) > 1:
                guess = nearest(".".join(words), ROOT.dotted_names())
                advice = f"; did you mean {_PREFIX}{guess.upper().replace('.', '__')}?" if guess else ""
                findings.warn((), f"names no setting and is ignored{advice}", place)
            continue
        names, shape = found
        if not isinstance(shape, Scalar) and text.startswith(("[", "{")):
            yield _nest(names, parse(text, variable))
        elif not isinstance(shape, Group | Named):
            yield _nest(names, Node(text, place))


def from_flags(flags: Mapping[str, object]) -> Iterator[Node]:
    """A flag whose value is None was not given."""
    for name, value in flags.items():
        if value is not None:
            yield _nest(name.split("."), _node(value, Place("command line")))


def _resolve(words: list[str], given: object) -> tuple[list[str], Shape] | None:
    names: list[str] = []
    shape: Shape = ROOT
    for word in words:
        known = given if isinstance(given, dict) else {}
        if isinstance(shape, Named):
            name, shape = next((name for name in known if fold(name) == fold(word)), word), shape.item
        elif isinstance(shape, Group) and (member := shape.find(word)):
            name, shape = member, shape.members[member]
        elif (*names, word) == ("cache", "exact", "redis_url"):
            name, shape = word, Scalar("URL")
        else:
            return None
        names.append(name)
        given = known.get(name)
    return names, shape


def _nest(names: Sequence[str], node: Node) -> Node:
    for name in reversed(names):
        node = Node(Pairs([(name, node)]), node.place)
    return node


def _node(value: object, place: Place) -> Node:
    if isinstance(value, Mapping):
        return Node(Pairs([(str(name), _node(item, place)) for name, item in value.items()]), place)
    if isinstance(value, list | tuple):
        return Node([_node(item, place) for item in value], place)
    if isinstance(value, SecretStr):
        value = value.get_secret_value()
    return Node(None if value is None else str(value), place)
