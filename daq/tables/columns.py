"""Whole columns of a data file as arrays, for the commands that need every reading at once."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.errors import InputError
from daq.metrology.arrays import Floats, Ints, Mask
from daq.metrology.times import SECOND
from daq.tables.cells import is_numeric, kind, normal
from daq.tables.dates import has_date
from daq.tables.numbers import NumberColumn
from daq.tables.options import FileOptions
from daq.tables.rows import Rows
from daq.tables.table import Table
from daq.tables.times import Times, is_time_name

_COUNTER = re.compile(r"(reading|sample|row|point)?(#|no\.?|nr\.?|num|number|index)|idx")
# Columns that tell about the readings, as in a Keithley buffer export.
_ABOUT = re.compile(r"date|fractionalseconds|rangedigits|dispdigits|.+\.range")
_MAY_COUNT = ("", "n", "i", "id", "count", "reading", "sample", "row", "point")


class Wanted(NamedTuple):
    """A column that a command asks for."""

    name: str | None  # None: the only column of readings that is not otherwise wanted
    option: str  # that names it, for messages: "--column"


@dataclass(frozen=True)
class Columns:
    """The wanted columns of a file, over the rows in which every wanted cell is usable.

    All the arrays have the same length, which is at least 1.
    """

    names: tuple[str, ...]  # of `numbers`, as the file spells them
    units: tuple[str | None, ...]  # of `numbers`, from a name such as `v (mV)` or from a row of units
    numbers: tuple[Floats, ...]  # finite
    label_names: tuple[str, ...]
    labels: tuple[list[str], ...]
    lines: Ints
    rows: Ints  # each row's place among the file's rows, from 0: a step over 1 is a row left out
    left_out: int
    times: Ints | None  # nanoseconds since 1970, if asked for and the file has any
    interval: float | None  # the usual pause between rows, in seconds


def read_columns(
    path: Path,
    numbers: Sequence[Wanted],
    options: FileOptions,
    warn: Callable[[str], None],
    *,
    labels: Sequence[Wanted] = (),
    timed: bool = False,
) -> Columns:
    """Read the wanted columns of numbers and of labels, and with `timed` the rows' times too.

    A row with an empty cell, `nan` or an overload in a wanted column is left out, with a warning.
    """
    with Table(path, [each.name for each in (*numbers, *labels) if each.name], options) as table:
        chunks = table.chunks()
        first = next(chunks)
        named = {
            each: table.require(each.name, f"Correct {each.option}.")
            for each in (*numbers, *labels)
            if each.name
        }
        for each in numbers:
            if each not in named:
                named[each] = _only_readings(table, first, named.values(), options, each.option)
        indices = [named[each] for each in numbers]
        readers = [NumberColumn(table, index, options.decimal) for index in indices]
        clock = _Clock(table, first, named.values(), options, warn) if timed else None
        lines: list[Ints] = []
        parts: list[list[tuple[Floats, Mask]]] = [[] for _ in readers]
        texts: list[list[str]] = [[] for _ in labels]
        for rows in itertools.chain([first], chunks):
            lines.append(np.array(rows.lines, np.int64))
            for part, reader in zip(parts, readers, strict=True):
                part.append(reader.read(rows))
            for text, each in zip(texts, labels, strict=True):
                text += map(str.strip, rows.column(named[each]))
            if clock:
                clock.read(rows)

    line = np.concatenate(lines)
    values = [np.concatenate([numbers for numbers, _ in part]) for part in parts]
    faults: dict[tuple[int, str], Mask] = {}
    for index, column, part in zip(indices, values, parts, strict=True):
        empty = faults[index, "is empty"] = np.concatenate([empty for _, empty in part])
        faults[index, "is `nan`"] = np.isnan(column) & ~empty
        faults[index, "is an overload"] = np.isinf(column)
    for each, text in zip(labels, texts, strict=True):
        faults[named[each], "is empty"] = np.array([not label for label in text])
    kept = _usable(table, line, faults, warn)
    times = clock.times() if clock else None
    return Columns(
        names=tuple(table.names[index] for index in indices),
        units=tuple(table.unit(index) for index in indices),
        numbers=tuple(column[kept] for column in values),
        label_names=tuple(table.names[named[each]] for each in labels),
        labels=tuple(list(itertools.compress(text, kept)) for text in texts),
        lines=line[kept],
        rows=np.flatnonzero(kept),
        left_out=int(np.count_nonzero(~kept)),
        times=None if times is None else times[kept],
        interval=None if times is None else _usual_pause(times),
    )


def _usable(
    table: Table, lines: Ints, faults: dict[tuple[int, str], Mask], warn: Callable[[str], None]
) -> Mask:
    """Mark the rows that have none of the `faults`, and warn of the others."""
    kept = np.ones(len(lines), dtype=bool)
    for (index, fault), where in faults.items():
        if where.any():
            kept &= ~where
            first, *others = lines[where][:10].tolist()
            more = f" So are {where.sum() - 1} more, from line {', '.join(map(str, others))}."
            message = f"the cell {fault}, and its row was left out.{more if others else ''}"
            warn(str(table.error(first, message, index)))
    if not kept.any():
        raise table.error(int(lines[0]), "no row has a number in every column needed. Check the export.")
    return kept


def _only_readings(
    table: Table, first: Rows, taken: Collection[int], options: FileOptions, option: str
) -> int:
    """Find the one column that is not `taken` and looks like readings, or raise `InputError`."""
    time = table.find(options.time_column) if options.time_column else None
    free = [index for index in range(len(table.names)) if index not in taken and index != time]
    found = [index for index in free if _holds_readings(table.names[index], first.column(index))]
    if not table.has_header:  # a cell of text may be the unit of its neighbour: 900 mV
        found = [index for index in free if kind(first.top(1)[0][index]) != "time"]
    if len(found) == 1 or len(free) == len(table.names) == 1:
        return (found or free)[0]
    what = "several columns may hold the readings" if found else "no column looks like readings"
    choices = ", ".join(table.names[index] or str(index + 1) for index in found or range(len(table.names)))
    raise table.error(table.header_line, f"{what}. Pass {option} with one of: {choices}.")


def _holds_readings(name: str, column: list[str]) -> bool:
    plain = normal(name)
    if is_time_name(name) or _ABOUT.fullmatch(plain) or _COUNTER.fullmatch(plain):
        return False
    cells = [text for cell in column if (text := cell.strip())]
    if plain in _MAY_COUNT and len(cells) > 1 and cells[0] in ("0", "1"):
        start = int(cells[0])
        if all(cell == str(count) for count, cell in enumerate(cells, start)):
            return False
    # One number is enough: passing over a damaged column would choose its neighbour in silence.
    return any(is_numeric(cell) and ":" not in cell and not has_date(cell) for cell in cells)


class _Clock:
    """Gathers the rows' times.

    Statistics can do without times, so unusable ones are only a warning, unless their column was named.
    """

    def __init__(
        self,
        table: Table,
        first: Rows,
        taken: Collection[int],
        options: FileOptions,
        warn: Callable[[str], None],
    ) -> None:
        self._required = options.time_column is not None
        self._warn = warn
        self._parts: list[Ints] = []
        self._times: Times | None = None
        try:
            self._times = Times(table, first, taken, options)
        except InputError as error:
            self._give_up(error)

    def read(self, rows: Rows) -> None:
        try:
            if self._times and self._times.known:
                self._parts.append(self._times.read(rows))
        except InputError as error:
            self._give_up(error)

    def times(self) -> Ints | None:
        return np.concatenate(self._parts) if self._times and self._parts else None

    def _give_up(self, error: InputError) -> None:
        if self._required:
            raise error
        self._times = None
        self._warn(f"{error} The file's times were not used.")


def _usual_pause(times: Ints) -> float | None:
    """Return the usual time between rows in seconds, or None if the times never advance.

    It is the mean of the pauses that are not holes, since coarse time stamps would make the median zero.
    """
    pauses = np.diff(times)
    if not (pauses > 0).any():
        return None
    usual = np.quantile(pauses[pauses > 0], 0.75, method="lower")
    return float(pauses[np.abs(pauses) <= 1.75 * usual].mean()) / SECOND
