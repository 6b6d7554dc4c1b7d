"""The forms of value that every section of the settings shares."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator

from daq.config.units import Quantity, check_unit


def matching(pattern: str, remedy: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"{text!r} is not allowed. {remedy}")
        return text

    return AfterValidator(check)


def _positive(quantity: Quantity) -> Quantity:
    if quantity.number <= 0:
        raise ValueError(f"{quantity} is not above zero. Give a positive value.")
    return quantity


def _not_negative(quantity: Quantity) -> Quantity:
    if quantity.number < 0:
        raise ValueError(f"{quantity} is negative. Give its size, without a sign.")
    return quantity


def positive_or(word: str) -> PlainValidator:
    return PlainValidator(lambda given: given if given == word else _positive(Quantity.parse(given)))


Name = Annotated[str, matching(r"[A-Za-z0-9_]{1,64}", "Use up to 64 letters, digits and _.")]
Unit = Annotated[str, AfterValidator(check_unit)]
Signed = Annotated[Quantity, PlainValidator(Quantity.parse)]
Size = Annotated[Signed, AfterValidator(_not_negative)]
Positive = Annotated[Signed, AfterValidator(_positive)]
Factor = Annotated[float, Field(gt=0, le=100)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
