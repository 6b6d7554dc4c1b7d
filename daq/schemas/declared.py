"""Turns the annotated fields of `daq.messages` into JSON Schema. `daq.messages.common` gives the notation."""

import inspect
from collections.abc import Mapping
from enum import Enum
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NotRequired,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from daq.messages.common import Timestamp
from daq.schemas.fields import (
    Schema,
    by_name,
    count,
    list_of,
    moment,
    number,
    one_of,
    or_null,
    record,
    such_as,
    text,
    truth,
)

Fields = dict[str, Schema]

_PLAIN = {str: text, float: number, int: count, bool: truth, Timestamp: moment}


def fields_of(declared: Any) -> tuple[Fields, Fields]:
    """Gives the fields that a `TypedDict` or a kind of event always has, and those that it may leave out."""
    hints = get_type_hints(declared, include_extras=True)
    if is_typeddict(declared):
        schemas = {name: schema_of(hint) for name, hint in hints.items()}
        optional = declared.__optional_keys__
    else:
        schemas = {each.name: schema_of(hints[each.name]) for each in declared.own_fields()}
        optional = [each.name for each in declared.own_fields() if each.default is None]
        for name in optional:  # it is left out while it is None, so it is never null
            schemas[name]["type"], _null = schemas[name]["type"]
    always = {name: schema for name, schema in schemas.items() if name not in optional}
    return always, {name: schema for name, schema in schemas.items() if name in optional}


def record_of(declared: type) -> Schema:
    """Gives the schema of a `TypedDict`, or of the fields that are an event's own."""
    return record(docstring(declared), *fields_of(declared))


def docstring(declared: type) -> str:
    """Gives a class's docstring as one line."""
    return " ".join((inspect.getdoc(declared) or "").split())


def schema_of(hint: Any, note: str = "", keywords: Mapping[str, object] = {}) -> Schema:
    """Gives the schema of one field. An enum or a `TypedDict` with no note is described by its docstring."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is NotRequired:
        return schema_of(arguments[0])
    if origin is Annotated:
        notes = [each for each in arguments[1:] if isinstance(each, str)]
        more = {
            key: value for each in arguments[1:] if isinstance(each, Mapping) for key, value in each.items()
        }
        return schema_of(arguments[0], " ".join(notes), more)
    if origin in (Union, UnionType) and arguments[1:] == (NoneType,):
        return or_null(schema_of(arguments[0], note, keywords))
    if inspect.isclass(hint) and issubclass(hint, Enum):
        words = one_of if keywords.get("closed") else such_as
        return words(note or docstring(hint), [each.value for each in hint])
    return _unbounded(hint, note) | dict(keywords)


def _unbounded(hint: Any, note: str) -> Schema:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is list:
        return list_of(note, schema_of(arguments[0]))
    if origin is dict:
        return by_name(note, schema_of(arguments[1]))
    if origin is Literal:
        return one_of(note, arguments)
    if is_typeddict(hint):
        return record(note or docstring(hint), *fields_of(hint))
    if origin is None and hint in _PLAIN:
        return _PLAIN[hint](note)
    raise TypeError(f"a message cannot have a field of the type {hint}")
