"""How the files of a recording say where they belong."""

import re
from pathlib import Path
from typing import NamedTuple

from daq.tables.beginning import Beginning
from daq.tables.table import RECORDING

FILE_NAME = re.compile(r"(\d{6,})_[\dT.-]+Z\.csv")
_LABEL = re.compile(r"# station (\S+) file (\d{1,18}) run (\w+) part (\d{1,18})( after a hole)?(?:; (.*))?")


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
    """Gives up to four whole lines of a recording, which reach its first row. Any other file gives none."""
    if not path.is_file():  # a pipe can be read only once
        return []
    with path.open("rb") as file:
        lines = [file.readline(100_000).decode(errors="replace") for _ in range(4)]
    whole = [line.strip() for line in lines if line.endswith("\n")]
    return whole if whole[:1] == [RECORDING] else []


def read_label(path: Path) -> Label | None:
    match = _label_line(path)
    return Label(match[1], int(match[2]), match[3], int(match[4]), bool(match[5])) if match else None


def read_beginning(path: Path) -> Beginning | None:
    """Only a run's first file says how it began, and older ones do not. It may raise `ValueError`."""
    match = _label_line(path)
    return Beginning.parse(match[6]) if match and match[6] else None


def _label_line(path: Path) -> re.Match[str] | None:
    try:
        return _LABEL.fullmatch("".join(first_lines(path)[1:2]))
    except OSError:
        return None
