"""The two ways of showing the board: a table that fills a terminal, and plain lines."""

import asyncio
import os
import re
import sys
import termios
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.text import Text

from daq.broker_access import Broker
from daq.cli.live.board import Row, WatchBoard
from daq.cli.live.layout import Line, age_text, screen

_KEY = re.compile(rb"\x1b[\[O][0-9;]*[A-Z~]|.", re.DOTALL)
_STEPS = {b"\x1b[A": -1, b"\x1bOA": -1, b"k": -1, b"\x1b[B": 1, b"\x1bOB": 1, b"j": 1}
_PAGES = {b"\x1b[5~": -1, b"b": -1, b"\x1b[6~": 1, b" ": 1}


class View:
    """A way of showing the board. It is told each piece of news, and is refreshed a few times a second."""

    def __init__(self, board: WatchBoard) -> None:
        self.board = board

    @contextmanager
    def shown(self, stop: Callable[[], object]) -> Iterator[None]:
        yield

    def link_changed(self, broker: Broker) -> None:
        pass

    def result_came(self, row: Row) -> None:
        pass

    def refresh(self) -> None:
        pass


def view_of(board: WatchBoard) -> View:
    """Chooses the table for a terminal that can draw, and plain lines for anything else."""
    can_draw = sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    return _Table(board) if can_draw else _Lines(board)


class _Lines(View):
    def __init__(self, board: WatchBoard) -> None:
        super().__init__(board)
        self._states: dict[str, str] = {}
        self._stale: set[tuple[str, str]] = set()

    def link_changed(self, broker: Broker) -> None:
        print(self.board.link(broker), file=sys.stderr)

    def result_came(self, row: Row) -> None:
        notes = [row.flags, f"limited by {row.limit}" if row.limit else ""]
        if self.board.is_stale(row):
            self._stale.add((row.station, row.channel))
            notes.append(f"STALE, age {age_text(row.age)}")
        else:
            self._stale.discard((row.station, row.channel))
        _say(row.stamp, f"{row.station}/{row.channel}", row.text, row.quality, *notes)

    def refresh(self) -> None:
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        states = {station: self.board.state(station) for station in self.board.statuses}
        for station, state in sorted(states.items() - self._states.items()):
            _say(now, f"{station}: {state}")
        stale = {key for key, row in self.board.rows.items() if self.board.is_stale(row)}
        for key in sorted(stale - self._stale):
            _say(now, "/".join(key), f"STALE, age {age_text(self.board.rows[key].age)}")
        self._states, self._stale = states, stale


def _say(*parts: str) -> None:
    print("  ".join(filter(None, parts)), flush=True)


class _Table(View):
    def __init__(self, board: WatchBoard) -> None:
        super().__init__(board)
        self._console = Console(force_terminal=True)
        self._skipped = 0
        self._drawn: tuple[list[Line], os.terminal_size] | None = None

    @contextmanager
    def shown(self, stop: Callable[[], object]) -> Iterator[None]:
        with _keyboard(lambda key: self._press(key, stop)), self._console.screen(hide_cursor=True):
            yield

    def refresh(self) -> None:
        size = _size()
        lines, self._skipped = screen(self.board, size.columns, size.lines, self._skipped)
        if self._drawn != (lines, size):
            self._drawn, self._console.size = (lines, size), (size.columns, size.lines)
            text = Text("\n", no_wrap=True).join(Text(_encodable(text), style) for text, style in lines)
            self._console.update_screen(text)

    def _press(self, key: bytes, stop: Callable[[], object]) -> None:
        if key in (b"q", b"Q"):
            stop()
        self._skipped += _STEPS.get(key, 0) + _PAGES.get(key, 0) * max(1, _size().lines // 4)


def _size() -> os.terminal_size:
    """Gives the terminal's size, or a usual one for a serial console that does not know its own."""
    columns, lines = os.get_terminal_size(sys.stdout.fileno())
    return os.terminal_size((columns or 80, lines or 24))


def _encodable(text: str) -> str:
    """Replaces what the output cannot encode, character for character, or the columns would slip."""
    return text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding)


@contextmanager
def _keyboard(press: Callable[[bytes], object]) -> Iterator[None]:
    """Keys come singly and are not echoed. A job in the background would be stopped for asking that."""
    try:
        saved = termios.tcgetattr(0) if os.tcgetpgrp(0) == os.getpgrp() else None
    except (OSError, termios.error):
        saved = None
    if saved is None:
        yield
        return
    loop, mode = asyncio.get_running_loop(), termios.tcgetattr(0)

    def read() -> None:
        typed = b""
        with suppress(OSError):
            typed = os.read(0, 1024)
        for key in _KEY.findall(typed or b"q"):  # nothing: the terminal has gone
            press(key)

    mode[3] &= ~(termios.ECHO | termios.ICANON)
    mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
    for key in (termios.VSUSP, termios.VQUIT):  # either would leave the shell in our screen
        mode[6][key] = b"\0"
    termios.tcsetattr(0, termios.TCSANOW, mode)
    loop.add_reader(0, read)
    try:
        yield
    finally:
        loop.remove_reader(0)
        with suppress(termios.error):
            termios.tcsetattr(0, termios.TCSANOW, saved)
