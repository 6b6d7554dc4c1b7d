"""Carrying each quantity's state from one run of a recording to the next, as the daemon did."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from pathlib import Path

from daq.pipeline.state import State
from daq.pipeline.station import Pipeline
from daq.replay.feed import Warn
from daq.tables.beginning import Beginning, Fate, Resumed
from daq.tables.recording import read_beginning, read_label

_NAMED = 10  # quantities in one warning


class Run:
    """The files that one run of the daemon wrote, in order.

    `beginning` is None if their label does not tell how the run began, as in older recordings.
    """

    def __init__(self, files: Sequence[Path], warn: Warn) -> None:
        self.files = files
        label = read_label(files[0])
        self.name = label.run if label else None
        self.beginning: Beginning | None = None
        try:
            self.beginning = read_beginning(files[0])
        except ValueError as error:
            warn(f"{files[0]}:2: {error}, so it begins afresh. Results may differ from the live ones.")

    def follows(self, other: "Run") -> bool:
        """Tells whether the daemon went from the `other` run to this one without stopping."""
        return bool(self.beginning and other.name and self.beginning.previous == other.name)


class Carrier:
    """Saves the states that later runs resume from, at the very windows after which the daemon saved them.

    The states are the replay's own, so a replay with other settings carries what those settings give.
    """

    def __init__(self, runs: Sequence[Run], warn: Warn) -> None:
        self._warn = warn
        # For each run and quantity, the times of the states that are still to be saved, the earliest last.
        self._wanted: dict[str | None, dict[str, list[int]]] = {}
        self._uses: dict[tuple[str, Resumed], int] = {}
        for beginning in filter(None, (run.beginning for run in runs)):
            for name, fate in beginning.quantities.items():
                if isinstance(fate, Resumed):
                    times = self._wanted.setdefault(fate.run, {}).setdefault(name, [])
                    times[:] = sorted({*times, fate.time}, reverse=True)
                    self._uses[name, fate] = self._uses.get((name, fate), 0) + 1
        self._saved: dict[tuple[str, Resumed], State | None] = {}
        self._early: set[tuple[str, Resumed]] = set()  # saved where the readings ended, before their time
        self._last: dict[str, State | None] = {}  # at the end of the last run

    def _save_if_wanted(self, run: Run, pipeline: Pipeline, name: str, time: int) -> None:
        times = self._wanted[run.name].get(name)
        while times and times[-1] <= time:
            key = name, Resumed(run.name or "", times.pop())
            self._saved[key] = pipeline.save(name)
            self._early.discard(key)

    def end(self, run: Run, pipeline: Pipeline, names: Collection[str], following: Run | None) -> None:
        """Saves what later runs still need, once a run has given its last result.

        `names` are the quantities that it had.
        """
        for name, times in self._wanted.get(run.name, {}).items():
            for time in times if name in names else ():
                key = name, Resumed(run.name or "", time)
                self._saved[key] = pipeline.save(name)
                self._early.add(key)
        beginning = following.beginning if following else None
        # What the daemon did not have, or had running, goes on from here.
        unsaved = [
            name for name in names if beginning and beginning.quantities.get(name, Fate.KEPT) is Fate.KEPT
        ]
        self._last = {name: pipeline.save(name) for name in unsaved}

    def begin(self, run: Run, pipeline: Pipeline, names: Iterable[str], kept: Collection[str]) -> None:
        """Gives a new or renewed pipeline its states. The `kept` quantities have never lost theirs."""
        pipeline.watcher = partial(self._save_if_wanted, run, pipeline) if run.name in self._wanted else None
        if not run.beginning:
            return
        doubtful = []
        for name in names:
            fate = run.beginning.quantities.get(name)
            if name in kept or fate is Fate.NEW:
                continue
            state, is_whole = self._last.get(name), fate is None
            if isinstance(fate, Resumed):
                state, is_whole = self._take(name, fate)
            restored = state is not None and pipeline.restore(name, state)
            if fate is not None and not (restored and is_whole):
                doubtful.append(name)
        if doubtful:
            listed = ", ".join(doubtful[:_NAMED]) + (" and others" if len(doubtful) > _NAMED else "")
            self._warn(
                f"{run.files[0]}: the daemon went on here from an earlier state of {listed}, which these "
                "files and settings do not give in full. Results may differ from the live ones."
            )

    def _take(self, name: str, fate: Resumed) -> tuple[State | None, bool]:
        """Gives a saved state, and whether it was saved at its time. It is forgotten after its last use."""
        key = name, fate
        self._uses[key] -= 1
        state = self._saved.get(key) if self._uses[key] else self._saved.pop(key, None)
        return state, key not in self._early
