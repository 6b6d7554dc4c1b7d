"""Where a table's lines come from: a text file or a worksheet."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

from daq.errors import InputError
from daq.tables.cells import MAX_LINE
from daq.tables.layout import SEPARATORS
from daq.tables.options import FileOptions
from daq.textfile import open_text

_LONG = 2_000_000  # bytes


class Source(Protocol):
    separators: Sequence[str]  # that its lines may have
    is_grid: bool  # a cell cannot slip into the next column, so a row's width tells nothing
    length: int | None  # in the measure of `position`; None if too short for a progress bar

    def lines(self) -> Iterator[tuple[int, str]]: ...
    def position(self) -> int: ...
    def close(self) -> None: ...


def open_source(path: Path, options: FileOptions) -> Source:
    if _is_zip(path):
        from daq.tables.workbook import Worksheet  # openpyxl is slow to load

        return Worksheet(path, options.sheet)
    return _Text(path, options)


def _is_zip(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False  # opening it as text gives the reason


class _Text:
    separators: Sequence[str] = SEPARATORS
    is_grid = False

    def __init__(self, path: Path, options: FileOptions) -> None:
        self._path = path
        self._file = open_text(path, options.encoding)
        size = os.fstat(self._file.fileno()).st_size
        self.length = size if size >= _LONG else None
        if options.sheet is not None:
            self.close()
            raise InputError(f"{path}: this is a text file, and has no sheets. Leave out --sheet.")

    def lines(self) -> Iterator[tuple[int, str]]:
        number = 0
        try:
            for number, line in enumerate(iter(lambda: self._file.readline(MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise InputError(
                        f"{self._path}:{number}: the line is over {MAX_LINE} characters. Is this a table?"
                    )
                yield number, line
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"{self._path}:{number + 1}: cannot be read: {error}. Save the file again as UTF-8."
            ) from None

    def position(self) -> int:
        return os.lseek(self._file.fileno(), 0, os.SEEK_CUR)

    def close(self) -> None:
        self._file.close()
