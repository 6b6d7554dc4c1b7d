"""A column of numbers. An empty cell is never zero, and an unreadable one is an error."""

import math
import re

import numpy as np

from daq.metrology.arrays import Floats
from daq.tables.cells import OVERLOAD, SHEET_ERROR, UNCALCULATED, kind
from daq.tables.options import DecimalMark
from daq.tables.rows import Numbers, Rows
from daq.tables.table import Table
from drivers.numbers import NUMBER, OVERLOAD_MARKER

_NUMBER = re.compile(NUMBER)
_OVERLOAD = re.compile(OVERLOAD, re.IGNORECASE)
# Thousands marks that can be nothing else: a comma before a decimal point, a no-break space, an apostrophe.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}((,\d{3})+\.\d+|([\xa0\u202f'’]\d{3})+(\.\d+)?)", re.ASCII)
_HUNDREDS = re.compile(r"\s*[+-]?[1-9]\d\d\s*")
_MAY_BE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")


class NumberColumn:
    """Reads one column's numbers, a chunk of rows at a time.

    The decimal mark is settled by the first cells that have one, and must then stay the same.
    """

    def __init__(self, table: Table, index: int, decimal: DecimalMark | None = None) -> None:
        self._table = table
        self._index = index
        self._decimal = decimal

    def read(self, rows: Rows) -> Numbers:
        """Return this column's numbers in `rows`, with an infinity for each overload."""
        values, empty = rows.numbers(self._index, self._decimal) or self._from_cells(rows)
        values[np.abs(values) >= OVERLOAD_MARKER] = np.inf
        return Numbers(values, empty)

    def _from_cells(self, rows: Rows) -> Numbers:
        cells = rows.column(self._index)
        joined = "".join(cells)
        if self._decimal is None and ("," in joined or "." in joined):
            self._decimal = self._decide(rows, cells)
            if numbers := rows.numbers(self._index, self._decimal):
                return numbers
        values = self._quickly(cells, joined)
        empty = np.zeros(len(cells), dtype=bool)
        if values is None:
            values = np.array([self._cell(line, cell) for line, cell in zip(rows.lines, cells, strict=True)])
            empty = np.array([not cell.strip() for cell in cells])
        return Numbers(values, empty)

    def _decide(self, rows: Rows, cells: list[str]) -> DecimalMark:
        """Tell the decimal mark from the cells that have a mark, or raise `InputError` if it is in doubt."""
        marked = [
            (line, cell) for line, cell in zip(rows.lines, cells, strict=True) if "," in cell or "." in cell
        ]
        telling = next((cell for _, cell in marked if not _MAY_BE_THOUSANDS.fullmatch(cell)), None)
        line, first = marked[0]
        if telling is None and self._in_doubt("," if "," in first else ".", rows, cells):
            mark = "comma" if "," in first else "point"
            message = (
                f"the {mark} in {first!r} may mark decimals or thousands. "
                f"If decimals, pass --decimal {mark}; else save the file without thousands marks."
            )
            raise self._table.error(line, message, self._index)
        cell = telling or first
        return "point" if cell.rfind(".") > cell.rfind(",") else "comma"

    def _in_doubt(self, mark: str, rows: Rows, cells: list[str]) -> bool:
        """Whether `mark` may stand for thousands, in a column where it always has three digits after it."""
        separator = self._table.separator
        if mark == "," and separator != ";":
            return True
        other = "." if mark == "," else ","
        if any(
            other in cell and kind(cell) == "number" and not _MAY_BE_THOUSANDS.fullmatch(cell)
            for row in rows.top(1000)
            for cell in row
        ):
            return True
        return mark == "." and separator == ";" and any(map(_HUNDREDS.fullmatch, cells))  # 750, 1.000

    def _quickly(self, cells: list[str], joined: str) -> Floats | None:
        """Convert all the cells at once, or return None unless each is a plain number.

        Python's `float` accepts more than plain numbers, so the text is checked first.
        """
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
        if _GROUPED.fullmatch(text):
            return float(re.sub(r"[^-.\d]", "", text))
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
