"""A column of numbers. An empty cell is never zero, and an unreadable one is an error."""

import math
import re
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, Mask
from daq.tables.cells import OVERLOAD, SHEET_ERROR, UNCALCULATED
from daq.tables.options import DecimalMark
from daq.tables.table import Rows, Table
from drivers.numbers import NUMBER, OVERLOAD_MARKER

_NUMBER = re.compile(NUMBER)
_OVERLOAD = re.compile(OVERLOAD, re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")


class Numbers(NamedTuple):
    values: Floats  # NaN for `nan` and for an empty cell; an infinity for an overload
    empty: Mask


class NumberColumn:
    """The decimal mark is settled by the first cells that have one, and must then stay the same."""

    def __init__(self, table: Table, index: int, decimal: DecimalMark | None = None) -> None:
        self._table = table
        self._index = index
        self._decimal = decimal

    def read(self, rows: Rows) -> Numbers:
        cells = rows.column(self._index)
        joined = "".join(cells)
        if self._decimal is None and ("," in joined or "." in joined):
            self._decimal = self._decide(rows, cells)
        values = self._quickly(cells, joined)
        empty = np.zeros(len(cells), dtype=bool)
        if values is None:
            values = np.array([self._cell(line, cell) for line, cell in zip(rows.lines, cells, strict=True)])
            empty = np.array([not cell.strip() for cell in cells])
        return Numbers(np.where(np.abs(values) >= OVERLOAD_MARKER, np.inf, values), empty)

    def _decide(self, rows: Rows, cells: list[str]) -> DecimalMark:
        marked = [
            (line, cell) for line, cell in zip(rows.lines, cells, strict=True) if "," in cell or "." in cell
        ]
        telling = next((cell for _, cell in marked if not _MAY_BE_THOUSANDS.fullmatch(cell)), None)
        line, first = marked[0]
        if telling is None and "," in first and self._table.separator != ";":
            message = (
                f"the comma in {first!r} may mark decimals or thousands. If decimals, pass --decimal comma."
            )
            raise self._table.error(line, message, self._index)
        return "point" if "." in (telling or first) else "comma"

    def _quickly(self, cells: list[str], joined: str) -> Floats | None:
        """None unless every cell is a plain number. Python's `float` takes more than those."""
        if not joined.isascii() or "_" in joined:
            return None
        if self._decimal == "comma":
            if "." in joined:
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None

    def _cell(self, line: int, cell: str) -> float:
        text = cell.strip().replace("−", "-")
        if self._decimal == "comma":
            text = text.translate({ord(","): ".", ord("."): ","})
        if _NUMBER.fullmatch(text):
            return float(text)
        if text.lstrip("+-").lower() == "nan" or not text:
            return math.nan
        if _OVERLOAD.fullmatch(text):
            return math.inf
        if text == UNCALCULATED:
            message = "the formula was saved without its value. Open the file in a spreadsheet, and save it."
            raise self._table.error(line, message, self._index)
        remedy = "Mend it, or empty the cell to mark a lost reading."
        if SHEET_ERROR.match(text):
            remedy = f"It is a spreadsheet's error. {remedy}"
        if _NUMBER.fullmatch(text.replace(",", "")):
            remedy = (
                f"This column has a decimal {self._decimal}: use that throughout, with no thousands marks."
            )
        raise self._table.error(line, f"{cell.strip()[:40]!r} is not a number. {remedy}", self._index)
