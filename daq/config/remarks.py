"""What is said about settings that load: ambiguities, which flag results, and hints, which do not."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pydantic import BaseModel

from daq.config.document import Key
from daq.config.units import Quantity


class Remark(NamedTuple):
    key: Key
    text: str
    is_ambiguity: bool = True

    def __str__(self) -> str:
        """With its key but not its line, so that a result's advice is the same wherever the key stands."""
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return f"{name.lstrip('.')}: {self.text}"


def under(key: Key, remarks: Iterable[Remark]) -> list[Remark]:
    return [each._replace(key=(*key, *each.key)) for each in remarks]


def ambiguities(remarks: Iterable[Remark]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(each) for each in remarks if each.is_ambiguity))


def quantities(given: object, key: Key = ()) -> Iterator[tuple[Key, Quantity]]:
    """Every quantity in a section of the settings, however deep."""
    if isinstance(given, Quantity):
        yield key, given
    elif isinstance(given, BaseModel):
        for name, field in type(given).model_fields.items():
            yield from quantities(getattr(given, name), (*key, field.alias or name))
    elif isinstance(given, list | tuple):
        for index, each in enumerate(given):
            yield from quantities(each, (*key, index))
