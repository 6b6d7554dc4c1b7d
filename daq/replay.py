"""A data file through the pipeline."""

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.config.accuracy import needs_range
from daq.config.settings import ChannelSettings, Settings
from daq.config.units import conversion
from daq.metrology.arrays import Floats, Ints
from daq.pipeline.block import SECOND, Block, mark_holes
from daq.pipeline.result import Result
from daq.pipeline.station import Pipeline
from daq.tables.numbers import NumberColumn
from daq.tables.table import Rows, Table
from daq.tables.times import FileOptions, Times

_HOLE = 1.75  # times the usual pause: one missing reading is a hole, and jitter is not

Warn = Callable[[str], None]


def replay(settings: Settings, path: Path, options: FileOptions, warn: Warn) -> Iterator[Result]:
    """The file is streamed, so results may come before an `InputError` for a later line."""
    with Table(path, [channel.column for channel in settings.channels.values()]) as table:
        feeds = [_Feed(table, channel, options) for channel in settings.channels.values()]
        chunks = table.chunks()
        first = next(chunks)
        clock = Times(table, first, {index for feed in feeds for index in feed.columns}, options)
        if not clock.known:
            _pace_by_rate(table, feeds, clock.start or 0, warn)
        pipeline = None
        for rows in itertools.chain([first], chunks):
            times = clock.read(rows)
            blocks = {feed.spec.name: feed.block(rows, times) for feed in feeds}
            # The first rows tell each channel's interval.
            pipeline = pipeline or Pipeline(settings.station, [feed.spec for feed in feeds], "replay")
            results = [result for name, block in blocks.items() for result in pipeline.push(name, block)]
            yield from sorted(results, key=_in_order_of_time(results))
        assert pipeline is not None
        yield from pipeline.finish()
        for feed in feeds:
            feed.report_empty_cells(warn)


def _in_order_of_time(results: list[Result]) -> Callable[[Result], int]:
    """A sort key that never reorders one channel's results."""
    latest: dict[str, int] = {}
    keys = {}
    for result in results:
        latest[result.channel] = keys[id(result)] = max(result.end, latest.get(result.channel, result.end))
    return lambda result: keys[id(result)]


def _pace_by_rate(table: Table, feeds: list["_Feed"], start: int, warn: Warn) -> None:
    for feed in feeds:
        if feed.spec.interval is None:
            lack = f"the file has no times, and {feed.spec.name} has no `rate`"
            if feed.spec.averaging.period:
                raise table.error(table.header_line, f"{lack}. Add `rate`, or pass --time-column.")
            warn(f"{table.path}:{table.header_line}: {lack}, so its readings are dated one second apart.")
        feed.pace = start, feed.spec.interval or SECOND


def _check_unit(table: Table, index: int, unit: str) -> None:
    """Against a unit in the column's name, as in `v (mV)`."""
    if not (named := re.search(r"[(\[](.+)[)\]]$", table.names[index])):
        return
    with suppress(ValueError):  # the brackets hold something else
        if conversion(named[1], unit) != (1, 0):
            message = f"the readings are in {named[1]}, but the channel is in {unit}. Change its `unit`."
            raise table.error(table.header_line, message, index)


class _Feed:
    """Turns one channel's columns into blocks."""

    def __init__(self, table: Table, channel: ChannelSettings, options: FileOptions) -> None:
        self._table = table
        self.spec = spec = channel.spec
        self.pace: tuple[int, int] | None = None  # start and interval, where the file has no times
        self._index = table.require(channel.column, f"Name it in the `column` key of {spec.name}.")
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
        self.columns = [index for index in (self._index, self._range_index) if index is not None]
        self._sparse: bool | None = None
        self._longest_pause = np.inf
        self._previous: int | None = None
        self._empty_cells = 0
        self._first_empty: list[int] = []

    def block(self, rows: Rows, times: Ints) -> Block:
        if self.pace:
            times = self.pace[0] + times * self.pace[1]
        values, empty = self._values.read(rows)
        block = Block(times, values, self._ranges_in_force(rows, values))
        self._empty_cells += int(empty.sum())
        self._first_empty += [rows.lines[row] for row in np.flatnonzero(empty)[: 5 - len(self._first_empty)]]
        if self._sparse is None:
            # A slow channel beside a fast one has many empty cells, and they are not lost readings.
            self._sparse = bool(empty.mean() > 0.45)
            self._learn_pace(times[~empty] if self._sparse else times)
        if self._sparse:
            block = block.take(~empty)
        if block.size:
            previous, self._previous = self._previous, int(block.times[-1])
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

    def _ranges_in_force(self, rows: Rows, values: Floats) -> Floats:
        spec = self.spec
        if not (self._ranges and spec.accuracy and self._needs_range):
            return np.full(len(values), np.nan)
        ranges = self._ranges.read(rows).values
        known = [span for span in spec.accuracy.ranges if span]
        usable = np.isin(ranges, known) if known else (ranges > 0) & np.isfinite(ranges)
        if len(
            wrong := np.flatnonzero(np.isfinite(values) & ~usable & ~(np.isnan(ranges) & bool(spec.range)))
        ):
            choices = f"one of {', '.join(f'{span:g}' for span in known)}" if known else "a positive number"
            message = f"this is not a range of the instrument. Give {choices}, in {spec.unit}."
            raise self._table.error(rows.lines[wrong[0]], message, self._range_index)
        return ranges
