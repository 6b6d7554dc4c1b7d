"""The forms of value that every section of the settings shares."""

import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator

from daq.config.units import Quantity, check_unit


@dataclass(frozen=True)
class Pattern:
    """A check that keeps its terms where the JSON Schema can read them."""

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


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
