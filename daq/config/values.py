"""Every section of the settings declares its keys with these forms of value and these marks."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator

from daq.config.units import Basis, Quantity, check_unit

MarkT = TypeVar("MarkT")


@dataclass(frozen=True)
class Pattern:
    """This check keeps its terms where the JSON Schema can read them."""

    pattern: str
    remedy: str

    def __call__(self, text: str) -> str:
        if not re.fullmatch(self.pattern, text):
            raise ValueError(f"{text!r} is not allowed. {self.remedy}")
        return text


def matching(pattern: str, remedy: str) -> AfterValidator:
    return AfterValidator(Pattern(pattern, remedy))


def positive(quantity: Quantity) -> Quantity:
    if quantity.number <= 0:
        raise ValueError(f"{quantity} is not above zero. Give a positive value.")
    return quantity


def not_negative(quantity: Quantity) -> Quantity:
    if quantity.number < 0:
        raise ValueError(f"{quantity} is negative. Give its size, without a sign.")
    return quantity


@dataclass(frozen=True)
class PositiveOr:
    word: str

    def __call__(self, given: object) -> object:
        return given if given == self.word else positive(Quantity.parse(given))


def positive_or(word: str) -> PlainValidator:
    return PlainValidator(PositiveOr(word))


Name = Annotated[str, matching(r"[A-Za-z0-9_]{1,64}", "Use up to 64 letters, digits and _.")]
Unit = Annotated[str, AfterValidator(check_unit)]
Signed = Annotated[Quantity, PlainValidator(Quantity.parse)]
Size = Annotated[Signed, AfterValidator(not_negative)]
Positive = Annotated[Signed, AfterValidator(positive)]
Factor = Annotated[float, Field(gt=0, le=100)]


@dataclass(frozen=True)
class IfMissing:
    """Marks a required key with what to tell someone who has left it out."""

    remedy: str


@dataclass(frozen=True)
class PartOf:
    """Marks a key at which % and ppm are a part of `whole`, unless they are said to be absolute."""

    whole: Basis


class InItsOwnUnit:
    """Marks a quantity in a channel's settings that is not converted to the channel's unit."""


OF_VALUE, OF_RANGE = PartOf(Basis.VALUE), PartOf(Basis.RANGE)
IN_ITS_OWN_UNIT = InItsOwnUnit()


def marked(model: type[BaseModel], kind: type[MarkT]) -> dict[str, MarkT]:
    """Finds the fields that bear a mark of this kind, and gives the marks by field name, in their order."""
    fields = model.model_fields.items()
    return {name: mark for name, field in fields for mark in field.metadata if isinstance(mark, kind)}


def key_of(model: type[BaseModel], name: str) -> str:
    """Tells how a field is written in the file, which differs for a word of Python's such as `class`."""
    return model.model_fields[name].alias or name


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class DriverSection(Section):
    """The keys that are not named here belong to the driver."""

    model_config = ConfigDict(extra="allow")

    @property
    def driver_keys(self) -> dict[str, Any]:
        return self.model_extra or {}
