"""A sheet of an xlsx workbook as tab-separated lines, one a row."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import EMPTY_CELL

from daq.errors import InputError, suggest
from daq.tables.cells import MAX_LINE, UNCALCULATED, kind, normal, place
from daq.tables.lines import Lines, take
from drivers.errors import legible

MAX_ROWS = 2**20  # the format's own
MAX_INFLATION = 100  # times the file's size; sheets of readings reach about 20
_ALWAYS_UNPACKED = 5_000_000  # bytes
_ALWAYS_FILLED = 10_000_000  # cells and characters
_FILLED_A_BYTE = 4
_LONG = 20_000  # rows
_BATCH = 1000  # rows


class Worksheet:
    """A `LineSource` for the sheet of that `name`, or for the only sheet that holds numbers."""

    separators: Sequence[str] = ("\t",)
    is_grid = True

    def __init__(self, path: Path, name: str | None) -> None:
        self._path = path
        self._number = 0
        self._widest = 0
        self._formulas: Iterator[tuple[int, Any]] | None = None
        self._stack = ExitStack()
        try:
            with self._reading():
                self._unpacked = self._unpacked_size()
                sheets = self._sheets(data_only=True)
                stated = {title: sheet.max_row or 0 for title, sheet in sheets.items()}
                for sheet in sheets.values():
                    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
                self._name = self._choose(sheets, name)
                self._rows = self._bounded_rows(sheets[self._name])
        except InputError:
            self.close()
            raise
        self.length = stated[self._name] if stated[self._name] >= _LONG else None
        self._lines = self._read_lines()

    def lines(self) -> Iterator[tuple[int, str]]:
        return self._lines

    def batches(self, begun: Lines, count: int, characters: int) -> Iterator[Lines]:
        lines = chain(begun, self._lines)
        while batch := take(lines, count, characters):
            yield batch

    def _read_lines(self) -> Iterator[tuple[int, str]]:
        while True:
            with self._reading():
                batch = [self._line(row) for row in islice(self._rows, _BATCH)]
            if not batch:
                return
            yield from batch

    def position(self) -> int:
        return self._number

    def close(self) -> None:
        self._stack.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                yield
        except InputError:
            raise
        except Exception:  # openpyxl passes on whatever its zip and XML readers raise
            raise InputError(
                f"{self._path}:{self._number + 1}: this is not a text file, nor a sound xlsx workbook. "
                "Save it again as xlsx or CSV."
            ) from None

    def _error(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self._path}{f':{row}' if row else ''}: {legible(message)}")

    def _unpacked_size(self) -> int:
        """Measure the workbook's unpacked size, and refuse one that is far too large.

        It is counted, since the archive's own word may be wrong and openpyxl reads some parts whole.
        """
        size, most = 0, max(_ALWAYS_UNPACKED, MAX_INFLATION * self._path.stat().st_size)
        with zipfile.ZipFile(self._path) as archive:
            for part in archive.infolist():
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile  # the other methods cannot be unpacked a little at a time
                part.file_size = 2**62
                with archive.open(part) as file:
                    while block := file.read(2**20):
                        size += len(block)
                        if size > most:
                            raise self._error(f"unpacks to over {most} bytes. Save the sheet as CSV.")
                        if b"<!ENTITY" in block and part.filename.endswith((".xml", ".rels")):
                            raise zipfile.BadZipFile
        return size

    def _bounded_rows(self, sheet: Any) -> Iterator[Sequence[Any]]:
        """Yield a sheet's rows, and refuse a sheet that gives far more than its file could hold.

        A few bytes can name a far row or column, or repeat a long text.
        """
        left = _ALWAYS_FILLED + _FILLED_A_BYTE * self._unpacked
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > MAX_ROWS:
                raise self._error(f"the sheet has over {MAX_ROWS} rows. Save it as CSV.", number)
            size = len(row) + sum(len(cell.value) for cell in row if isinstance(cell.value, str))
            if size >= MAX_LINE:
                raise self._error(f"the row is over {MAX_LINE} characters. Is this a table?", number)
            left -= size
            if left < 0:
                message = "the sheet is mostly empty cells or repeated text. Copy the table to a new one."
                raise self._error(message, number)
            yield row

    def _has_numbers(self, sheet: Any) -> bool:
        """Whether any cell of the sheet is a number. A sheet of notes has none."""
        values = (cell.value for row in self._bounded_rows(sheet) for cell in row if cell is not EMPTY_CELL)
        return any(kind(_text(value)) == "number" for value in values)

    def _sheets(self, *, data_only: bool) -> dict[str, Any]:
        file = self._stack.enter_context(self._path.open("rb"))  # given a name, openpyxl judges by its ending
        book = load_workbook(file, read_only=True, data_only=data_only, keep_links=False)
        self._stack.callback(book.close)
        return {sheet.title: sheet for sheet in book.worksheets}

    def _choose(self, sheets: dict[str, Any], name: str | None) -> str:
        if name is None:
            used = [title for title, sheet in sheets.items() if self._has_numbers(sheet)]
            if len(used) > 1:
                raise self._error(
                    f"several sheets hold numbers. Pass --sheet with one of: {', '.join(used)}."
                )
            return (used or list(sheets))[0]
        for title in (name, *sheets):
            if title in sheets and normal(title) == normal(name):
                return title
        if (index := place(name, len(sheets))) is not None:
            return list(sheets)[index]
        raise self._error(f"there is no sheet {name!r}. {suggest(name, sheets)} Correct --sheet.")

    def _line(self, row: Sequence[Any]) -> tuple[int, str]:
        self._number += 1
        if not row:
            return self._number, "\n"
        cells = [_text(cell.value) for cell in row]
        # A formula that gives empty text has the type "str".
        blank = [
            index
            for index, cell in enumerate(row)
            if cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n"
        ]
        if blank:
            formulas = self._as_written()
            for index in blank:
                if formulas[index] is not None:
                    cells[index] = UNCALCULATED
        self._widest = max(self._widest, len(cells))
        return self._number, "\t".join(cells + [""] * (self._widest - len(cells))) + "\n"

    def _as_written(self) -> Any:
        """Return the present row with its formulas. openpyxl gives them or their values, never both."""
        if self._formulas is None:
            sheet = self._sheets(data_only=False)[self._name]
            sheet.reset_dimensions()
            self._formulas = enumerate(sheet.iter_rows(values_only=True), 1)
        return next(row for number, row in self._formulas if number == self._number)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
