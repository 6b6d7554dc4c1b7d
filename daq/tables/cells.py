"""Splitting lines into cells, and telling what a line or a cell holds."""

import csv
import re
from collections.abc import Iterable, Sequence

MAX_LINE = 100_000  # characters
COMMENT = "#"
BLANKS = " "  # as a separator: any run of white space
OVERLOAD = r"[+-]?(?:inf|infinity|ovf|ovld|overload|overflow)"
# These begin like a comment, but their row is data.
SHEET_ERROR = re.compile(r"#(?:N/A|NV\b|DIV/0!|[A-ZÀ-ÞА-Я]{3,}[!?]|#{2,}(?=[\t;,|]+[^\s;,|]))")
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that was saved without its value

_NUMERIC = re.compile(rf"[-+−]?[.,]?\d.*|[-+]?nan|{OVERLOAD}", re.IGNORECASE)
_NUMBER = re.compile(rf"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+−]?\d+)?|[-+]?nan|{OVERLOAD}", re.IGNORECASE)
_MOMENT = re.compile(r"(?:\d+[-/.]\d+[-/.]\d+(?:[T _]+\d+:\d\d\S*)?|\d+:\d\d[\d:.,]*)(?: ?[AP]M| UTC)?")
# Between blanks, a date and its time are one cell, and so are a name and its unit.
_TOKEN = re.compile(r'"([^"]*)"|(\S+(?: [(\[]\S+[)\]])?)')
_DATE_AND_TIME = re.compile(r"(?<!\d)(\d+[-/.]\d+[-/.]\d+) (\d+:\d\S*(?: [AP]M\b)?)")


def normal(name: str) -> str:
    """Return a column's name in lower case and without spaces or underscores, for comparing."""
    return re.sub(r"[\s_]+", "", name).casefold()


def place(name: str, count: int) -> int | None:
    """Read `name` as a number from 1 among `count` columns or sheets. Return its index, or None."""
    return int(name) - 1 if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= count else None


def is_numeric(cell: str) -> bool:
    """Whether a cell begins as a number, a date or a time does."""
    return _NUMERIC.fullmatch(cell.strip()) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time, and nothing more."""
    return kind(cell) in ("number", "time")


def kind(cell: str) -> str:
    """Tell what a cell holds: "empty", "number", "time" or "text"."""
    if not (text := cell.strip()):
        return "empty"
    if _NUMBER.fullmatch(text):
        return "number"
    return "time" if _MOMENT.fullmatch(text) else "text"


def split_rows(lines: Iterable[str], separator: str, *, join_dates: bool = False) -> list[list[str]]:
    """Split each line into its cells.

    With `join_dates`, a date and the time after it stay one cell where blanks are the separator.
    """
    if separator != BLANKS:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"))
    if join_dates:
        lines = (_DATE_AND_TIME.sub(r'"\1 \2"', line) if '"' not in line else line for line in lines)
    return [[quoted or plain for quoted, plain in _TOKEN.findall(line)] for line in lines]


def is_blank(line: str) -> bool:
    """Whether a line holds nothing but white space, separators and quotation marks."""
    return not line.strip(' \t\r\n,;|"\x1a\xa0')


def is_data(line: str) -> bool:
    """Whether a line is neither blank nor a comment."""
    text = line.lstrip(' \t"')
    return not (is_blank(line) or (text.startswith(COMMENT) and not SHEET_ERROR.match(text)))


def width(cells: Sequence[str]) -> int:
    """Count a row's cells, less the empty ones at its end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count
