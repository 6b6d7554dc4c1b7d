"""Objects that have learned something, as data that JSON can hold, and back again with every digit.

A snapshot follows the objects' attributes, so only the code that made it can read it. That suits what can be
learned again. Reading one runs no code of its choosing, and makes only this package's own kinds of object.
"""

import math
import sys
from base64 import b64decode, b64encode
from collections import deque
from enum import Enum
from typing import Any

import numpy as np

_OURS = ("daq.metrology.", "daq.pipeline.")
_NUMBERS = "biuf"  # numpy's kinds: truth values, integers and floats


def snapshot(thing: Any) -> Any:
    """Gives `thing` as data that JSON can hold. It raises `TypeError` for an object of another package.

    Whatever is not a plain value becomes a list that begins with a word for its kind.
    """
    kind = type(thing)
    if thing is None or kind in (bool, int, str):
        return thing
    if kind is float:
        return thing if math.isfinite(thing) else ["float", str(thing)]
    if isinstance(thing, np.ndarray | np.generic):
        word = "array" if kind is np.ndarray else "scalar"
        return [word, thing.dtype.str, list(thing.shape), b64encode(thing.tobytes()).decode()]
    if kind in (list, tuple):
        return [kind.__name__, _items(thing)]
    if kind is deque:
        return ["deque", _items(thing), thing.maxlen]
    if kind is dict:
        return ["dict", _items(thing), _items(thing.values())]
    if not kind.__module__.startswith(_OURS):
        raise TypeError(f"a snapshot cannot hold a {kind.__name__}")
    if isinstance(thing, Enum):
        content = thing.value
    elif isinstance(thing, tuple):
        content = tuple(thing)
    else:
        content = vars(thing)
    return ["object", kind.__module__, kind.__name__, snapshot(content)]


def _items(things: Any) -> Any:
    """Gives a snapshot of each of `things`. Floats alone become one text, which is far quicker."""
    if set(map(type, things)) == {float}:
        return b64encode(np.array(list(things), "<f8").tobytes()).decode()
    return [snapshot(each) for each in things]


def revived(data: Any) -> Any:
    """Gives back what `snapshot` was given. Data of another form raises an exception."""
    match data:
        case None | bool() | int() | float() | str():
            return data
        case ["float", text]:
            return float(text)
        case ["array" | "scalar" as word, dtype, shape, text] if np.dtype(dtype).kind in _NUMBERS:
            array = np.frombuffer(b64decode(text), dtype).reshape(shape).copy()
            return array if word == "array" else array[()]
        case ["list", items]:
            return _revived_items(items)
        case ["tuple", items]:
            return tuple(_revived_items(items))
        case ["deque", items, most]:
            return deque(_revived_items(items), most)
        case ["dict", keys, values]:
            return dict(zip(_revived_items(keys), _revived_items(values), strict=True))
        case ["object", str(module), str(name), content] if module.startswith(_OURS):
            return _object(vars(sys.modules[module])[name], revived(content))
    raise ValueError("it is not a snapshot")


def _revived_items(items: Any) -> list[Any]:
    if isinstance(items, str):
        return list(np.frombuffer(b64decode(items), "<f8").tolist())
    return [revived(each) for each in items]


def _object(kind: Any, content: Any) -> object:
    if not (isinstance(kind, type) and kind.__module__.startswith(_OURS)):
        raise ValueError("it is not a snapshot")
    if issubclass(kind, Enum):
        return kind(content)
    if issubclass(kind, tuple):
        return tuple.__new__(kind, content)
    thing: object = object.__new__(kind)
    for name, value in content.items():
        object.__setattr__(thing, name, value)  # it may be frozen
    return thing
