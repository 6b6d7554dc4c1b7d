"""Which error limits a published result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Line = Mapping[str, Any]


class LargestError(NamedTuple):
    """The lines of a budget that together have the largest share of the variance."""

    names: str
    share: float  # of the variance
    line: Line  # the first of them


def largest_error(budget: Sequence[Line]) -> LargestError | None:
    """Finds the largest error, or None if none is known. Lines that are not independent count as one."""
    together: dict[str, list[Line]] = {}
    for line in budget:
        key = line.get("covers") or line.get("group") or line.get("estimate") or line.get("source")
        together.setdefault(str(key), []).append(line)
    if not (total := _size(budget)):
        return None
    largest = max(together.values(), key=_size)
    lines = [line for line in largest if "covers" not in line] or largest
    names = " and ".join(str(line.get("name")) for line in lines[:2])
    if len(lines) > 2:
        names = f"{lines[0].get('name')} and {len(lines) - 1} related errors"
    return LargestError(names, (_size(largest) / total) ** 2, lines[0])


def _size(lines: Sequence[Line]) -> float:
    return math.hypot(*(line["u"] for line in lines))
