"""Marks that stand in a key's `Annotated[...]` and tell editors and the manual what its type cannot."""

from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Default(Generic[T]):
    """Says what holds for a key that is left out, where the field's own default is only None.

    The code that applies the default takes `value`, and the manual shows `words` with the value filled in.
    """

    value: T
    words: str = "{}"

    def __str__(self) -> str:
        return self.words.format(self.value)


def otherwise(words: str) -> Default[None]:
    """Marks a key whose default is a rule, and not one value."""
    return Default(None, words)


class Form(Enum):
    """A value may be written in one of these ways."""

    TEXT = "text"
    POSITIVE = "a quantity above zero"
    TIME = "a time with its unit"
    BYTES = "a size in bytes"
    COUNT = "a whole number"
    DATE = "a date"
    BOOLEAN = "`true`, `false`"
    ON_OR_OFF = "`true`, `false`, `on`, `off`"
    ADDRESS = "an address in decimal or hexadecimal"
    NO_TERMS = "`none`"  # in any case


@dataclass(frozen=True)
class Written:
    """Lists the forms that a key's validator takes. A string among them stands for that very word."""

    forms: tuple[Form | str, ...]
    replaces_type: bool
    within: tuple[float, float] | None = None  # the limits of the first form


def also_written(*forms: Form | str) -> Written:
    """Marks a key that takes these short forms besides what its type says."""
    return Written(forms, replaces_type=False)


def only_written(*forms: Form | str, within: tuple[float, float] | None = None) -> Written:
    """Marks a key that takes just these forms, because its type is that of the value once it is read."""
    return Written(forms, replaces_type=True, within=within)
