"""One channel's columns as blocks of readings."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daq.config.accuracy import needs_range
from daq.config.settings import ChannelSettings
from daq.config.units import conversion
from daq.errors import InputError, suggest
from daq.metrology.arrays import Floats, Ints, Mask
from daq.metrology.block import Block, Phase, mark_holes
from daq.tables.numbers import NumberColumn
from daq.tables.options import FileOptions
from daq.tables.rows import Rows
from daq.tables.table import Table

_HOLE = 1.75  # times the usual pause: one missing reading is a hole, and jitter is not

_PHASES = {phase.name.lower(): phase for phase in Phase}

Warn = Callable[[str], None]


def _check_unit(table: Table, index: int, unit: str) -> None:
    """Raises `InputError` if the file states another unit for the column, as in `v (mV)`."""
    if not (named := table.unit(index)):
        return
    try:
        differs = conversion(named, unit) != (1, 0)
    except ValueError:  # another kind of quantity, or brackets that hold something else
        differs = re.fullmatch(r"[munµμkM]?(V|A|W|Ω|[oO]hm|dB\w*)", named) is not None and unit != "1"
    if differs:
        message = f"the readings are in {named}, but the channel is in {unit}. Change its `unit`."
        raise table.error(table.header_line, message, index)


def _where_given(column: NumberColumn, rows: Rows, size: int) -> Floats:
    """Reads a column of ranges that no accuracy depends on.

    A cell that holds no range gives NaN, which stands for the configured one.
    """
    try:
        ranges = column.read(rows).values
    except InputError:
        return np.full(size, np.nan)
    return np.where((ranges > 0) & np.isfinite(ranges), ranges, np.nan)


class Feed:
    """Reads one channel from a table. `spec` is the channel's, adjusted to what the first rows show."""

    def __init__(self, table: Table, channel: ChannelSettings, options: FileOptions) -> None:
        self._table = table
        self.spec = spec = channel.spec
        self.pace: tuple[int, int] | None = None  # start and interval, where the file has no times
        # A recording names its columns after the channels, whatever their `column` keys say.
        column = spec.name if table.is_recording and spec.name in table.names else channel.column
        self._index = table.require(column, f"Name it in the `column` key of {spec.name}.")
        _check_unit(table, self._index, spec.unit)
        self._values = NumberColumn(table, self._index, options.decimal)
        found = (table.find(f"{name}.range") for name in (spec.name, channel.column))
        self._range_index = next((index for index in found if index is not None), None)
        self._ranges = (
            None if self._range_index is None else NumberColumn(table, self._range_index, options.decimal)
        )
        self._needs_range = spec.accuracy is not None and needs_range(spec.accuracy)
        if self._needs_range and not (spec.range or self._ranges):
            message = f"there is no column {spec.name}.range. Add it, or give {spec.name} a fixed `range`."
            raise table.error(table.header_line, message)
        found = (table.find(f"{name}.phase") for name in (spec.name, channel.column))
        self._phase_index = next((index for index in found if index is not None), None)
        if spec.correction and self._phase_index is None:
            message = f"there is no column {spec.name}.phase. Add it, or remove the channel's `correction`."
            raise table.error(table.header_line, message)
        self.columns = [
            each for each in (self._index, self._range_index, self._phase_index) if each is not None
        ]
        self._sparse: bool | None = None
        self._longest_pause = np.inf
        self._previous: int | None = None
        self._empty_cells = 0
        self._first_empty: list[int] = []

    def block(self, rows: Rows, times: Ints) -> Block:
        """Gives the channel's readings in these `rows`, with marks where some were lost."""
        if self.pace:
            times = self.pace[0] + times * self.pace[1]
        values, empty = self._values.read(rows)
        block = Block(times, values, self._ranges_in_force(rows, values), self._phases(rows, empty))
        if self._table.is_recording:  # it marks its own losses
            return block.take(~empty)
        empty &= block.phases == Phase.SIGNAL  # nothing need be read while the switch settles
        self._empty_cells += int(empty.sum())
        self._first_empty += [rows.lines[row] for row in np.flatnonzero(empty)[: 5 - len(self._first_empty)]]
        if self._sparse is None:
            # A slow channel beside a fast one has many empty cells, and they are not lost readings.
            self._sparse = bool(empty.mean() > 0.45)
            present = block.take(~empty) if self._sparse else block
            self._learn_pace(present.times[present.phases != Phase.OFF_GRID])
            self._learn_correction(present.phases[present.phases > Phase.SETTLE])
        if self._sparse:
            block = block.take(~empty)
        if block.size:
            previous = self._previous
            self._previous = int(block.times[-1]) if block.phases[-1] == Phase.SIGNAL else None
            block = mark_holes(block, previous, self.spec.interval or 0, self._longest_pause)
        return block

    def report_empty_cells(self, warn: Warn) -> None:
        if self._empty_cells:
            first, *others = self._first_empty
            more = (
                f" So are {self._empty_cells - 1} more, from line {', '.join(map(str, others))}."
                if others
                else ""
            )
            warn(str(self._table.error(first, f"the cell is empty, and was left out.{more}", self._index)))

    def _learn_pace(self, times: Ints) -> None:
        """Finds the usual pause between readings, and takes it as the interval unless the stated one fits."""
        pauses = np.diff(times)
        if not pauses.any():
            return
        usual = float(np.quantile(pauses[pauses > 0], 0.75, method="lower"))
        stated = self.spec.interval
        if stated and abs(np.quantile(pauses, 0.3, method="lower") - stated) <= stated / 10:
            usual = stated  # however many readings are missing
        self._longest_pause = _HOLE * usual
        # The mean, because coarse time stamps make most pauses zero.
        seen = round(float(pauses[pauses <= self._longest_pause].mean()))
        if not (stated and abs(seen - stated) <= stated / 10):
            self.spec = replace(self.spec, interval=max(seen, 1))

    def _learn_correction(self, phases: Ints) -> None:
        """Finds from the first rows how the switch was worked, which a replay's settings need not say."""
        if not (correction := self.spec.correction) or correction.is_paired:
            return
        if Phase.REVERSED in phases:
            self.spec = replace(self.spec, correction=replace(correction, reversal=True))
        elif not correction.every and np.count_nonzero(phases == Phase.ZERO) > 1:
            thrice = (phases[2:] == phases[1:-1]) & (phases[2:] == phases[:-2])
            if not thrice.any():
                self.spec = replace(self.spec, correction=replace(correction, per_sample=True))

    def _phases(self, rows: Rows, empty: Mask) -> Ints:
        phases = np.zeros(len(empty), np.int64)
        if self._phase_index is None:
            return phases
        if (coded := rows.codes(self._phase_index, _PHASES)) and not (coded[1] & ~empty).any():
            return coded[0]
        for row, cell in enumerate(rows.column(self._phase_index)):
            if (name := cell.strip().lower()) in _PHASES:
                phases[row] = _PHASES[name]
            elif name or not empty[row]:
                message = f"{cell!r} is not a phase. {suggest(name, _PHASES)}"
                raise self._table.error(rows.lines[row], message, self._phase_index)
        return phases

    def _ranges_in_force(self, rows: Rows, values: Floats) -> Floats:
        spec = self.spec
        if self._ranges and spec.correction and spec.range:
            other = np.flatnonzero(np.abs(self._ranges.read(rows).values / spec.range - 1) > 1e-9)
            if len(other):
                message = f"a correction holds on the {spec.range:g} {spec.unit} range only. Split the file."
                raise self._table.error(rows.lines[other[0]], message, self._range_index)
        if not self._ranges:
            return np.full(len(values), np.nan)
        if not (spec.accuracy and self._needs_range):  # they still tell which readings share their noise
            return _where_given(self._ranges, rows, len(values))
        ranges = self._ranges.read(rows).values
        known = [span for span in spec.accuracy.ranges if span]
        usable = np.isin(ranges, known) if known else (ranges > 0) & np.isfinite(ranges)
        wrong = np.flatnonzero(np.isfinite(values) & ~usable & ~(np.isnan(ranges) & bool(spec.range)))
        if len(wrong):
            choices = f"one of {', '.join(f'{span:g}' for span in known)}" if known else "a positive number"
            message = f"this is not a range of the instrument. Give {choices}, in {spec.unit}."
            raise self._table.error(rows.lines[wrong[0]], message, self._range_index)
        return ranges
