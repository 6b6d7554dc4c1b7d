"""What is said about settings that load: ambiguities, which flag results, and hints, which do not."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pydantic import BaseModel

from daq.config.document import Key
from daq.config.units import Basis, Quantity
from daq.config.values import PartOf


class Remark(NamedTuple):
    key: Key
    text: str
    is_ambiguity: bool = True

    def __str__(self) -> str:
        """Gives the key but not the line, so that a result's advice is the same wherever the key stands."""
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return f"{name.lstrip('.')}: {self.text}"


def under(key: Key, remarks: Iterable[Remark]) -> list[Remark]:
    return [each._replace(key=(*key, *each.key)) for each in remarks]


def ambiguities(remarks: Iterable[Remark]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(each) for each in remarks if each.is_ambiguity))


class Figure(NamedTuple):
    """This is a quantity in the settings, with the marks of the field that holds it."""

    key: Key
    quantity: Quantity
    marks: Sequence[object]

    @property
    def part_of(self) -> Basis | None:
        """Tells what a % is a part of at this key, if it is a part of anything."""
        return next((mark.whole for mark in self.marks if isinstance(mark, PartOf)), None)


def figures(given: object, key: Key = (), marks: Sequence[object] = ()) -> Iterator[Figure]:
    """Finds every quantity in a section of the settings, however deep."""
    if isinstance(given, Quantity):
        yield Figure(key, given, marks)
    elif isinstance(given, BaseModel):
        for name, field in type(given).model_fields.items():
            yield from figures(getattr(given, name), (*key, field.alias or name), field.metadata)
    elif isinstance(given, list | tuple):
        for index, each in enumerate(given):
            yield from figures(each, (*key, index), marks)
