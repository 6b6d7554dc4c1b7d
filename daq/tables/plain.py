"""Rows with nothing unusual in them, read a column at a time with no Python object for a cell."""

import struct
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view

from daq.metrology.arrays import Ints, Mask
from daq.tables.cells import BLANKS, COMMENT, is_blank, split_rows
from daq.tables.dates import TimeParser
from daq.tables.iso import Characters, iso_times
from daq.tables.options import DecimalMark
from daq.tables.rows import Numbers, Rows

_WIDEST = 48  # characters in a cell that a short cut reads
_END, _SPACE, _PLUS, _MINUS, _ZERO = b"\n +-0"
_MAY_BEGIN_BLANK = np.array([is_blank(chr(code)) for code in range(128)])


def _to_json(mark: bytes) -> bytes:
    """Build a table for `bytes.translate` that turns lines of numbers into the inside of a JSON list.

    Whatever is no part of a number becomes a `?`, which the parser refuses.
    """
    table = bytearray(b"?" * 256)
    for code, becomes in zip(b"0123456789eE+- \n" + mark, b"0123456789eE+- ,.", strict=False):
        table[code] = becomes
    return bytes(table)


_TO_JSON = {None: _to_json(b""), "point": _to_json(b"."), "comma": _to_json(b",")}


class PlainRows(Rows):
    """Rows that stay one piece of text, from which whole columns are read by the short cuts of `Rows`."""

    def __init__(
        self, first: int, text: str, separator: str, data: Characters, edges: Ints, width: int
    ) -> None:
        self.lines = range(first, first + len(edges) // width)
        self._text = text
        self._separator = separator
        self._width = width
        self._ends = edges.reshape(-1, width)  # of each cell: the place of the character after it
        self._line_starts = np.concatenate(([0], self._ends[:-1, -1] + 1))
        self._data = data

    @classmethod
    def of(cls, first: int, text: str, separator: str, width: int) -> Self | None:
        """Make rows of the text, whose first line has the number `first`.

        Return None unless every line is `width` cells of ASCII, unquoted, and neither blank nor a comment.
        """
        if separator == BLANKS or not text.isascii() or '"' in text or COMMENT in text or "\0" in text:
            return None
        text = text if text.endswith("\n") else text + "\n"
        data = np.frombuffer(text.encode() + b" " * (_WIDEST + 1), np.uint8)
        line_ends = data == _END
        edges = np.flatnonzero(line_ends | (data == ord(separator)))
        if (
            len(edges) != width * np.count_nonzero(line_ends)
            or not line_ends[edges[width - 1 :: width]].all()
        ):
            return None
        rows = cls(first, text, separator, data, edges, width)
        doubtful = np.flatnonzero(_MAY_BEGIN_BLANK.take(data[rows._line_starts]))
        return None if any(map(is_blank, rows._lines(doubtful))) else rows

    def top(self, count: int) -> Sequence[Sequence[str]]:
        return split_rows(self._lines(slice(count)), self._separator)

    def bottom(self, count: int) -> Sequence[Sequence[str]]:
        return split_rows(self._lines(slice(-count, None)), self._separator)

    def column(self, index: int) -> list[str]:
        cells = self._all_cells[index :: self._width]
        return [cell.lstrip(" ") for cell in cells] if self._separator != "\t" else cells

    def numbers(self, index: int, decimal: DecimalMark | None) -> Numbers | None:
        if (filled := self._filled(index)) is None:
            return None
        cells, _, empty = filled
        if (packed := _parsed(cells, decimal, "d")) is None:
            return None
        values = np.frombuffer(packed, np.float64).copy()
        if len(zeros := np.flatnonzero(values == 0)):  # JSON's -0 is an integer, and has lost its sign
            values[zeros[cells[zeros, (cells[zeros] != _SPACE).argmax(axis=1)] == _MINUS]] = -0.0
        if len(values) < len(empty):
            present, values = values, np.full(len(empty), np.nan)
            values[~empty] = present
        return Numbers(values, empty)

    def integers(self, index: int) -> Ints | None:
        if (filled := self._filled(index)) is None or filled[2].any():
            return None
        packed = _parsed(filled[0], None, "q")
        return None if packed is None else np.frombuffer(packed, np.int64).copy()

    def codes(self, index: int, words: Mapping[str, int]) -> tuple[Ints, Mask] | None:
        if (filled := self._filled(index)) is None:
            return None
        cells, _, empty = filled
        size = cells.shape[1]
        texts, found, left = cells.view(f"S{size}")[:, 0], np.zeros(len(cells), np.int64), len(cells)
        for word, code in words.items():
            if left:
                same = texts == word.encode().ljust(size)
                found[same] = code
                left -= int(np.count_nonzero(same))
        if left:
            return None
        codes = np.zeros(len(empty), np.int64)
        codes[~empty] = found
        return codes, empty

    def times(self, index: int, moments: TimeParser) -> Ints | None:
        if (filled := self._filled(index)) is None or filled[2].any():
            return None
        if (times := iso_times(filled[0], filled[1], moments.zone)) is not None:
            moments.previous = int(times[-1])
        return times

    @cached_property
    def _all_cells(self) -> list[str]:
        return self._text[:-1].replace("\n", self._separator).split(self._separator)

    def _lines(self, which: slice | Ints) -> list[str]:
        spans = zip(self._line_starts[which].tolist(), self._ends[which, -1].tolist(), strict=True)
        return [self._text[start : end + 1] for start, end in spans]

    def _filled(self, index: int) -> tuple[Characters, Ints, Mask] | None:
        """Return a column's cells that are not empty, their lengths, and a mask of the empty ones.

        Each cell is padded with one space or more. Return None if any is too wide for a short cut.
        """
        starts = self._ends[:, index - 1] + 1 if index else self._line_starts
        lengths = self._ends[:, index] - starts
        longest = int(lengths.max())
        if longest > _WIDEST:
            return None
        if (empty := lengths == 0).any():
            starts, lengths = starts[~empty], lengths[~empty]
        # As one item, a cell is copied at once, and not a character at a time.
        items = sliding_window_view(self._data, longest + 1).view(f"V{longest + 1}")[:, 0]
        cells = items[starts].view(np.uint8).reshape(-1, longest + 1)
        cells[:, longest] = _SPACE
        for place in range(int(lengths.min(initial=longest)), longest):
            cells[lengths <= place, place] = _SPACE
        return cells, lengths, empty


def _parsed(cells: Characters, decimal: DecimalMark | None, form: str) -> bytes | None:
    """Parse the cells as numbers, packed in `struct`'s `form`. Return None if any is no such number.

    orjson rounds as `float` does, and is several times as fast as numpy's reader.
    """
    if not len(cells):
        return b""
    cells[:, -1] = _END
    signs = cells[:, 0]
    signs[(signs == _PLUS) & (cells[:, 1] - _ZERO < 10)] = _SPACE  # which JSON does not allow
    try:
        numbers = orjson.loads(b"[%b]" % cells.tobytes().translate(_TO_JSON[decimal])[:-1])
        return struct.Struct(f"{len(cells)}{form}").pack(*numbers)
    except (orjson.JSONDecodeError, struct.error):
        return None
