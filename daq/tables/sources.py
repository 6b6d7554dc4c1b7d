"""Where a table's lines come from: a text file or a worksheet."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

from daq.errors import InputError
from daq.tables.cells import MAX_LINE
from daq.tables.layout import SEPARATORS
from daq.tables.lines import Lines, Stretch
from daq.tables.options import FileOptions
from daq.textfile import open_text

_LONG = 2_000_000  # bytes
_PIECE = 16_384  # characters; under MAX_LINE, so that only a piece's last line can be too long


class LineSource(Protocol):
    """A file that gives numbered lines: first its head by `lines`, and then all of it by `batches`."""

    separators: Sequence[str]  # that its lines may have
    is_grid: bool  # a cell cannot slip into the next column, so a row's width tells nothing
    length: int | None  # in the measure of `position`; None if too short for a progress bar

    def lines(self) -> Iterator[tuple[int, str]]: ...
    def batches(self, begun: Lines, count: int, characters: int) -> Iterator[Lines | Stretch]:
        """Yield the rest of the file, in batches that are cut as `take` would cut them.

        The first begins with `begun`, the last of the lines that `lines` has given.
        """

    def position(self) -> int: ...
    def close(self) -> None: ...


def open_source(path: Path, options: FileOptions) -> LineSource:
    """Open a file as a worksheet if it is a zip archive, as xlsx is, and otherwise as text."""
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
        self._number = 0  # of the last line given
        size = os.fstat(self._file.fileno()).st_size
        self.length = size if size >= _LONG else None
        if options.sheet is not None:
            self.close()
            raise InputError(f"{path}: this is a text file, and has no sheets. Leave out --sheet.")

    def lines(self) -> Iterator[tuple[int, str]]:
        while line := self._read(0):
            yield self._count(line), line

    def batches(self, begun: Lines, count: int, characters: int) -> Iterator[Stretch]:
        self._number = begun[0][0] - 1 if begun else self._number
        rest = "".join(line for _, line in begun)
        while True:
            first, pieces, room = self._number + 1, [], characters
            while (wanted := first + count - 1 - self._number) and room > 0:
                if not (piece := rest or self._read(_PIECE)):
                    break
                end = piece.find("\n", room - 1) + 1 or len(piece)
                ends = piece.count("\n", 0, end)
                if ends >= wanted:
                    end, ends = len(piece) - len(piece.split("\n", wanted)[-1]), wanted
                piece, rest = piece[:end], piece[end:]
                self._number += ends - 1 if piece.endswith("\n") else ends  # `_count` adds the last line
                self._count(piece[piece.rfind("\n", 0, -1) + 1 :])
                pieces.append(piece)
                room -= end
            if not pieces:
                return
            yield Stretch(first, "".join(pieces))

    def _read(self, characters: int) -> str:
        """Read so many characters, and then on to the end of a line."""
        try:
            return self._file.read(characters) + self._file.readline(MAX_LINE)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"{self._path}:{self._number + 1}: cannot be read: {error}. Save the file again as UTF-8."
            ) from None

    def _count(self, line: str) -> int:
        self._number += 1
        if len(line) >= MAX_LINE:
            raise InputError(
                f"{self._path}:{self._number}: the line is over {MAX_LINE} characters. Is this a table?"
            )
        return self._number

    def position(self) -> int:
        return os.lseek(self._file.fileno(), 0, os.SEEK_CUR)

    def close(self) -> None:
        self._file.close()
