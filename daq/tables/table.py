"""A data file as a stream of rows that know their line numbers."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from daq.errors import InputError, suggest
from daq.tables.cells import BLANKS, COMMENT, is_data, normal, place, split_rows, width
from daq.tables.layout import Layout, find_layout
from daq.tables.lines import Lines, Stretch, take
from daq.tables.options import FileOptions
from daq.tables.plain import PlainRows
from daq.tables.rows import Rows
from daq.tables.sources import open_source
from drivers.errors import legible

RECORDING = "# metrodaq recording, format 1"
HEADER_WITHIN = 500  # lines
_HEAD_CHARACTERS = 500_000
_CHUNK_LINES = 20_000
_CHUNK_CHARACTERS = 16_000_000
_FOOT = 10  # rows at a chunk's end, among which a summary is sought
_SUMMARY = re.compile(
    r"((grand|sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|sd|st(an)?d(ard)?\.?d?ev\w*\.?"
    r"|summe|gesamt|mittelwert|moyenne|итого|сумма|среднее)[:=]?"
)
_ONE_OR_TWO = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_UNIT_IN_NAME = re.compile(r"([^(\[]*)[(\[](.+)[)\]]")


def _without_unit(name: str) -> str:
    return named[1].strip() if (named := _UNIT_IN_NAME.fullmatch(name)) else name


class Table:
    """An open data file, with its header found. Use it as a context manager.

    `wanted` are the names by which the header is recognised.
    """

    def __init__(self, path: Path, wanted: Iterable[str], options: FileOptions) -> None:
        self.path = path
        self._options = options
        with ExitStack() as stack:
            self._source = open_source(path, options)
            stack.callback(self._source.close)
            head = take(self._source.lines(), HEADER_WITHIN, _HEAD_CHARACTERS)
            self.is_recording = len(head) > 1 and head[0][1].strip() == RECORDING
            self.cut_at: int | None = None  # a recording's last line, if it has no end
            if self.is_recording:  # half a number is still a number
                head, wanted = list(filter(self._is_whole, head)), ["time_ns"]
            self._layout = layout = self._find_layout([line for _, line in head], wanted)
            self._stack = stack.pop_all()
        self._header = {line for _, line in head[layout.header : layout.body]}
        self._begun = head[layout.body :]
        self.preamble = [line for _, line in head[: layout.header]]
        self.has_header = layout.has_header
        self.header_line = layout.header + 1
        self.names = layout.names
        self.separator = layout.separator

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def error(self, line: int, message: str, column: int | None = None) -> InputError:
        """Make an `InputError` that names the file, the line and, if it is given, the column."""
        where = "" if column is None else f"column {legible(self.names[column], 100)}: "
        return InputError(f"{self.path}:{line}: {where}{legible(message)}")

    def find(self, name: str) -> int | None:
        """Return the index of the column that `name` stands for, or None if there is none.

        The exact name is tried first, then the name without its unit, then in other case or spacing, and
        last the column's number.
        """
        forms = list(enumerate((own, _without_unit(own)) for own in self.names))
        found = (
            [index for index, (own, _) in forms if own == name]
            or [index for index, (_, bare) in forms if bare == name]
            or [index for index, both in forms if normal(name) in map(normal, both)]
        )
        if len(found) > 1:
            raise self.error(
                self.header_line, f"{len(found)} columns are named {name!r}. Rename all but one."
            )
        return found[0] if found else place(name, len(self.names))

    def unit(self, index: int) -> str | None:
        """Return a column's unit from the row of units, or else from its name, as in `v (mV)`."""
        if self._layout.units and self._layout.units[index] not in ("", "-"):
            return self._layout.units[index]
        named = _UNIT_IN_NAME.fullmatch(self.names[index])
        return named[2] if named else None

    def require(self, name: str, remedy: str) -> int:
        """Return a column's index as `find` does, or raise an `InputError` that gives the `remedy`."""
        if (index := self.find(name)) is not None:
            return index
        if not self.has_header:
            lack = f"no header was found, so there is no column {name!r}"
            raise self.error(self.header_line, f"{lack}. Give its number, 1 to {len(self.names)}. {remedy}")
        if not (name.isascii() or "".join(self.names).isascii() or self._source.is_grid):
            remedy += " If the names look garbled, pass --encoding with the file's code page, as cp1251."
        choices = suggest(name, filter(None, self.names))
        raise self.error(self.header_line, f"there is no column {name!r}. {choices} {remedy}")

    def chunks(self) -> Iterator[Rows]:
        """Yield the rows in chunks, each row as wide as the header.

        Comments, blank rows and repeated headers are passed over.
        """
        shortest: int | None = None
        for batch in self._batches():
            if isinstance(batch, Stretch):
                if plain := self._plain(batch):
                    shortest = len(self.names) if shortest is None else shortest
                    yield plain
                    continue
                batch = batch.lines()
            if self.is_recording:
                batch = list(filter(self._is_whole, batch))
            kept = [pair for pair in batch if is_data(pair[1]) and pair[1] not in self._header]
            if len(kept) < len(batch) and self.has_header:
                self._check_comments(batch)
            if not kept:
                continue
            numbers, lines = zip(*kept, strict=True)
            rows = self._split(numbers, lines)
            if shortest is None:  # an empty last column may lack its separator throughout
                lacking = len(rows[0]) == len(self.names) - 1 and self.separator != BLANKS
                throughout = lacking and all(len(row) == len(rows[0]) for row in rows[:20])
                shortest = len(self.names) - 1 if throughout else len(self.names)
            for number, row in zip(numbers, rows, strict=True):
                if len(row) != len(self.names):
                    self._mend_width(number, row, shortest)
            self._refuse_summary(numbers, rows)
            yield Rows(numbers, rows)
        if shortest is None:
            raise self.error(self.header_line, "there are no readings below the header. Check the export.")

    def _plain(self, stretch: Stretch) -> Rows | None:
        """Return the lines as `PlainRows`, or None if any may need passing over, mending or refusing."""
        first, text = stretch
        if any(line in text for line in self._header) or (self.is_recording and not text.endswith("\n")):
            return None
        rows = PlainRows.of(first, text, self.separator, len(self.names))
        if rows and any(
            _SUMMARY.fullmatch(normal(cell)) for row in rows.bottom(_FOOT) for cell in row if cell
        ):
            return None
        return rows

    def _is_whole(self, numbered: tuple[int, str]) -> bool:
        if not (whole := numbered[1].endswith("\n")):
            self.cut_at = numbered[0]
        return whole

    def _refuse_summary(self, numbers: Sequence[int], rows: Sequence[Sequence[str]]) -> None:
        """Refuse a total beneath a spreadsheet's table, which would pass for a reading.

        A word that recurs in its column is a label, and is allowed.
        """
        for number, row in zip(numbers[1:][-_FOOT:], rows[1:][-_FOOT:], strict=True):
            for index, cell in enumerate(row):
                if _SUMMARY.fullmatch(normal(cell)) and sum(each[index] == cell for each in rows) == 1:
                    message = f"{cell.strip()!r} looks like a summary. Remove the row, or begin it with #."
                    raise self.error(number, message)

    def _check_comments(self, batch: Lines) -> None:
        """Refuse a comment that announces other columns, as in a log that was appended to."""
        own = [normal(name) for name in self.names]
        distinct = set(own)
        for number, line in batch:
            if line.startswith(COMMENT):
                names = [normal(name) for name in line[1:].split(self.separator.strip(BLANKS) or None)]
                if len(own) > 1 and distinct <= set(names) and names[: len(own)] != own:
                    raise self.error(number, "the columns change here. Split the file at this line.")

    def _find_layout(self, lines: Sequence[str], wanted: Iterable[str]) -> Layout:
        layout = find_layout(lines, wanted, self._source.separators)
        if layout is None:
            what = "no header was found" if any(map(str.strip, lines)) else "the file is empty"
            raise self.error(1, f"{what}. Put a line of column names above the readings.")
        if layout.has_header or layout.separator != "," or self._options.decimal == "point":
            return layout
        if not all(map(_ONE_OR_TWO.fullmatch, filter(is_data, lines[layout.body :]))):
            return layout
        if self._options.decimal == "comma":
            return Layout(layout.header, layout.body, ";", ("1",))
        message = (
            f"no header was found, so {lines[layout.body].strip()!r} may be one number or two. "
            "Pass --decimal comma for one, or --decimal point for two."
        )
        raise self.error(layout.body + 1, message)

    def _batches(self) -> Iterator[Lines | Stretch]:
        bar = None
        if self._options.progress and self._source.length:
            from tqdm import tqdm

            shape = "{desc} {percentage:3.0f}%|{bar}| {remaining} left"
            bar = tqdm(desc=self.path.name, total=self._source.length, leave=False, bar_format=shape)
            self._stack.callback(bar.close)  # before an error is printed
        for batch in self._source.batches(self._begun, _CHUNK_LINES, _CHUNK_CHARACTERS):
            yield batch
            if bar is not None:
                bar.update(min(self._source.position(), self._source.length or 0) - bar.n)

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
        """Pad or cut a row to the header's width, or refuse it if cells may have slipped."""
        expected = len(self.names)
        if not self._source.is_grid and (width(row) > expected or len(row) < shortest):
            remedy = "Mend or remove the line."
            if width(row) > expected and self.separator == ",":
                remedy = "If the file has decimal commas, save it with semicolons between the columns."
            model = "the header" if self.has_header else "the first"
            raise self.error(number, f"the row has {len(row)} cells but {model} has {expected}. {remedy}")
        row[:] = [*row, *[""] * expected][:expected]
