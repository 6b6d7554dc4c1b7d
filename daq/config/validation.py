"""Running a schema over settings, with its complaints put in the user's terms."""

import typing
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from daq.config.document import MAX_MISTAKES, Key, Mistake
from daq.config.units import Quantity
from daq.errors import suggest
from drivers.base import InUnit
from drivers.errors import SettingError

ModelT = TypeVar("ModelT", bound=BaseModel)

_IF_MISSING: dict[Key, str] = {
    ("correction", "linearity"): "Correction cannot remove it: give it as {range: 50 ppm}, or write none.",
    ("balance", "linearity"): "Give the divider's worst error of ratio, as in {range: 0.2 %}.",
    ("balance", "settle"): "Say how long the detector needs after a step, as in 50 ms.",
    ("positions", "linearity"): "Give the track's, as in 0.1 %, or write none.",
    (
        "positions",
        "load",
    ): "Give the resistance on the wiper, as {value: 10 Mohm, limit: 1 %}, or write none.",
}


@contextmanager
def at(*key: str | int) -> Iterator[None]:
    """Place whatever goes wrong inside under `key`."""
    try:
        yield
    except Mistake as mistake:
        raise Mistake((*key, *mistake.key), str(mistake)) from None
    except SettingError as error:
        raise Mistake((*key, error.key), str(error)) from None
    except ValueError as error:
        raise Mistake(key, str(error)) from None


def mistakes_in(
    model: type[BaseModel], error: ValidationError, also_known: Iterable[str] = ()
) -> list[Mistake]:
    mistakes = []
    for details in error.errors()[: MAX_MISTAKES + 1]:
        key = tuple(part for part in details["loc"] if part != "[key]")
        if details["type"] == "extra_forbidden":
            message = _unknown_key(str(key[-1]), details["input"], [*also_known, *_keys_at(model, key[:-1])])
        else:
            message = _explain(details)
        mistakes.append(Mistake(key, message))
    return mistakes


def validate(model: type[ModelT], data: Any, also_known: Iterable[str] = ()) -> ModelT:
    """Raises the first `Mistake`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise mistakes_in(model, error, also_known)[0] from None


def driver_keys(model: type[ModelT], given: dict[str, Any], also_known: Iterable[str]) -> ModelT:
    """As `validate`. The drivers know no units, so quantities are converted for them here."""
    converted = dict(given)
    for name, field in model.model_fields.items():
        marks = [
            *field.metadata,
            *(each for one in typing.get_args(field.annotation) for each in typing.get_args(one)),
        ]
        for mark in marks:
            if isinstance(mark, InUnit) and given.get(name) is not None:
                with at(name):
                    converted[name] = Quantity.parse(given[name]).difference(mark.unit)
    return validate(model, converted, also_known)


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _unknown_key(name: str, value: object, known: list[str]) -> str:
    if value is None and name[:1].isdigit():
        return "unknown key. If it is the end of a number, write the decimals with a point, not a comma."
    if value is None and ":" in name:
        return "unknown key. Put a space after the colon."
    return f"unknown key. {suggest(name, known)}"


def _explain(details: ErrorDetails) -> str:
    kind, given = details["type"], details["input"]
    if kind == "missing":
        key = details["loc"]
        section = "positions" if key[0] == "positions" else key[-2] if len(key) > 1 else ""
        return f"is missing. {_IF_MISSING.get((section, key[-1]), 'Add it.')}"
    if given is None:
        return "is empty. Give it a value, or remove it."
    if kind == "value_error":
        return str(details["ctx"]["error"])
    if kind in ("model_type", "dict_type"):
        return (
            "expected a section of `key: value` pairs. Check the indentation and the space after each colon."
        )
    if kind in ("list_type", "tuple_type"):
        return "expected a list. Write it as [a, b], or start each item's line with `- `."
    if kind == "too_short" and not given:
        return "is empty. Add at least one."
    wanted = details["msg"].partition(", unable")[0].replace("Input should be", "Use", 1)
    return (
        f"{given!r} is not allowed. {wanted}." if isinstance(given, str) else f"has the wrong form. {wanted}."
    )


def _keys_at(model: type[BaseModel], key: Key) -> list[str]:
    """The keys of the section that `key` leads to. Its other parts are names and list positions."""
    named = False
    for part in key:
        if named or isinstance(part, int):
            named = False
            continue
        annotation = model.model_fields[part].annotation
        model, named = next(_models_in(annotation)), typing.get_origin(annotation) is dict
    return keys_of(model)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
