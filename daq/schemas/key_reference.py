"""The text of docs/keys.md, made from the models of the settings and of the built-in drivers."""

import re
from collections.abc import Iterator, Sequence
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from daq.config import values
from daq.config.brokers import MqttKeys
from daq.config.file import File
from daq.config.units import Quantity
from daq.config.validation import models_in
from daq.schemas.models import as_text, description, literal_default
from drivers.base import InUnit
from drivers.links.base import SerialKeys
from drivers.marks import Default, Written
from drivers.registry import built_in_names, find_driver

Model = type[BaseModel]

_HEAD = """\
# Keys

This page lists every key of a settings file. [Settings](settings.md) explains how quantities and names are
written, and leads to the page for each section. `python -m daq.schemas` makes this page from the keys'
declarations.
"""
_SERIAL = "Serial lines"
_PLAIN = {
    str: "text",
    bool: "`true`, `false`",
    int: "a whole number",
    float: "a number",
    Quantity: "a quantity",
}
_BOUNDS = {"ge": "from", "gt": "above", "le": "up to", "lt": "and below"}


def text() -> str:
    titles = _titles()
    tables = [_table(title, model, list(model.model_fields), titles) for model, title in titles.items()]
    return "\n".join([_HEAD, *tables, *_driver_tables()])


def _type_of(model: Model, name: str) -> Any:
    """Gives a field's type. `mqtt` is declared with none, since its own module checks it."""
    return MqttKeys | list[Any] if (model, name) == (File, "mqtt") else model.model_fields[name].annotation


def _titles() -> dict[Model, str]:
    """Names each section after the shortest way to it from the top of the file, in the file's order."""
    paths: dict[Model, tuple[str, ...]] = {}

    def visit(model: Model, path: tuple[str, ...]) -> None:
        if model in paths and len(paths[model]) <= len(path):
            return
        paths.pop(model, None)
        paths[model] = path
        for name in model.model_fields:
            for inner in models_in(_type_of(model, name)):
                visit(inner, (*path, values.key_of(model, name)))

    visit(File, ())
    return {model: f"`{'.'.join(path)}`" if path else "The top level" for model, path in paths.items()}


def _driver_tables() -> Iterator[str]:
    """Drivers that share their keys share a table. Line settings are repeated only where they differ."""
    yield _table(_SERIAL, SerialKeys, list(SerialKeys.model_fields), {})
    users: dict[tuple[Model, str], list[str]] = {}
    for name in built_in_names():
        driver = find_driver(name)
        users.setdefault((driver.instrument_keys, "Instruments"), []).append(name)
        users.setdefault((driver.channel_keys, "Channels"), []).append(name)
    for (model, where), drivers in users.items():
        is_serial = issubclass(model, SerialKeys)
        shared = {_row(SerialKeys, name, {}) for name in SerialKeys.model_fields} if is_serial else set()
        own = [name for name in model.model_fields if _row(model, name, {}) not in shared]
        note = f"These also take the keys of [serial lines](#{_anchor(_SERIAL)})." if is_serial else ""
        if own or note:
            yield _table(f"{where} of {', '.join(f'`{each}`' for each in drivers)}", model, own, {}, note)


def _table(title: str, model: Model, names: Sequence[str], titles: dict[Model, str], note: str = "") -> str:
    if issubclass(model, values.DriverSection):
        note = f"Each driver adds keys of its own. Their tables begin at [{_SERIAL}](#{_anchor(_SERIAL)})."
    rows = [_row(model, name, titles) for name in names]
    table = "\n".join(["| key | takes | default | meaning |", "|---|---|---|---|", *rows]) if rows else ""
    return "\n\n".join(filter(None, [f"## {title}", note, table])) + "\n"


def _row(model: Model, name: str, titles: dict[Model, str]) -> str:
    cells = [
        f"`{values.key_of(model, name)}`",
        _takes(model, name, titles),
        _default(model, name),
        description(model, name) or "",
    ]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _default(model: Model, name: str) -> str:
    field = model.model_fields[name]
    if field.is_required():
        return "required"
    if default := values.marked(model, Default).get(name):
        return str(default)
    literal = literal_default(field.default)
    return f"`{as_text(literal['default'])}`" if literal else ""


def _takes(model: Model, name: str, titles: dict[Model, str]) -> str:
    forms = list(_forms(_type_of(model, name), model.model_fields[name].metadata, titles))
    if written := values.marked(model, Written).get(name):
        short = [f"`{each}`" if isinstance(each, str) else each.value for each in written.forms]
        if written.within:
            short[0] = short[0].removesuffix(" above zero") + " from {} up to {}".format(*written.within)
        forms = short if written.replaces_type else forms + short
    return ", ".join(dict.fromkeys(forms))


def _forms(annotation: Any, marks: Sequence[Any], titles: dict[Model, str]) -> Iterator[str]:
    """Says in words each form that a type allows."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        inner = [
            each
            for mark in arguments[1:]
            for each in (mark.metadata if isinstance(mark, FieldInfo) else [mark])
        ]
        yield from _forms(arguments[0], [*inner, *marks], titles)
    elif origin in (Union, UnionType):
        for choice in arguments:
            yield from _forms(choice, marks, titles)
    elif origin is Literal:
        yield from (f"`{word}`" for word in arguments)
    elif origin is dict:
        yield f"{', '.join(_forms(arguments[1], (), titles))} for each name"
    elif origin in (list, tuple):
        yield (
            f"a list of [sections](#{_anchor(titles[arguments[0]])})" if arguments[0] in titles else "a list"
        )
    elif annotation in titles:
        yield f"[a section](#{_anchor(titles[annotation])})"
    elif isinstance(annotation, type) and issubclass(annotation, Enum):
        yield from (f"`{member.value}`" for member in annotation)
    elif annotation is not NoneType:
        yield _scalar(annotation, marks)


def _scalar(annotation: Any, marks: Sequence[Any]) -> str:
    unit = next((f" {mark.unit}" for mark in marks if isinstance(mark, InUnit)), "")
    bounds = [
        f"{words} {getattr(mark, bound):.10g}{unit}"
        for mark in marks
        for bound, words in _BOUNDS.items()
        if hasattr(mark, bound)
    ]
    return " ".join(["a quantity" if unit else _PLAIN.get(annotation, "a value"), *bounds])


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
