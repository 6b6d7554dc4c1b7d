"""A chunk of a table's rows, each as wide as the header."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daq.metrology.arrays import Floats, Ints, Mask
from daq.tables.dates import TimeParser
from daq.tables.options import DecimalMark


class Numbers(NamedTuple):
    """The numbers of one column, and which of its cells were empty."""

    values: Floats  # NaN for `nan` and for an empty cell; an infinity for an overload
    empty: Mask


class Rows:
    """A chunk of rows as cells of text, with their line numbers.

    The methods that may give None are short cuts through a whole column, which only `PlainRows` has.

    A short cut never reports a fault and never decides a doubt. It gives what reading the cells one by one
    would give, or None, and then the caller does that.
    """

    def __init__(self, lines: Sequence[int], cells: Sequence[Sequence[str]]) -> None:
        self.lines = lines
        self._cells = cells

    def top(self, count: int) -> Sequence[Sequence[str]]:
        """Return the cells of the first `count` rows."""
        return self._cells[:count]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self._cells]

    def numbers(self, index: int, decimal: DecimalMark | None) -> Numbers | None:
        """Read a column as numbers, by a short cut. Overload markers stay as they were written."""
        return None

    def integers(self, index: int) -> Ints | None:
        """Read a column as whole numbers, by a short cut."""
        return None

    def codes(self, index: int, words: Mapping[str, int]) -> tuple[Ints, Mask] | None:
        """Read a column of `words` as their codes, by a short cut.

        The mask that comes with them marks the empty cells, whose code is 0.
        """
        return None

    def times(self, index: int, moments: TimeParser) -> Ints | None:
        """Read a column of dates and times as nanoseconds since 1970, by a short cut."""
        return None
