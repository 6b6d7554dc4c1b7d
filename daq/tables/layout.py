"""Finding a table's header and separator below whatever stands above them."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daq.tables.cells import (
    BLANKS,
    COMMENT,
    is_blank,
    is_data,
    is_numeric,
    is_value,
    kind,
    normal,
    split_rows,
    width,
)

SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_SAMPLE = 20  # rows by which a header is judged
_COMMENT_WORK = 2_000_000  # characters of those rows, times the comments above them that are tried
_RULE = re.compile(r"[\s,;|+]*[-=_]{3}[-=_\s,;|+]*")
_UNIT = re.compile(
    r"[fpnuµμmckMG]?(?:V|A|W|s|Hz|K|F|H|N|Pa|g|m|bar|[ΩΩ]|[oO]hms?)(?:[ _]?(?:DC|AC|dc|ac|rms))?(?:/\w+)?"
    r"|[°º] ?[CF]?|℃|C|%(?: ?RH)?|pp[mb]|dB\w?|min|h|psi|rpm|-|[(\[].*[)\]]"
    r"|(?i:deg ?[CF]?|volts?|amps?|sec|seconds?|minutes?|hours?|days?|counts?|UTC|"
    r"hh:mm\S*|[ymd]+[-/.][ymd]+[-/.].+)"
)
_STRD = re.compile(r"\s*Data\s*[:(]\s*lines\s+\d+\s+to\s+\d+")


@dataclass(frozen=True)
class Layout:
    """Where a table begins in its file, how its cells are separated, and what its columns are called."""

    header: int  # index of the line; with no header, of the first row
    body: int  # index of the first line below the header, its units and its rule
    separator: str
    names: tuple[str, ...]  # with no header, the numbers from 1
    join_dates: bool = False
    units: tuple[str, ...] = ()

    @property
    def has_header(self) -> bool:
        return self.body > self.header


class _Candidate(NamedTuple):
    """A line that may be the header."""

    line: int  # its index
    text: str  # without its comment mark
    commented: bool
    position: int  # how many lines of data there are up to and including it
    rows: Sequence[int]  # the indices of the first lines of data below it


class _Trial(NamedTuple):
    """What comes of taking a line as the header."""

    layout: Layout
    matched: int  # how many wanted columns it names
    fit: float  # the share of the rows below that fit it


class _Score(NamedTuple):
    """How well a line serves as the header. The fields are compared in this order, and higher is better."""

    matched: int
    fits: float
    earliness: int
    uncommented: bool
    line: int
    fit: float
    several_columns: bool
    usual_separator: int


def find_layout(lines: Sequence[str], wanted: Iterable[str], separators: Sequence[str]) -> Layout | None:
    """Find the table in the first `lines` of a file, or return None if there is none.

    `wanted` are the names by which a header is recognised. A NIST data set is tried first, then a table
    with a header, and then one without.
    """
    data = [index for index, line in enumerate(lines) if is_data(line)]
    return (
        _nist(lines)
        or _headed(lines, data, {normal(name) for name in wanted}, separators)
        or _bare(lines, data, separators)
    )


def _nist(lines: Sequence[str]) -> Layout | None:
    """Recognise a NIST reference data set, whose readings follow its last `Data:` line.

    The tables of certified values above that line must not be taken for them.
    """
    labelled = [index for index, line in enumerate(lines) if line.startswith("Data:")]
    if not (labelled and any(map(_STRD.match, lines[: labelled[-1]]))):
        return None
    header = labelled[-1]
    ruled = any(map(_RULE.fullmatch, lines[header + 1 : header + 2]))
    names = tuple(lines[header].split()[1:])
    return Layout(header, header + 1 + ruled, BLANKS, names) if names else None


def _headed(
    lines: Sequence[str], data: Sequence[int], targets: set[str], separators: Sequence[str]
) -> Layout | None:
    """Find the line that best serves as a header: it names the wanted columns, and the rows below fit it."""
    best: tuple[_Score, Layout] | None = None
    shapes: set[tuple[str, ...]] = set()  # of the lines so far that hold values
    for candidate in _candidates(lines, data):
        for rank, separator in enumerate(separators):
            try:
                names = _names(candidate, separator)
                if not candidate.commented and any(map(is_value, names)):
                    shapes.add(_shape(names, separator))
                trial = _as_header(lines, candidate, names, separator, targets, shapes)
            except (csv.Error, ValueError):
                continue
            if trial is None:
                continue
            score = _score(candidate, trial, rank)
            if best is None or score > best[0]:
                best = score, trial.layout
    return best[1] if best and (best[0].matched or best[0].fits) else None


def _candidates(lines: Sequence[str], data: Sequence[int]) -> Iterator[_Candidate]:
    """Yield the lines that may be a header. Blank lines, rules and repeats of an earlier line cannot."""
    position = 0
    for index, line in enumerate(lines):
        if position < len(data) and data[position] <= index:
            position += 1
        if is_blank(line) or _RULE.fullmatch(line) or line in lines[:index]:
            continue
        commented = not is_data(line)
        rows = data[position : position + _SAMPLE]
        if commented and rows and (rows[0] - index) * sum(len(lines[row]) for row in rows) > _COMMENT_WORK:
            continue
        text = line.lstrip().removeprefix(COMMENT) if commented else line
        yield _Candidate(index, text, commented, position, rows)


def _names(candidate: _Candidate, separator: str) -> tuple[str, ...]:
    (cells,) = split_rows([candidate.text], separator)
    return tuple(cell.strip() for cell in cells[: width(cells)])


def _as_header(
    lines: Sequence[str],
    candidate: _Candidate,
    names: tuple[str, ...],
    separator: str,
    targets: set[str],
    shapes: set[tuple[str, ...]],
) -> _Trial | None:
    """Try a line as the header, under one separator. Return None if it cannot be one."""
    # A wanted `2` is a column's place, but `101` is the name of a scanner's channel.
    named = any(normal(name) in targets and (len(name) > 2 or not is_value(name)) for name in names)
    if not named and all(is_value(name) or not name for name in names):
        return None
    rows = candidate.rows
    skipped, units = _beneath([lines[row] for row in rows[:3]], names, separator, named)
    below = [lines[row] for row in rows[skipped:]]
    (first,) = split_rows(below[:1], separator) or [[]]
    if not (named or _may_be_names(names, first, separator)):
        return None
    matched = len(targets.intersection(map(normal, names)))
    if not matched and _shape(first, separator) in shapes:
        return None  # the readings began above, and this is a damaged row among them
    fit, dates_apart = max(_fit(names, below, separator, join) for join in (False, True))
    body = (rows[skipped - 1] if skipped else candidate.line) + 1
    return _Trial(Layout(candidate.line, body, separator, names, not dates_apart, units), matched, fit)


def _score(candidate: _Candidate, trial: _Trial, rank: int) -> _Score:
    """Rate a possible header. `rank` is the place of its separator among those that are tried.

    Among lines that name as many wanted columns, the first that will do wins, however much better a later
    one fits: the rows between them must not be passed over in silence. Only within one run of comments is
    it the last.
    """
    return _Score(
        matched=trial.matched,
        fits=bool(trial.fit) if trial.matched else trial.fit,
        earliness=-candidate.position,
        uncommented=not candidate.commented,
        line=candidate.line,
        fit=trial.fit,
        several_columns=len(trial.layout.names) > 1,
        usual_separator=-rank,
    )


def _shape(cells: Sequence[str], separator: str) -> tuple[str, ...]:
    """Describe a row by its separator and the kind of each cell."""
    return separator, *map(kind, cells[: width(cells)])


def _may_be_names(names: Sequence[str], first: Sequence[str], separator: str) -> bool:
    """Whether these cells could be the names of columns, above the row `first`.

    Channel numbers may be names, as in `time,101,102`, if a word beside them stands above a value.
    """
    if not (numbers := [name for name in names if is_numeric(name) and not re.match(r"\d+[^\W\d]", name)]):
        return not any(map(is_value, names))
    return (
        separator != BLANKS
        and all(map(str.isdecimal, numbers))
        and kind(names[0]) == "text"
        and any(map(is_value, first[:1]))
    )


def _beneath(
    lines: Sequence[str], names: Sequence[str], separator: str, named: bool
) -> tuple[int, tuple[str, ...]]:
    """Return how many of the `lines` beneath a header are rules or its row of units, and those units."""
    units: tuple[str, ...] = ()
    for count, line in enumerate(lines):
        if _RULE.fullmatch(line):
            continue
        cells = line.split() if separator == BLANKS else split_rows([line], separator)[0]
        known = [bool(_UNIT.fullmatch(cell.strip())) for cell in cells if cell.strip()]
        aligned = _has_width(cells, len(names), separator)
        like_units = any(known) if named else all(known)
        if units or not aligned or any(map(is_numeric, cells)) or not like_units:
            return count, units
        if len(names) == 1 and line.strip() == "-":  # more likely a lost reading
            return count, units
        units = tuple(cell.strip().strip("()[]") for cell in [*cells, ""][: len(names)])
    return len(lines), units


def _has_width(cells: Sequence[str], count: int, separator: str) -> bool:
    """Whether a row has `count` columns. An empty last one may lack its separator, except between blanks."""
    return width(cells) <= count <= (len(cells) if separator == BLANKS else len(cells) + 1)


def _fit(names: Sequence[str], lines: Sequence[str], separator: str, join_dates: bool) -> tuple[float, bool]:
    """Return the share of the rows that have the header's width and hold a number, or 0 if the first fails.

    The second value breaks a tie in favour of not joining dates.
    """
    rows = split_rows(lines, separator, join_dates=join_dates)
    # Under a wrong separator any row is one cell that begins with a digit.
    holds_number = is_numeric if len(names) > 1 else is_value
    fitting = [_has_width(row, len(names), separator) and any(map(holds_number, row)) for row in rows]
    return (sum(fitting) / len(rows) if fitting and fitting[0] else 0.0), not join_dates


def _bare(lines: Sequence[str], data: Sequence[int], separators: Sequence[str]) -> Layout | None:
    """Find a table that has no header. It begins at the first line that is like those below it."""
    for position, index in enumerate(data):
        sample = [lines[row] for row in data[position : position + _SAMPLE]]
        found = []
        for separator in separators:
            try:
                rows = split_rows(sample, separator, join_dates=True)
            except csv.Error:
                continue
            if count := _common_width(rows):
                names = tuple(str(number + 1) for number in range(count))
                found.append(Layout(index, index, separator, names, join_dates=True))
        if found:
            return next((layout for layout in found if len(layout.names) > 1), found[0])
        if is_numeric(lines[index]) and kind(lines[index]) != "time":
            break  # it may be a damaged row, which must not pass for a title
    return None


def _common_width(rows: Sequence[Sequence[str]]) -> int:
    """Return the number of columns in these rows.

    It is 0 unless the first row has values, and most rows have cells of the same kinds.
    """
    count = max(width(row) for row in rows if len(row) == len(rows[0]))
    first = [kind(cell) for cell in rows[0][:count]]
    if "number" not in first or any(is_numeric(cell) and not is_value(cell) for cell in rows[0]):
        return 0
    alike = [
        width(row) <= count <= len(row)
        and all(
            own == kind(cell) or "empty" in (own, kind(cell)) for own, cell in zip(first, row, strict=False)
        )
        for row in rows
    ]
    return count if sum(alike) > len(rows) / 2 else 0
