"""What settles a file that can be read in two ways."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal

from daq.tables.dates import DateOrder

DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class FileOptions:
    """What the user has said about how to read a data file. Where one is None, the file must show it."""

    time_column: str | None = None
    zone: tzinfo = UTC
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    progress: bool = False  # a bar on standard error, if the file is long
