"""A data file as a stream of rows that know their line numbers."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from daq.errors import InputError, suggest
from daq.tables.layout import BLANKS, COMMENT, find_layout, is_data, normal, split_rows, width
from daq.textfile import open_text

RECORDING = "# metrodaq recording, format 1"
HEADER_WITHIN = 500  # lines
MAX_LINE = 100_000  # characters
_CHUNK_LINES = 20_000


@dataclass(frozen=True)
class Rows:
    lines: Sequence[int]
    cells: Sequence[Sequence[str]]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.cells]


class Table:
    """A context manager. `wanted` are the names by which the header is recognised."""

    def __init__(self, path: Path, wanted: Iterable[str]) -> None:
        self.path = path
        self._file = open_text(path)
        self._lines = self._numbered_lines()
        try:
            head = list(itertools.islice(self._lines, HEADER_WITHIN))
            layout = find_layout([line for _, line in head], wanted)
            if layout is None:
                what = "no header was found" if any(line.strip() for _, line in head) else "the file is empty"
                raise self.error(1, f"{what}. Put a line of column names above the readings.")
        except InputError:
            self._file.close()
            raise
        self._layout = layout
        self._header = head[layout.header][1]
        self._lines = itertools.chain(head[layout.header + 1 :], self._lines)
        self.preamble = [line for _, line in head[: layout.header]]
        self.header_line = layout.header + 1
        self.is_recording = head[0][1].strip() == RECORDING
        self.names = layout.names
        self.separator = layout.separator

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def error(self, line: int, message: str, column: int | None = None) -> InputError:
        where = "" if column is None else f"column {self.names[column]}: "
        return InputError(f"{self.path}:{line}: {where}{message}")

    def find(self, name: str) -> int | None:
        """The column of exactly this name, else of this name in other case or spacing."""
        found = [index for index, own in enumerate(self.names) if own == name] or [
            index for index, own in enumerate(self.names) if normal(own) == normal(name)
        ]
        if len(found) > 1:
            raise self.error(
                self.header_line, f"{len(found)} columns are named {name!r}. Rename all but one."
            )
        return found[0] if found else None

    def unit(self, index: int) -> str | None:
        """What stands in brackets after the column's name, as in `v (mV)`."""
        named = re.search(r"[(\[](.+)[)\]]$", self.names[index])
        return named[1] if named else None

    def require(self, name: str, remedy: str) -> int:
        if (index := self.find(name)) is None:
            choices = suggest(name, filter(None, self.names))
            raise self.error(self.header_line, f"there is no column {name!r}. {choices} {remedy}")
        return index

    def chunks(self) -> Iterator[Rows]:
        """The rows, each as wide as the header. Comments, blank rows and repeated headers are passed over."""
        shortest: int | None = None
        while batch := list(itertools.islice(self._lines, _CHUNK_LINES)):
            kept = [pair for pair in batch if is_data(pair[1]) and pair[1] != self._header]
            if len(kept) < len(batch):
                self._check_comments(batch)
            if not kept:
                continue
            numbers, lines = zip(*kept, strict=True)
            rows = self._split(numbers, lines)
            if shortest is None:  # an empty last column may lack its separator throughout
                lacking = len(rows[0]) == len(self.names) - 1 and self.separator != BLANKS
                shortest = len(self.names) - (lacking and all(len(row) == len(rows[0]) for row in rows[:20]))
            for number, row in zip(numbers, rows, strict=True):
                if len(row) != len(self.names):
                    self._mend_width(number, row, shortest)
            yield Rows(numbers, rows)
        if shortest is None:
            raise self.error(self.header_line, "there are no readings below the header. Check the export.")

    def _check_comments(self, batch: list[tuple[int, str]]) -> None:
        """A log that was appended to may announce other columns."""
        own = [normal(name) for name in self.names]
        for number, line in batch:
            if line.startswith(COMMENT):
                names = [normal(name) for name in line[1:].split(self.separator.strip(BLANKS) or None)]
                if len(own) > 1 and set(own) <= set(names) and names[: len(own)] != own:
                    raise self.error(number, "the columns change here. Split the file at this line.")

    def _numbered_lines(self) -> Iterator[tuple[int, str]]:
        number = 0
        try:
            for number, line in enumerate(iter(lambda: self._file.readline(MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise self.error(number, f"the line is over {MAX_LINE} characters. Is this a table?")
                yield number, line
        except (OSError, UnicodeError) as error:
            raise self.error(number + 1, f"cannot be read: {error}. Save the file again as UTF-8.") from None

    def _split(self, numbers: Sequence[int], lines: Sequence[str]) -> list[list[str]]:
        try:
            rows = split_rows(lines, self.separator, join_dates=self._layout.join_dates)
        except csv.Error:
            rows = []
        if len(rows) != len(lines):
            unclosed = (number for number, line in zip(numbers, lines, strict=True) if line.count('"') % 2)
            raise self.error(
                next(unclosed, numbers[0]), "a quotation mark is not closed on its line. Close it."
            )
        return rows

    def _mend_width(self, number: int, row: list[str], shortest: int) -> None:
        expected = len(self.names)
        if width(row) > expected or len(row) < shortest:
            remedy = "Mend or remove the line."
            if width(row) > expected and self.separator == ",":
                remedy = "If the file has decimal commas, save it with semicolons between the columns."
            raise self.error(number, f"the row has {len(row)} cells but the header has {expected}. {remedy}")
        row += [""] * (expected - len(row))
