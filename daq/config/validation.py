"""Running a schema over settings, with its complaints put in the user's terms."""

import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from daq.config.document import MAX_MISTAKES, Key, Mistake
from daq.config.units import Quantity
from daq.config.values import IfMissing, Section, key_of, marked
from daq.errors import suggest
from drivers.base import InUnit
from drivers.errors import SettingError

ModelT = TypeVar("ModelT", bound=BaseModel)

GivenT = TypeVar("GivenT")
BuiltT = TypeVar("BuiltT")


class Mistakes(Exception):
    """Several entries of one section are wrong. Their keys start at the top of the file."""

    def __init__(self, found: Iterable[Mistake]) -> None:
        self.found = tuple(found)


@contextmanager
def at(*key: str | int) -> Iterator[None]:
    """Places whatever goes wrong inside it under `key`."""
    try:
        yield
    except Mistake as mistake:
        raise Mistake((*key, *mistake.key), str(mistake)) from None
    except SettingError as error:
        raise Mistake((*key, error.key), str(error)) from None
    except ValueError as error:
        raise Mistake(key, str(error)) from None


def each_entry(
    section: str, given: Mapping[str, GivenT], build: Callable[[str, GivenT], BuiltT]
) -> dict[str, BuiltT]:
    """Builds all the entries of a section, so that one run reports a mistake in each. Raises `Mistakes`."""
    built, mistakes = {}, []
    for name, entry in given.items():
        try:
            with at(section, name):
                built[name] = build(name, entry)
        except Mistake as mistake:
            mistakes.append(mistake)
    if mistakes:
        raise Mistakes(mistakes)
    return built


def mistakes_in(
    model: type[BaseModel], error: ValidationError, also_known: Iterable[str] = ()
) -> list[Mistake]:
    mistakes = []
    for details in error.errors()[: MAX_MISTAKES + 1]:
        key = tuple(part for part in details["loc"] if part != "[key]")
        section = _section_at(model, key[:-1])
        if details["type"] == "extra_forbidden":
            message = _unknown_key(str(key[-1]), details["input"], [*also_known, *keys_of(section)])
        elif details["type"] == "missing":
            message = f"is missing. {_if_missing(section, key[-1])}"
        else:
            message = _explain(details)
        mistakes.append(Mistake(key, message))
    return mistakes


def validate(model: type[ModelT], data: Any, also_known: Iterable[str] = ()) -> ModelT:
    """Checks `data` against the model, and raises the first `Mistake`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise mistakes_in(model, error, also_known)[0] from None


def driver_keys(model: type[ModelT], given: dict[str, Any], also_known: Iterable[str]) -> ModelT:
    """Validates a driver's keys. The drivers know no units, so quantities are converted for them here."""
    converted = dict(given)
    for name, field in model.model_fields.items():
        inner = [mark for choice in typing.get_args(field.annotation) for mark in typing.get_args(choice)]
        for mark in (*field.metadata, *inner):
            if isinstance(mark, InUnit) and given.get(name) is not None:
                with at(name):
                    converted[name] = Quantity.parse(given[name]).difference(mark.unit)
    return validate(model, converted, also_known)


def keys_of(model: type[BaseModel]) -> list[str]:
    return [key_of(model, name) for name in model.model_fields]


def _unknown_key(name: str, value: object, known: list[str]) -> str:
    if value is None and name[:1].isdigit():
        return "unknown key. If it is the end of a number, write the decimals with a point, not a comma."
    if value is None and ":" in name:
        return "unknown key. Put a space after the colon."
    return f"unknown key. {suggest(name, known)}"


def _explain(details: ErrorDetails) -> str:
    kind, given = details["type"], details["input"]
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


def _if_missing(section: type[BaseModel], key: str | int) -> str:
    remedies = {key_of(section, name): mark.remedy for name, mark in marked(section, IfMissing).items()}
    return remedies.get(str(key), "Add it.")


def _section_at(model: type[BaseModel], key: Key) -> type[BaseModel]:
    """Follows `key` to a section, past names and list positions. It gives an empty one if there is none."""
    named = False
    for part in key:
        if named or isinstance(part, int):
            named = False
            continue
        annotations = {field.alias or name: field.annotation for name, field in model.model_fields.items()}
        annotation = annotations.get(part)
        model, named = next(models_in(annotation), Section), typing.get_origin(annotation) is dict
    return model


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from models_in(argument)
