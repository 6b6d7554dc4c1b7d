"""When each row of a table was read: from a time column, else from the instrument's preamble."""

import re
from collections.abc import Collection

import numpy as np

from daq.metrology.arrays import Floats, Ints
from daq.metrology.times import SECOND
from daq.tables.cells import normal
from daq.tables.dates import TimeParser, has_date, order_shown_by
from daq.tables.numbers import NumberColumn
from daq.tables.options import FileOptions
from daq.tables.rows import Rows
from daq.tables.table import Table

_TIME_NAME = re.compile(
    r"(?:timestamp|date[/&]?time|(?:unix|epoch|relative|elapsed|utc|local)?time|unix|epoch|utc|elapsed|seconds|t)"
    r"[(\[/]?(?P<unit>s|sec|seconds|ms|us|μs|ns|min|h|utc|iso|unix)?[)\]]?"
)
_INTERVAL = re.compile(r"sample interval:?[\s,;|]*([^\s,;|](?:[^\s;|]*[^\s,;|])?)", re.IGNORECASE)
_NANOSECONDS = {"ms": 10**6, "us": 10**3, "μs": 10**3, "ns": 1, "min": 60 * SECOND, "h": 3600 * SECOND}
_SPELT_OUT = {"sec": "s", "second": "s", "msec": "ms", "minute": "min", "hr": "h", "hour": "h"}
_COUNTERS = ("reading#", "index", "sample#")
_LATEST = 7.25e18  # the year 2200, within a 64-bit count of nanoseconds


def is_time_name(name: str) -> bool:
    """Whether a column's name says that it holds times. A capital T is more likely a temperature."""
    return name != "T" and _TIME_NAME.fullmatch(normal(name)) is not None


class Times:
    """Finds where a table keeps its times, and reads them a chunk at a time.

    `taken` are the columns that hold readings. `first` is the table's first chunk.
    """

    def __init__(self, table: Table, first: Rows, taken: Collection[int], options: FileOptions) -> None:
        self._table = table
        self._decimal = options.decimal
        self._free = {normal(name): i for i, name in reversed(list(enumerate(table.names))) if i not in taken}
        self.start, self.interval = self._from_preamble(options)
        self._columns = self._time_columns(first, options)
        self._fraction = self._number_column("fractionalseconds") if self._columns else None
        self._counter = None if self._columns or not self.interval else self._number_column(*_COUNTERS)
        self._parser = TimeParser(options.zone, options.date_order, self.start)
        if "fractionalseconds" in self._free and self._parser.order is None:
            self._parser.order = "mdy"  # a Keithley buffer export
        self._seconds: NumberColumn | None = None
        self._unit = SECOND
        self._rows_read = 0
        self._previous: int | None = None
        texts = (" ".join(row[index].strip() for index in self._columns) for row in first.top(20))
        if self._columns and not any(":" in text or has_date(text) for text in texts):
            self._seconds = NumberColumn(table, self._columns[0], options.decimal)
            self._unit = self._numeric_unit(first)

    @property
    def known(self) -> bool:
        """Whether the file tells its times, by a column or by a sample interval."""
        return bool(self._columns or self.interval)

    def read(self, rows: Rows) -> Ints:
        """Return the rows' times in nanoseconds since 1970.

        Where the times are not `known`, the rows are numbered from zero instead.
        """
        numbers = self._rows_read + np.arange(len(rows.lines))
        self._rows_read += len(rows.lines)
        if self._table.is_recording:  # whole nanoseconds, and in order only within each channel
            if (stamps := rows.integers(0)) is not None:
                return stamps
            try:
                return np.array(rows.column(0), dtype=np.int64)
            except (ValueError, OverflowError):
                raise self._table.error(
                    rows.lines[0], "a time below this line is damaged. Mend it."
                ) from None
        if self._seconds:
            times = self._scaled(rows, self._seconds.read(rows).values, self._unit)
            if self.start and times[0] < 10**8 * SECOND:  # counted from the preamble's start
                times += self.start
        elif self._columns:
            times = self._calendar(rows)
        elif self.interval:
            counted = self._counter.read(rows).values - 1 if self._counter else numbers.astype(float)
            times = (self.start or 0) + self._scaled(rows, counted, self.interval)
        else:
            return numbers
        before = np.insert(times[:-1], 0, times[0] if self._previous is None else self._previous)
        if len(back := np.flatnonzero(times < before)):  # their difference may not fit in 64 bits
            message = (
                "the time goes backwards here. Sort or split the file; for local times, pass --timezone."
            )
            raise self._table.error(rows.lines[back[0]], message)
        self._previous = int(times[-1])
        return times

    def _number_column(self, *names: str) -> NumberColumn | None:
        found = [self._free[name] for name in names if name in self._free]
        return NumberColumn(self._table, found[0], self._decimal) if found else None

    def _time_columns(self, first: Rows, options: FileOptions) -> list[int]:
        """Find the columns that give the time: none, one, or a date and a time of day."""
        if options.time_column:
            named = [self._table.require(options.time_column, "Correct --time-column.")]
        else:
            named = sorted(index for index in self._free.values() if is_time_name(self._table.names[index]))
        (row,) = first.top(1)
        dated = [index for index in sorted(self._free.values()) if has_date(row[index])]
        if not named:
            return dated[:1] or ([self._free["date"]] if "date" in self._free else [])
        if dated and ":" in row[named[0]] and not has_date(row[named[0]]) and ":" not in row[dated[0]]:
            return [dated[0], named[0]]
        return named[:1]

    def _calendar(self, rows: Rows) -> Ints:
        times = rows.times(self._columns[0], self._parser) if len(self._columns) == 1 else None
        if times is None:
            times = self._from_cells(rows)
        if self._fraction:
            times += self._scaled(rows, self._fraction.read(rows).values, SECOND)
        return times

    def _from_cells(self, rows: Rows) -> Ints:
        texts = [
            " ".join(map(str.strip, cells)) for cells in zip(*map(rows.column, self._columns), strict=True)
        ]
        self._parser.order = self._parser.order or order_shown_by(texts)
        times = np.empty(len(texts), np.int64)
        for position, text in enumerate(texts):
            try:
                times[position] = self._parser.read(text)
            except ValueError as error:
                raise self._table.error(rows.lines[position], str(error), self._columns[-1]) from None
        return times

    def _numeric_unit(self, first: Rows) -> int:
        """Return the nanoseconds in one unit of a column of plain numbers, from its name or their size."""
        name = normal(self._table.names[self._columns[0]])
        if (match := _TIME_NAME.fullmatch(name)) and match["unit"] in _NANOSECONDS:
            return _NANOSECONDS[match["unit"]]
        if stated := normal(self._table.unit(self._columns[0]) or ""):
            stated = _SPELT_OUT.get(stated.removesuffix("s"), stated)
            if stated == "s":
                return SECOND
            if stated in _NANOSECONDS:
                return _NANOSECONDS[stated]
            if stated not in ("utc", "unix", "iso"):
                message = f"{stated!r} is not a known unit of time. Use ns, us, ms, s, min or h."
                raise self._table.error(self._table.header_line, message, self._columns[0])
        assert self._seconds
        numbers = self._seconds.read(first).values
        size = abs(numbers[0])
        # Days from 2000 to 2100, under an hour apart. As seconds they would start oddly late.
        like_days = 36526 < size < 73051 and np.ptp(numbers) < len(numbers) / 24
        if (like_days and not (match and match["unit"])) or ("date" in name and size < 1e8):
            message = "these look like a spreadsheet's day numbers. Export dates, or name seconds `time_s`."
            raise self._table.error(first.lines[0], message, self._columns[0])
        # Unix times in seconds, milliseconds, microseconds and nanoseconds lie a thousandfold apart.
        return next((unit for unit in (SECOND, 10**6, 10**3) if size * unit < _LATEST), 1)

    def _scaled(self, rows: Rows, numbers: Floats, unit: int) -> Ints:
        if len(wrong := np.flatnonzero(~(np.abs(numbers) * unit < _LATEST))):
            raise self._table.error(rows.lines[wrong[0]], "the row has no usable time. Mend or remove it.")
        whole = np.floor(numbers)
        # A float holds a Unix time to a quarter of a microsecond; what is finer is its rounding.
        step = 1000 if unit >= 1000 and np.abs(numbers).max() * unit > 1e15 else 1
        return (
            whole.astype(np.int64) * unit + np.rint((numbers - whole) * (unit / step)).astype(np.int64) * step
        )

    def _from_preamble(self, options: FileOptions) -> tuple[int | None, int | None]:
        """Read the start and the sample interval from above the header, or give None for each.

        They are looked for as a Keysight Truevolt writes them. Its dates have the month first.
        """
        start = interval = None
        for number, line in enumerate(self._table.preamble, 1):
            text = line.replace('"', "")
            if match := _INTERVAL.search(text):
                seconds = re.fullmatch(r"\d{0,9}[.,]?\d{1,60}(e[+-]?\d\d?)?", match[1], re.IGNORECASE)
                interval = round(float(match[1].replace(",", ".")) * SECOND) if seconds else 0
                if not 0 < interval < 10**8 * SECOND:
                    raise self._table.error(
                        number, f"{match[1]!r} is not a sample interval. Give it in seconds."
                    )
            pattern = (
                r"start date:?[\s,;|]*([\d./-]+)[\s,;|]*start time:?[\s,;|]*([\d:]+(?:[.,]\d+)?(?: [AP]M)?)"
            )
            if match := re.search(pattern, text, re.IGNORECASE):
                order = options.date_order or order_shown_by([match[1]]) or "mdy"
                try:
                    start = TimeParser(options.zone, order).read(f"{match[1]} {match[2]}")
                except ValueError as error:
                    raise self._table.error(number, str(error)) from None
        return start, interval
