"""From the pydantic models of the settings to JSON Schema.

pydantic's own schema describes values after the product's loader has made them text, and cannot see through
our validators. Whatever is not understood here is allowed, so that a new key is never marked as wrong.
"""

from collections.abc import Iterable, Sequence
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import yaml
from pydantic import BaseModel, BeforeValidator, PlainValidator, WrapValidator
from pydantic.fields import FieldInfo

from daq.config import values
from daq.config.storage import UNLIMITED
from daq.config.units import Quantity
from daq.schemas import scalars
from daq.schemas.scalars import Schema, either, or_empty, words
from daq.schemas.short_forms import as_written
from drivers.base import InUnit
from drivers.marks import Default, Written

_PLAIN = {str: scalars.TEXT, bool: scalars.BOOLEAN, int: scalars.WHOLE, float: scalars.REAL}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def description(model: type[BaseModel], name: str) -> str | None:
    """Gives a field's description. A subclass that only changes the default keeps that of its base."""
    fields = (each.model_fields.get(name) for each in model.__mro__ if issubclass(each, BaseModel))
    return next((field.description for field in fields if field and field.description), None)


def label(model: type) -> str:
    """Our own models go by the last part of their module's name."""
    ours = model.__module__.startswith(("daq.", "drivers."))
    return f"{model.__module__.rpartition('.')[2] if ours else model.__module__}.{model.__name__}"


class Translator:
    """A translator gathers in `definitions` each section that the forms it returns refer to."""

    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}

    def reference(self, model: type[BaseModel]) -> Schema:
        name = label(model).replace("._", ".")
        if name not in self.definitions:
            self.definitions[name] = {}  # a model may hold itself
            self.definitions[name] = self.section(model)
        return {"$ref": f"#/definitions/{name}"}

    def definition(self, model: type[BaseModel]) -> Schema:
        """Gives a section's schema, which the caller may change in place."""
        return self.definitions[self.reference(model)["$ref"].rpartition("/")[2]]

    def section(self, model: type[BaseModel]) -> Schema:
        fields = {field.alias or name: (name, field) for name, field in model.model_fields.items()}
        section: Schema = {
            "type": "object",
            "properties": {key: self._key(model, *named) for key, named in fields.items()},
        }
        if required := [key for key, (_, field) in fields.items() if field.is_required()]:
            section["required"] = required
        if model.model_config.get("extra") == "forbid":
            section["additionalProperties"] = False
        return section

    def _key(self, model: type[BaseModel], name: str, field: FieldInfo) -> Schema:
        choices = [each for each in _choices(field.annotation) if each is not NoneType]
        written = values.marked(model, Written).get(name)
        form = either(*(self._form(each, field.metadata, known=bool(written)) for each in choices))
        if written:
            form = as_written(written, form)
        if NoneType in _choices(field.annotation) and _may_be_empty(model, name):
            form = or_empty(form)
        told = [description(model, name)]
        if default := values.marked(model, Default).get(name):
            told.append(f"The default is {default}.")
        text = " ".join(filter(None, told))
        return ({"description": text} if text else {}) | form | literal_default(field.default)

    def _form(self, annotation: Any, marks: Sequence[Any] = (), *, known: bool = False) -> Schema:
        """Translates a type. `known` says that the caller allows for what the validators do."""
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self._form(arguments[0], [*arguments[1:], *marks], known=known)
        if origin in (Union, UnionType):
            return either(*(self._form(each, marks, known=known) for each in arguments))
        marks = [
            each for mark in marks for each in (mark.metadata if isinstance(mark, FieldInfo) else [mark])
        ]
        form = self._bare(annotation, marks) | _limits(annotation, marks)
        return form if known or not any(map(_is_opaque, marks)) else either(form, {})

    def _bare(self, annotation: Any, marks: Sequence[Any]) -> Schema:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if annotation is Quantity:
            return _quantity([getattr(mark, "func", None) for mark in marks])
        if any(isinstance(mark, InUnit) for mark in marks):
            return scalars.QUANTITY
        if origin is Literal:
            return _choice(arguments)
        if origin is dict:
            names = self._form(arguments[0])
            named = {"propertyNames": {key: names[key] for key in names if key.startswith("pattern")}}
            return {"type": "object", "additionalProperties": self._form(arguments[1])} | named
        if origin in (list, tuple) and arguments:
            if origin is list or arguments[-1] is ...:
                return {"type": "array", "items": self._form(arguments[0])}
            items = either(*map(self._form, arguments))
            return {"type": "array", "items": items, "minItems": len(arguments), "maxItems": len(arguments)}
        if isinstance(annotation, type) and issubclass(annotation, Enum):
            return _choice([member.value for member in annotation])
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return self.reference(annotation)
        return scalars.NULL if annotation is NoneType else _PLAIN.get(annotation, {})


def _choices(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _may_be_empty(model: type[BaseModel], name: str) -> bool:
    """None in an annotation may stand for the word `none` instead, so the key's own validator is asked."""
    for mark in model.model_fields[name].metadata:
        if isinstance(mark, BeforeValidator | PlainValidator):
            try:
                mark.func(None)  # type: ignore[call-arg]
            except ValueError:
                return False
            except Exception:  # another package's code, or a validator that wants its context
                return True
    return True


def _is_opaque(mark: object) -> bool:
    if not isinstance(mark, BeforeValidator | PlainValidator | WrapValidator):
        return False
    check: object = mark.func
    return not (check is Quantity.parse or isinstance(check, values.PositiveOr))


def _quantity(checks: Sequence[object]) -> Schema:
    if values.positive in checks or any(isinstance(check, values.PositiveOr) for check in checks):
        return scalars.POSITIVE
    return scalars.SIZE if values.not_negative in checks else scalars.QUANTITY


def _choice(choices: Sequence[object]) -> Schema:
    """A word such as `1` or `on` reaches an editor as something else."""
    read = [yaml.safe_load(each) for each in choices if isinstance(each, str) and each.isalnum()]
    return words(*choices, *(each for each in read if each not in choices))


def _limits(annotation: Any, marks: Iterable[Any]) -> Schema:
    limits: Schema = {}
    counted = "Length" if annotation is str else "Items"
    names = _BOUNDS | {"min_length": f"min{counted}", "max_length": f"max{counted}"}
    for mark in marks:
        if isinstance(check := getattr(mark, "func", None), values.Pattern):
            limits |= scalars.matching(check)
        for ours, theirs in names.items():
            if isinstance(limit := getattr(mark, ours, None), int | float):
                limits[theirs] = limit
    return limits


def literal_default(default: object) -> Schema:
    if isinstance(default, Enum):
        default = default.value
    if not isinstance(default, str | int | float):
        return {}
    return {"default": "none" if default == UNLIMITED else default}


def as_text(value: object) -> str:
    """Writes a value as a settings file has it."""
    return str(value).lower() if isinstance(value, bool) else str(value)
