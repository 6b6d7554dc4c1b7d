"""How the files of a recording say where they belong, and reading one that was cut short."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from daq.tables.layout import Layout
from daq.tables.table import RECORDING, Table

FILE_NAME = re.compile(r"(\d{6,})_[\dT.-]+Z\.csv")
_LABEL = re.compile(r"# station (\S+) file (\d{1,18}) run (\w+) part (\d{1,18})( after a hole)?")


class Label(NamedTuple):
    """A file's second line. `number` rises through the folder whatever the clock does, `part` in a run."""

    station: str
    number: int
    run: str
    part: int
    after_hole: bool

    def __str__(self) -> str:
        hole = " after a hole" * self.after_hole
        return f"# station {self.station} file {self.number} run {self.run} part {self.part}{hole}"


def first_lines(path: Path) -> list[str]:
    """Up to four whole lines of a recording, which reach its first row. None of any other file."""
    if not path.is_file():  # a pipe can be read only once
        return []
    with path.open("rb") as file:
        lines = [file.readline(100_000).decode(errors="replace") for _ in range(4)]
    whole = [line.strip() for line in lines if line.endswith("\n")]
    return whole if whole[:1] == [RECORDING] else []


def read_label(path: Path) -> Label | None:
    try:
        match = _LABEL.fullmatch("".join(first_lines(path)[1:2]))
    except OSError:
        return None
    return Label(match[1], int(match[2]), match[3], int(match[4]), bool(match[5])) if match else None


class WholeRows(Table):
    """Leaves out a recording's last line if it has no end: half a number is still a number."""

    cut_at: int | None = None

    def _find_layout(self, lines: Sequence[str], wanted: Iterable[str]) -> Layout:
        if len(lines) > 1 and lines[0].strip() == RECORDING:
            lines, wanted = [line for line in lines if line.endswith("\n")], ["time_ns"]
        return super()._find_layout(lines, wanted)

    def _batches(self) -> Iterator[list[tuple[int, str]]]:
        if self.is_recording:
            self._lines = itertools.chain(filter(self._is_whole, self._lines))
        return super()._batches()

    def _is_whole(self, numbered: tuple[int, str]) -> bool:
        if not (whole := numbered[1].endswith("\n")):
            self.cut_at = numbered[0]
        return whole
