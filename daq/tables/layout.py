"""Finding a table's header and separator below whatever stands above them."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

COMMENT = "#"
BLANKS = " "  # as a separator: any run of white space
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_NUMERIC = re.compile(r"[-+−]?[.,]?\d.*|[-+]?(nan|inf)", re.IGNORECASE)
# Between blanks, a date and its time are one cell, and so are a name and its unit.
_TOKEN = re.compile(r'"([^"]*)"|(\S+(?: [(\[]\S+[)\]])?)')
_DATE_AND_TIME = re.compile(r"(\d+[-/.]\d+[-/.]\d+) (\d+:\d\S*(?: [AP]M\b)?)")


def normal(name: str) -> str:
    """A column's name without regard to case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", name).casefold()


def is_numeric(cell: str) -> bool:
    """Whether it begins as a number, a date or a time does."""
    return _NUMERIC.fullmatch(cell.strip()) is not None


def split_rows(lines: Iterable[str], separator: str, *, join_dates: bool = False) -> list[list[str]]:
    if separator != BLANKS:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"))
    if join_dates:
        lines = (_DATE_AND_TIME.sub(r'"\1 \2"', line) if '"' not in line else line for line in lines)
    return [[quoted or plain for quoted, plain in _TOKEN.findall(line)] for line in lines]


def is_blank(line: str) -> bool:
    return not line.strip(' \t\r\n,;|"\x1a\xa0')


def is_data(line: str) -> bool:
    return not (is_blank(line) or line.lstrip(' \t"').startswith(COMMENT))


def width(cells: Sequence[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


@dataclass(frozen=True)
class Layout:
    header: int  # index of the line
    separator: str
    names: tuple[str, ...]
    join_dates: bool


def find_layout(lines: Sequence[str], wanted: Iterable[str]) -> Layout | None:
    """The line that best serves as a header: it names the `wanted` columns, and the rows below fit it."""
    targets = {normal(name) for name in wanted}
    data = [index for index, line in enumerate(lines) if is_data(line)]
    best: tuple[tuple[float, ...], Layout] | None = None
    position = 0
    for index, line in enumerate(lines):
        position += position < len(data) and data[position] <= index
        if is_blank(line) or line in lines[:index]:
            continue
        below = [lines[row] for row in data[position : position + 20]]
        commented = not is_data(line)
        for rank, separator in enumerate(_SEPARATORS):
            try:
                (cells,) = split_rows([line.lstrip().removeprefix(COMMENT) if commented else line], separator)
                names = tuple(cell.strip() for cell in cells[: width(cells)])
                matched = len(targets.intersection(map(normal, names)))
                if not names or (not matched and any(map(_NUMERIC.fullmatch, names))):
                    continue
                fit, join_dates = max(_fit(names, below, separator, join) for join in (False, True))
            except (csv.Error, ValueError):
                continue
            # The first that will do, however much better a later one fits: the rows between them must
            # not be passed over in silence. Only within one run of comments is it the last.
            place = -position, not commented, index
            score = (matched, bool(fit) if matched else fit, *place, fit, len(names) > 1, -rank)
            if best is None or score > best[0]:
                best = score, Layout(index, separator, names, not join_dates)
    return best[1] if best and (best[0][0] or best[0][1]) else None


def _fit(names: Sequence[str], lines: Sequence[str], separator: str, join_dates: bool) -> tuple[float, bool]:
    """The share of rows that have the header's width and a number; second, a tie-breaker against joining."""
    rows = split_rows(lines, separator, join_dates=join_dates)
    fitting = [
        width(row) <= len(names) <= len(row) + (separator != BLANKS)
        and any(_NUMERIC.fullmatch(cell.strip()) for cell in row)
        for row in rows
    ]
    return (sum(fitting) / len(rows) if fitting and fitting[0] else 0.0), not join_dates
