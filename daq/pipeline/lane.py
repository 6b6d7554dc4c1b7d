"""One channel within the pipeline: its windows that wait for other channels, and the fence around it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import TypeVar

import numpy as np

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.block import Block
from daq.pipeline.channel import Channel
from daq.pipeline.conditions import ConditionTrack
from daq.pipeline.fence import Fence
from daq.pipeline.recovery import LostCounts, LostPeriods, Spoilt
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.state import State
from daq.pipeline.windows import NO_WINDOWS, Window

END_OF_TIME = 2**70
T = TypeVar("T")


class Lane:
    """Runs one channel, and holds its windows until the channels that it needs have covered them.

    No method lets a fault in one of the channel's stages through: the window's result is bad instead.
    """

    def __init__(self, channel: Channel, specs: Mapping[str, ChannelSpec], fence: Fence) -> None:
        self.channel = channel
        self.name = channel.spec.name
        self._needs = {name: specs[name] for name in channel.spec.needs}
        self.tracks = {name: ConditionTrack(spec) for name, spec in self._needs.items()}
        self.needed_by: list[Lane] = []
        self.waiting: deque[Window] = deque()
        self.horizon = -END_OF_TIME
        self._fence = fence
        self._cut_until: int | None = None  # the end of the last window, or else the first reading's time
        self._lost_periods: LostPeriods | None = None  # to the last fault before a window was cut
        self._lost_counts: LostCounts | None = None  # likewise
        self.stamp = -END_OF_TIME  # see `Watcher`

    @property
    def settled_until(self) -> int:
        """The time up to which the channel has given all of its results."""
        return self.waiting[0].start if self.waiting else self.horizon

    def push(self, block: Block) -> Iterator[Window]:
        if self._cut_until is None:
            self._cut_until = block.times.item(0)
        if self._lost_counts and self._lost_counts.is_open:
            filled, block = self._lost_counts.fill(block)
            self._cut_until = filled[-1].end if filled else self._cut_until
            return chain(filled, self._windows(block.times.item(-1), self.channel.push, block))
        return self._windows(block.times.item(-1), self.channel.push, block)

    def advance(self, horizon: int) -> Iterator[Window]:
        if horizon < self.channel.due and not self._lost_periods:
            return NO_WINDOWS
        return self._windows(horizon, self.channel.advance, horizon)

    def finish(self, *, early: bool = False) -> Iterator[Window]:
        """Gives the last windows. With `early`, the open one is among them."""
        if early and self._lost_periods:
            yield from self._lost_periods.until(END_OF_TIME)
        if early and self._lost_counts and self._lost_counts.is_open:
            yield from self._lost_counts.cut(self.horizon)
        yield from self._windows(self.horizon, lambda _: self.channel.finish(early=early), None)

    def result(self, window: Window) -> Result:
        """Works out a window's result. After a fault it restarts the stage, and gives a bad result."""
        channel = self.channel
        if type(window) is Spoilt:
            return channel.failure(window)
        try:
            channel.stage = "conditions"
            flags: set[Flag] = set()
            conditions = {need: track.during(window, flags) for need, track in self.tracks.items()}
            result = channel.result(window, conditions, flags)
        except Exception as error:
            self._restart(channel.stage, error, window.end)
            return channel.failure(window)
        self._fence.is_failing = False
        return result

    def save(self) -> State | None:
        """Gives the channel's state, or None if a fault prevents that."""
        return self._fence.saved(self.channel.save, self._cut_until or 0)

    def restore(self, state: State) -> bool:
        """Gives the channel a saved state, and returns whether it could take it. If not, it starts afresh."""
        try:
            self.channel.restore(state)
        except Exception:
            self.channel.restart()
            return False
        return True

    def _windows(self, now: int, cut: Callable[[T], Iterator[Window]], given: T) -> Iterator[Window]:
        """Gives the windows of `cut(given)`, and spoilt ones for the readings that a fault has cost."""
        late = list(self._given(self._lost_periods.until(now))) if self._lost_periods else None
        try:
            windows = cut(given)  # the corrector works at once, and the windows are cut one by one
        except Exception as error:
            stage = "correct" if self.channel.spec.correction else "window"
            windows = self._lose(stage, error, now, given, self.channel.held)
        else:
            windows = windows if windows is NO_WINDOWS else self._fenced(windows, now, given)
        return chain(late, windows) if late else windows

    def _fenced(self, windows: Iterator[Window], now: int, given: object) -> Iterator[Window]:
        lost, held = self._lost_periods, self.channel.held
        try:
            for window in windows:
                if not (lost and window.end == lost.end):
                    self._cut_until, held = window.end, held - len(window.readings.times)
                    yield window
        except Exception as error:
            yield from self._lose("window", error, now, given, held)

    def _given(self, windows: Iterable[Window]) -> Iterator[Window]:
        for window in windows:
            self._cut_until = window.end
            yield window

    def _lose(self, stage: str, error: Exception, now: int, given: object, held: int) -> Iterator[Window]:
        """Begins new windows after a fault, and gives spoilt ones. `held` is as for `LostCounts`."""
        self._restart(stage, error, now)
        self.channel.restart("window")  # the open window has lost readings
        spec, start = self.channel.spec, self._cut_until
        if start is None or abs(now) == END_OF_TIME:
            return NO_WINDOWS
        if period := spec.averaging.period:
            self._lost_periods = LostPeriods(period, start, now)
            with suppress(Exception):  # this opens the period, so that time alone can end it and later ones
                list(self.channel.push(Block.of(np.array([now]), np.array([np.nan]))))
            return self._given(self._lost_periods.until(now))
        if not (self._lost_counts and self._lost_counts.is_open):
            self._lost_counts = LostCounts(self.channel.samples, spec.interval, start, held)
        return self._given(self._lost_counts.lose(given if isinstance(given, Block) else Block.empty()))

    def _restart(self, stage: str, error: Exception, time: int) -> None:
        """Reports a fault, and starts its stage afresh.

        A fault that comes twice running may be due to what an earlier stage has learned, so the others then
        start afresh too.
        """
        again = self._fence.is_failing
        # A new correction is asked for with the event, so the old one is forgotten only then.
        if self._fence.report(stage, error, time) or stage != "correct":
            self.channel.restart(stage)
        if again:
            self.channel.restart()
        if stage == "conditions":
            self.tracks = {name: ConditionTrack(spec) for name, spec in self._needs.items()}
