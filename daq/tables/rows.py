"""A chunk of a table's rows, each as wide as the header."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daq.metrology.arrays import Floats, Ints, Mask
from daq.tables.dates import TimeParser
from daq.tables.options import DecimalMark


class Numbers(NamedTuple):
    values: Floats  # NaN for `nan` and for an empty cell; an infinity for an overload
    empty: Mask


class Rows:
    """The methods that may give None are short cuts through a whole column, which `PlainRows` has.

    A short cut never reports a fault and never decides a doubt. It gives what reading the cells one by one
    would give, or None, and then the caller does that.
    """

    def __init__(self, lines: Sequence[int], cells: Sequence[Sequence[str]]) -> None:
        self.lines = lines
        self._cells = cells

    def top(self, count: int) -> Sequence[Sequence[str]]:
        return self._cells[:count]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self._cells]

    def numbers(self, index: int, decimal: DecimalMark | None) -> Numbers | None:
        """With overload markers as they were written."""
        return None

    def integers(self, index: int) -> Ints | None:
        return None

    def codes(self, index: int, words: Mapping[str, int]) -> tuple[Ints, Mask] | None:
        """What each cell's word stands for, and the empty cells, whose code is 0."""
        return None

    def times(self, index: int, moments: TimeParser) -> Ints | None:
        return None
