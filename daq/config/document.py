"""A YAML file as plain data that remembers its line numbers.

Every scalar stays text, and the schema decides what it means. So `1e-6` is a number where a number
is wanted, and `on`, `no`, `010` and `1:30` are never anything but what was typed.
"""

from collections.abc import Iterable
from pathlib import Path

import yaml

from daq.config.masking import MASK, is_secret, masked_key, masked_message, sets_secret
from daq.errors import InputError
from daq.textfile import open_text
from drivers.bounded_yaml import MAX_CHARACTERS, Refused, compose
from drivers.errors import legible

MAX_MISTAKES = 50  # that are told at once

Key = tuple[str | int, ...]
Data = dict[str, "Data"] | list["Data"] | str | None


class Mistake(Exception):
    """Something is wrong at `key` in the settings."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Key, int] = {}
        self._secrets: set[str] = set()
        self._spilt: set[Key] = set()  # keys that may be the rest of a secret, cut off by a comma
        try:
            with open_text(path) as file:
                text = file.read(MAX_CHARACTERS + 1).replace("\xa0", " ")  # pasted from a page
            root = compose(text, yaml.BaseLoader)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}. Check the disk.") from None
        except Refused as error:
            raise InputError(self._describe(error.line, error.key, str(error))) from None
        except yaml.YAMLError as error:
            raise InputError(legible(_syntax_error(path, text, error))) from None
        self.data = None if root is None else self._convert(root, ())

    def error(self, *mistakes: Mistake) -> InputError:
        located = sorted(((self._line(each.key), each) for each in mistakes), key=lambda pair: pair[0])
        told = [self._describe(line, each.key, str(each)) for line, each in located[:MAX_MISTAKES]]
        if len(located) > MAX_MISTAKES:
            told.append(f"{self.path}: there are more mistakes. Mend these first.")
        return InputError("\n".join(told))

    def warnings(self, remarks: Iterable[tuple[Key, str]]) -> tuple[str, ...]:
        """Places each remark as a mistake is placed, and gives them in the order of their lines."""
        located = sorted(((self._line(key), key, text) for key, text in remarks), key=lambda each: each[0])
        return tuple(self._describe(*each) for each in located)

    def _line(self, key: Key) -> int:
        """Finds the line of `key`, or for a missing key that of the section which lacks it."""
        return next((self._lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._lines), 1)

    def _describe(self, line: int, key: Key, message: str) -> str:
        name = ""
        for place, part in enumerate(key):
            if key[: place + 1] in self._spilt or (place == len(key) - 1 > 0 and is_secret(key[-2])):
                part = MASK
            name += f"[{part}]" if isinstance(part, int) else f".{legible(masked_key(part), 100)}"
        where = f"{name.lstrip('.')}: " if name else ""
        return f"{self.path}:{line}: {where}{legible(masked_message(message, self._secrets))}"

    def _refuse(self, node: yaml.Node, key: Key, message: str) -> InputError:
        return InputError(self._describe(node.start_mark.line + 1, key, message))

    def _convert(self, node: yaml.Node, key: Key) -> Data:
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            self._lines |= {(*key, index): item.start_mark.line + 1 for index, item in enumerate(node.value)}
            return [self._convert(item, (*key, index)) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        text: str = node.value
        if key and is_secret(key[-1]):
            self._secrets.add(repr(text.strip()))
        return None if node.style is None and text in ("", "~", "null") else text.strip()

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Data]:
        merged: dict[str, Data] = {}
        own: dict[str, Data] = {}
        after_secret = False
        for name_node, value in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            if not isinstance(name_node, yaml.ScalarNode):
                raise self._refuse(name_node, key, "a key must be a plain name. Check the brackets.")
            name = name_node.value
            if after_secret and value.value == "":
                self._spilt.add((*key, name))
            else:
                after_secret = bool(node.flow_style) and (is_secret(name) or masked_key(name) != name)
            if name == "<<":
                for base in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(inherited := self._convert(base, key), dict):
                        raise self._refuse(name_node, key, "only a section can be merged. Write `<<: *name`.")
                    merged |= inherited
            elif name in own:
                first = self._lines[*key, name]
                raise self._refuse(
                    name_node, (*key, name), f"given twice, first on line {first}. Remove one."
                )
            else:
                self._lines[*key, name] = name_node.start_mark.line + 1
                own[name] = self._convert(value, (*key, name))
        return merged | own


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return f"{path}:{line}: there is a control character here. Remove it."
    last = error.problem_mark.line
    concerned = text.splitlines()[max(last - 1, 0) : last + 1]  # a value may stand below its key
    if "\\t" not in str(error.problem) and any(map(sets_secret, concerned)):
        # The parser's own words would quote a part of it.
        remedy = "Check the indentation and the brackets, and put the password in single quotes."
        return f"{path}:{last + 1}: not valid YAML. {remedy}"
    remedy = "Check the indentation, the brackets, and the space after each colon."
    if "\\t" in str(error.problem):
        remedy = "Use spaces, not tabs."
    opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return f"{path}:{last + 1}: not valid YAML: {error.problem}{opened}. {remedy}"
