"""YAML text to a tree that remembers where each value was written.

Scalars stay text, and the schema decides what they mean. So `off` is not false, and a key such as `0123`
is not a number.
"""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from proxy.settings.mistakes import Place, SettingsError

_CORE_TAG = "tag:yaml.org,2002:"
_MOST_VALUES = 500_000
_MOST_DEPTH = 32
# YAML takes the braces of an unquoted ${VAR} inside {...} or [...] for its own, so they are masked meanwhile.
_REFERENCE = re.compile(r"\$\{\w+(?::-[^{}\n]*)?\}")
_MASK = str.maketrans("{}", "\U0010fffc\U0010fffd")
_UNMASK = str.maketrans("\U0010fffc\U0010fffd", "{}")


@dataclass(frozen=True)
class Pairs:
    """A mapping as written: a name may repeat."""

    items: list[tuple[str, "Node"]]


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | Pairs | None"
    """None is an explicit `null`. A value that was left blank is the empty text."""
    place: Place


class _Loader(yaml.SafeLoader):
    def scan_to_next_token(self) -> None:
        """YAML allows tabs everywhere but in indentation; PyYAML allows them nowhere."""
        while True:
            super().scan_to_next_token()
            if self.peek() != "\t":
                return
            line_start = self.pointer - self.column
            line = self.buffer[line_start:].partition("\n")[0].strip(" \t\0")
            indents = not self.buffer[line_start : self.pointer].strip()
            if indents and not self.flow_level and line and not line.startswith("#"):
                raise yaml.MarkedYAMLError(
                    problem="this line is indented with a tab; use spaces",
                    problem_mark=self.get_mark(),
                )
            self.forward()

    def scan_plain_spaces(self, indent: int, start_mark: yaml.Mark) -> Any:
        """Likewise for a tab that follows a value."""
        while self.peek() == "\t":
            self.forward()
        return super().scan_plain_spaces(indent, start_mark)


def parse(text: str, source: str) -> Node:
    # Text copied from a web page is often indented with no-break spaces.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:-])\xa0", lambda spaces: " " * len(spaces[0]), text)
    text = _REFERENCE.sub(lambda reference: reference[0].translate(_MASK), text)
    try:
        tree = _Tree(source)
        documents = [tree.node(root) for root in yaml.compose_all(text, _Loader)]
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, source) from None
    except yaml.reader.ReaderError as error:
        place = Place(source, text.count("\n", 0, error.position) + 1)
        raise SettingsError(f"{place}: this line holds a control character") from None
    except RecursionError:
        raise SettingsError(f"{source}: values are nested too deeply") from None
    documents = [document for document in documents if document.value]
    if len(documents) > 1:
        raise SettingsError(f"{documents[1].place}: a second YAML document starts here; remove the `---`")
    return documents[0] if documents else Node(None, Place(source))


def _syntax_error(error: yaml.MarkedYAMLError, source: str) -> SettingsError:
    """PyYAML's own message shows the line and quotes words from it, which may be a secret."""
    problem = re.sub(r"""(alias|handle) ['"].*""", r"\1", error.problem or "unreadable")
    place = Place(source, error.problem_mark.line + 1 if error.problem_mark else 0)
    start = error.context_mark.line + 1 if error.context_mark else place.line
    context = (
        f" ({error.context} from line {start})"
        if start != place.line and "'" not in str(error.context)
        else ""
    )
    if "'`'" in problem:
        context += "; remove any Markdown fence around the settings"
    elif "alias" in problem or "cannot start any token" in problem:
        context += "; put quotes around a value that starts with a symbol"
    return SettingsError(f"{place}: not valid YAML: {problem}{context}")


class _Tree:
    def __init__(self, source: str) -> None:
        self._source = source
        self._values = 0

    def node(self, node: yaml.Node, depth: int = 0, place: Place | None = None) -> Node:
        place = place or self._place(node)
        self._values += 1
        if depth > _MOST_DEPTH or self._values > _MOST_VALUES:
            raise SettingsError(f"{place}: values are nested too deeply, or anchors repeat without end")
        if not node.tag.startswith(_CORE_TAG) or "python" in node.tag:
            raise SettingsError(f"{place}: YAML tags are not supported; quote a value that starts with `!`")
        if isinstance(node, yaml.MappingNode):
            return Node(self._pairs(node, depth + 1), place)
        if isinstance(node, yaml.SequenceNode):
            return Node([self.node(item, depth + 1) for item in node.value], place)
        if node.tag == _CORE_TAG + "null" and node.value:
            return Node(None, place)
        return Node(node.value.translate(_UNMASK), place)

    def _pairs(self, mapping: yaml.MappingNode, depth: int) -> Pairs:
        own: list[tuple[str, Node]] = []
        merged: dict[str, Node] = {}
        for name, value in mapping.value:
            place = self._place(name)
            if not isinstance(name, yaml.ScalarNode):
                raise SettingsError(f"{place}: a name must be plain text")
            node = self.node(value, depth, place)
            if name.tag != _CORE_TAG + "merge":
                own.append((name.value.translate(_UNMASK).strip(), node))
                continue
            for base in node.value if isinstance(node.value, list) else [node]:
                if not isinstance(base.value, Pairs):
                    raise SettingsError(f"{place}: `<<` must name a section to merge")
                merged = dict(base.value.items) | merged
        overridden = {name for name, _ in own}
        return Pairs([pair for pair in merged.items() if pair[0] not in overridden] + own)

    def _place(self, node: yaml.Node) -> Place:
        return Place(self._source, node.start_mark.line + 1)
