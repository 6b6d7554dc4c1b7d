"""The log, on standard error. What is repeated is said once, and then counted."""

import logging
import os
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TextIO

from daq.errors import counted

_FIRST_COUNT, _LAST_COUNT = 60.0, 3600.0  # seconds between two counts; it doubles while the repeats go on
_REMEMBERED = 2000
_NUMBER = re.compile(r"(?<![^ (])[-+]?\d[\d.e+-]*(?![^ ,)])")  # a word of its own, and no part of a name
_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}  # of syslog


@dataclass
class _Repeated:
    latest: logging.LogRecord
    due: float
    pause: float = _FIRST_COUNT
    count: int = 0


class Counting(logging.StreamHandler[TextIO]):
    """A log handler that writes a line once, and then only counts its repeats.

    Lines that differ only in their numbers are repeats, unless they have `always` among their extras.
    """

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(stream)
        self._clock = clock
        self._said: dict[tuple[int, str], _Repeated] = {}

    def emit(self, record: logging.LogRecord) -> None:
        key = record.levelno, _NUMBER.sub("#", record.getMessage())
        if repeated := self._said.pop(key, None):
            repeated.latest, repeated.count = record, repeated.count + 1
            self._said[key] = repeated  # counts come in the order of the last times
            return
        super().emit(record)
        if not getattr(record, "always", False) and len(self._said) < _REMEMBERED:
            self._said[key] = _Repeated(record, self._clock() + _FIRST_COUNT)

    def report(self, *, everything: bool = False) -> None:
        """Writes the counts if one is due, or with `everything` at once. Forgets lines that have stopped."""
        assert self.lock is not None
        with self.lock:
            now = self._clock()
            # All or none, or `is back` could be counted after the `is lost` that followed it.
            due = everything or any(each.count and now >= each.due for each in self._said.values())
            for key, repeated in list(self._said.items()):
                if not repeated.count and now >= repeated.due:
                    del self._said[key]
                if not (due and (count := repeated.count)):
                    continue
                text = f"{repeated.latest.getMessage()} [repeated {counted(count, 'time')}]"
                plain = {"msg": text, "args": None, "exc_info": None, "exc_text": None}
                super().emit(logging.makeLogRecord(vars(repeated.latest) | plain))
                repeated.pause = min(2 * repeated.pause, _LAST_COUNT)
                repeated.due, repeated.count = now + repeated.pause, 0

    def close(self) -> None:
        self.report(everything=True)
        super().close()


class _ForJournal(logging.Formatter):
    """Formats lines for systemd's journal, which adds the time and reads the priority that begins each."""

    def format(self, record: logging.LogRecord) -> str:
        priority = _PRIORITIES.get(record.levelno, 7 if record.levelno < logging.INFO else 2)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def start() -> None:
    """Sends the log to standard error, in the journal's form if that is where it ends up."""
    handler = Counting(sys.stderr)
    if _goes_to_journal():
        handler.setFormatter(_ForJournal())
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", handlers=[handler]
    )
    logging.getLogger("daq").setLevel(logging.INFO)


def report_repeats() -> None:
    """Writes the counts of repeated lines that are due. Call it every second or so."""
    for handler in logging.root.handlers:
        if isinstance(handler, Counting):
            handler.report()


def _goes_to_journal() -> bool:
    try:
        status = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
