"""YAML text to a tree of nodes that is safe to walk: small and shallow, even with its aliases expanded."""

import re
from typing import NamedTuple

import yaml

MAX_CHARACTERS = 2_000_000  # as written, and with aliases expanded
MAX_VALUES = 200_000  # with aliases expanded
MAX_DEPTH = 20
MAX_TEXT = 10_000  # characters in one key or value

# An escape can make these, and no path, message or command can hold them.
_IMPOSSIBLE = re.compile("[\0\ud800-\udfff]")
_EXPANDS = (
    f"the file expands to over {MAX_VALUES} values, {MAX_CHARACTERS} characters or {MAX_DEPTH} levels. "
    "Check its aliases."
)

Key = tuple[str | int, ...]


class Refused(Exception):
    def __init__(self, line: int, key: Key, message: str) -> None:
        super().__init__(message)
        self.line = line
        self.key = key


class _Size(NamedTuple):
    values: int
    characters: int
    levels: int


def compose(text: str, loader: type[yaml.BaseLoader | yaml.SafeLoader]) -> yaml.Node | None:
    """Raises `Refused` and `yaml.YAMLError`."""
    if len(text) > MAX_CHARACTERS:
        raise Refused(1, (), f"over {MAX_CHARACTERS} characters. Is this the right file?")
    try:
        # libyaml refuses many times sooner, but words its errors otherwise and is a little stricter.
        _check_written(getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text))
    except yaml.YAMLError:
        reader = yaml.BaseLoader(text)
        try:
            _check_written(reader)
        except (ValueError, OverflowError):  # as from "\UFFFFFFFF"
            message = "not valid YAML: an escape or a version is out of range. Use single quotes around a \\."
            raise Refused(reader.line + 1, (), message) from None
    root: yaml.Node | None = yaml.compose(text, loader)
    if root is not None:
        _expanded(root, (), {})
    return root


def _check_written(reader: yaml.BaseLoader) -> None:
    """Before composing, which recurses."""
    values = 0.0
    weights = [1.0]  # of a node in each open collection: in a mapping, a key and its value count as one
    while event := reader.get_event():  # type: ignore[no-untyped-call]
        values += weights[-1] * isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.CollectionStartEvent):
            weights.append(0.5 if isinstance(event, yaml.MappingStartEvent) else 1.0)
        elif isinstance(event, yaml.CollectionEndEvent):
            weights.pop()
        line = event.start_mark.line + 1
        if len(weights) - 1 > MAX_DEPTH:
            raise Refused(line, (), f"nested over {MAX_DEPTH} deep. Check the brackets.")
        if values > MAX_VALUES:
            raise Refused(line, (), f"over {MAX_VALUES} values. Is this the right file?")
        if isinstance(event, yaml.ScalarEvent):
            if len(event.value) > MAX_TEXT:
                raise Refused(line, (), f"a value is over {MAX_TEXT} characters. Check the quotation marks.")
            if _IMPOSSIBLE.search(event.value):
                raise Refused(line, (), "an escape gives NUL or half a character. Remove it.")


def _expanded(node: yaml.Node, key: Key, known: dict[yaml.Node, _Size]) -> _Size:
    """Each node is measured once, however many aliases lead to it. A cycle ends at the limit of depth."""
    if isinstance(node, yaml.ScalarNode):
        return _Size(1, len(node.value), 0)
    if node not in known and len(key) <= MAX_DEPTH:
        if isinstance(node, yaml.SequenceNode):
            parts = [_expanded(item, (*key, index), known) for index, item in enumerate(node.value)]
        else:
            parts = []
            for name, value in node.value:
                inner = *key, name.value if isinstance(name, yaml.ScalarNode) else "?"
                of_name = _expanded(name, inner, known)
                parts += [of_name._replace(values=of_name.values - 1), _expanded(value, inner, known)]
        known[node] = _Size(
            1 + sum(part.values for part in parts),
            sum(part.characters for part in parts),
            max((1 + part.levels for part in parts), default=0),
        )
    size = known.get(node)
    if (
        size is None
        or size.values > MAX_VALUES
        or size.characters > MAX_CHARACTERS
        or len(key) + size.levels > MAX_DEPTH
    ):
        raise Refused(node.start_mark.line + 1, key[:2], _EXPANDS)
    return size
