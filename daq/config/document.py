"""A YAML file as plain data that remembers its line numbers.

Every scalar stays text, and the schema decides what it means. So `1e-6` is a number where a number
is wanted, and `on`, `no`, `010` and `1:30` are never anything but what was typed.
"""

from pathlib import Path

import yaml

from daq.errors import InputError
from daq.textfile import open_text

MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000  # with aliases expanded

Key = tuple[str | int, ...]
Data = dict[str, "Data"] | list["Data"] | str | None


class Mistake(Exception):
    """Something wrong at `key` in the settings."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Key, int] = {}
        self._values = 0
        with open_text(path) as file:
            text = file.read(MAX_CHARACTERS + 1).replace("\xa0", " ")  # pasted from a page
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"{path}:1: over {MAX_CHARACTERS} characters. Is this the settings file?")
        try:
            self._check_depth(text)
            root = yaml.compose(text, yaml.BaseLoader)
        except yaml.YAMLError as error:
            raise InputError(_syntax_error(path, text, error)) from None
        self.data = None if root is None else self._convert(root, (), 0)

    def error(self, *mistakes: Mistake) -> InputError:
        located = sorted(((self._line(each.key), each) for each in mistakes), key=lambda pair: pair[0])
        return InputError("\n".join(self._describe(line, each.key, str(each)) for line, each in located))

    def _line(self, key: Key) -> int:
        """The line of `key`; for a missing key, that of the section which lacks it."""
        return next((self._lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._lines), 1)

    def _describe(self, line: int, key: Key, message: str) -> str:
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
        return f"{self.path}:{line}: {name + ': ' if name else ''}{message}"

    def _refuse(self, node: yaml.Node, key: Key, message: str) -> InputError:
        return InputError(self._describe(node.start_mark.line + 1, key, message))

    def _check_depth(self, text: str) -> None:
        """Before composing, which recurses."""
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH and event.start_mark:
                message = f"nested over {MAX_DEPTH} deep. Check the brackets."
                raise InputError(self._describe(event.start_mark.line + 1, (), message))

    def _convert(self, node: yaml.Node, key: Key, depth: int) -> Data:
        self._values += 1
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            limits = f"{MAX_VALUES} values or {MAX_DEPTH} levels"
            raise self._refuse(node, key[:2], f"the file expands to over {limits}. Check its aliases.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth)
        if isinstance(node, yaml.SequenceNode):
            self._lines |= {(*key, index): item.start_mark.line + 1 for index, item in enumerate(node.value)}
            return [self._convert(item, (*key, index), depth + 1) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        text: str = node.value
        return None if node.style is None and text in ("", "~", "null") else text.strip()

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Data]:
        merged: dict[str, Data] = {}
        own: dict[str, Data] = {}
        for name_node, value in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            if not isinstance(name_node, yaml.ScalarNode):
                raise self._refuse(name_node, key, "a key must be a plain name. Check the brackets.")
            name = name_node.value
            if name == "<<":
                for base in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(inherited := self._convert(base, key, depth + 1), dict):
                        raise self._refuse(name_node, key, "only a section can be merged. Write `<<: *name`.")
                    merged |= inherited
            elif name in own:
                first = self._lines[*key, name]
                raise self._refuse(
                    name_node, (*key, name), f"given twice, first on line {first}. Remove one."
                )
            else:
                self._lines[*key, name] = name_node.start_mark.line + 1
                own[name] = self._convert(value, (*key, name), depth + 1)
        return merged | own


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return f"{path}:{line}: there is a control character here. Remove it."
    remedy = "Check the indentation, the brackets, and the space after each colon."
    if "\\t" in str(error.problem):
        remedy = "Use spaces, not tabs."
    opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return f"{path}:{error.problem_mark.line + 1}: not valid YAML: {error.problem}{opened}. {remedy}"
