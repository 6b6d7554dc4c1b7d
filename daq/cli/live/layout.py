"""The board as the lines of one screen. A number is never cut short: it is moved to a line of its own."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

from daq.cli.live.board import MAX_CHANNELS, MAX_STATIONS, Row, WatchBoard
from daq.messages.status import StationState

_HEADINGS = ("  channel", "result", "quality", "age", "flags", "limited by")
_MAIN = 4  # of those, how many share a line for as long as they can
_WIDEST = (26, 50, 99, 99, 45, 99)  # a longer cell pushes its own line aside, and not the whole column
# These are the units of an age: the name, the length in seconds, and the age below which it is used.
_UNITS = (("s", 1, 100), ("min", 60, 6000), ("h", 3600, 172800), ("d", 86400, 1e99))
_STYLES = {"good": "", "suspect": "yellow", "bad": "red", "stale": "dim"}
_STATION_STYLES: dict[str, str] = {StationState.ONLINE: "bold", StationState.OFFLINE: "bold red"}


class Line(NamedTuple):
    """One line of the screen, with its style as rich spells it."""

    text: str
    style: str = ""


class _Entry(NamedTuple):
    lines: list[Line]
    kind: str | None  # a channel's quality, or stale


def age_text(seconds: float) -> str:
    """Writes an age in whole units, as in "3 min". One that is negative is "ahead"."""
    size = abs(seconds)
    unit, length = next((unit, length) for unit, length, below in _UNITS if size < below)
    return f"{size // length:.0f} {unit}{' ahead' if seconds <= -1 else ''}"


def screen(board: WatchBoard, width: int, height: int, skipped: int = 0) -> tuple[list[Line], int]:
    """Gives the lines from entry `skipped` on, and that number, brought within what there is to scroll."""
    rows = {key: _cells(row, stale=board.is_stale(row)) for key, row in sorted(board.rows.items())}
    columns = zip(_HEADINGS, *(cells for cells, _ in rows.values()), strict=True)
    widths = [min(max(map(cell_len, cells)), most) for cells, most in zip(columns, _WIDEST, strict=True)]
    wide, tabular = (sum(widths[:count]) + 2 * count - 2 <= width for count in (len(widths), _MAIN))
    shared = _MAIN if tabular else 0
    if wide:
        shared = len(widths)
    top = _top(board, width)[: max(1, height // 3)]
    if rows and tabular and height > 5:
        top.append(Line(_aligned(_HEADINGS[:shared], widths), "underline"))

    stations = sorted({*board.statuses, *(station for station, _ in rows)})
    for brief in (False, True):  # rather every channel than every remark
        entries: list[_Entry] = []
        for station in stations:
            entries.append(_station(board, station, width))
            for cells, kind in (shown for key, shown in rows.items() if key[0] == station):
                texts = _channel(_brief(cells) if brief and not wide else cells, widths, width, shared)
                entries.append(_Entry([Line(text, _STYLES[kind]) for text in texts], kind))
        if wide or len(top) + sum(len(entry.lines) for entry in entries) <= height:
            break
    if not rows and board.connected:
        entries.append(_Entry([Line(text, "dim") for text in _wrapped(["no results yet"], width)], None))
    lines, skipped = _scrolled(entries, width, height - len(top), skipped)
    return (top + lines)[:height], skipped


def _top(board: WatchBoard, width: int) -> list[Line]:
    said = [Line(board.link(broker), "bold red" if fault else "") for broker, fault in board.faults.items()]
    if board.ignored:
        said.append(Line(f"malformed messages ignored: {board.ignored}", "dim"))
    if board.overflowed:
        text = f"only {MAX_CHANNELS} channels and {MAX_STATIONS} stations are kept; use --station"
        said.append(Line(text, "yellow"))
    return [Line(text, style) for whole, style in said for text in _wrapped([whole], width)]


def _station(board: WatchBoard, name: str, width: int) -> _Entry:
    state, backlog = board.state(name), board.backlog(name)
    style = _STATION_STYLES.get(state, "bold yellow")
    text = f"{name}: {state}; backlog {backlog}" if backlog > 0 else f"{name}: {state}"
    return _Entry([Line(each, style) for each in _wrapped([text], width)[:3]], None)


def _cells(row: Row, *, stale: bool) -> tuple[tuple[str, ...], str]:
    age = f"{age_text(row.age)} STALE" if stale else age_text(row.age)
    cells = f"  {row.channel}", row.text, row.quality, age, row.flags, row.limit
    return cells, "stale" if stale else row.quality


def _brief(cells: Sequence[str]) -> tuple[str, ...]:
    return *cells[:_MAIN], "" if cells[2] == "good" else cells[4], ""


def _channel(cells: Sequence[str], widths: list[int], width: int, shared: int) -> list[str]:
    """Lays out one channel. `shared` is how many columns the table has."""
    if shared > _MAIN and cell_len(whole := _aligned(cells, widths)) <= width:
        return [whole]
    notes = [cells[4], cells[5] and f"limited by {cells[5]}"]
    if shared and cell_len(main := _aligned(cells[:_MAIN], widths)) <= width:
        return [main, *_wrapped(notes, width, first="    ")]
    return _wrapped([cells[0].strip(), *cells[1:_MAIN], *notes], width, first="  ")


def _aligned(cells: Sequence[str], widths: list[int]) -> str:
    return "  ".join(
        cell + " " * (size - cell_len(cell)) for cell, size in zip(cells, widths, strict=False)
    ).rstrip()


def _wrapped(phrases: Sequence[str], width: int, first: str = "") -> list[str]:
    """Lines break between phrases; failing that between words, and only then within one."""
    indent = "    " if width >= 30 else ""
    room, lines = max(width - len(indent), 2), list[str]()
    for phrase in filter(None, phrases):
        words = [phrase] if cell_len(phrase) <= room else phrase.split()
        for place, piece in enumerate(piece for word in words for piece in chop_cells(word, room)):
            gap = " " if place else "  "
            if lines and cell_len(lines[-1] + gap + piece) <= width:
                lines[-1] += gap + piece
            else:
                lines.append((indent if lines else first[: len(indent)]) + piece)
    return lines


def _scrolled(entries: list[_Entry], width: int, height: int, skipped: int) -> tuple[list[Line], int]:
    """Shows whole entries only, with a last line that tells what is out of sight."""
    if sum(len(entry.lines) for entry in entries) <= height:
        return [line for entry in entries for line in entry.lines], 0
    skipped = max(0, min(skipped, len(entries) - max(1, _fitting(entries[::-1], height - 1))))
    end = skipped + _fitting(entries[skipped:], height - 1)
    hidden = Counter(entry.kind for entry in entries[:skipped] + entries[end:] if entry.kind)
    counts = "".join(f", {hidden[kind]} {kind}" for kind in ("bad", "stale", "suspect") if hidden[kind])
    more = _wrapped([f"{hidden.total()} more{counts}", "(arrows scroll)"], width)[0]
    return [*(line for entry in entries[skipped:end] for line in entry.lines), Line(more, "reverse")], skipped


def _fitting(entries: list[_Entry], height: int) -> int:
    for count, entry in enumerate(entries):
        if (height := height - len(entry.lines)) < 0:
            return count
    return len(entries)
