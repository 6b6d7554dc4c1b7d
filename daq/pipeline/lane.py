"""One channel within the pipeline: its windows that wait for other channels, and the fence around it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.block import Block
from daq.metrology.times import SECOND
from daq.pipeline.channel import Channel
from daq.pipeline.conditions import ConditionTrack
from daq.pipeline.fence import Fence
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.state import State
from daq.pipeline.windows import MAX_EMPTY_WINDOWS, SHORTEST_WINDOW, Window

END_OF_TIME = 2**70


class _Spoilt(Window):
    """A window whose readings were lost to a fault."""

    @staticmethod
    def between(start: int, end: int) -> "_Spoilt":
        return _Spoilt(start, end, Block.empty(), True, False, Block.empty())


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
        self._spoilt: Window | None = None  # the period that was open at the last fault

    @property
    def settled_until(self) -> int:
        """The time up to which the channel has given all of its results."""
        return self.waiting[0].start if self.waiting else self.horizon

    def push(self, block: Block) -> Iterator[Window]:
        if self._cut_until is None:
            self._cut_until = block.times.item(0)
        return self._windows(block.times.item(-1), self.channel.push, block)

    def advance(self, horizon: int) -> Iterator[Window]:
        return self._windows(horizon, self.channel.advance, horizon)

    def finish(self, *, early: bool = False) -> Iterator[Window]:
        """Gives the last windows. With `early`, the open one is among them."""
        yield from self._spoilt_until(END_OF_TIME if early else self.horizon)
        yield from self._windows(self.horizon, lambda: self.channel.finish(early=early))

    def result(self, window: Window) -> Result:
        """Works out a window's result. After a fault it restarts the stage, and gives a bad result."""
        channel = self.channel
        if type(window) is _Spoilt:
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

    def _windows(
        self, now: int, cut: Callable[..., Iterable[Window]], *arguments: object
    ) -> Iterator[Window]:
        """Gives the windows of `cut(*arguments)`, and spoilt ones for the time that a fault has cost."""
        if spoilt := self._spoilt:
            yield from self._spoilt_until(now)
        stage = "correct" if self.channel.spec.correction else "window"
        try:
            windows = cut(*arguments)  # the corrector works at once, and the windows are cut one by one
            stage = "window"
            for window in windows:
                if not (spoilt and window.end == spoilt.end):
                    self._cut_until = window.end
                    yield window
        except Exception as error:
            again = self._fence.is_failing
            self._restart(stage, error, now)
            self.channel.restart("window")  # the open window has lost readings
            yield from self._lost_windows(now, again)

    def _spoilt_until(self, now: int) -> Iterator[Window]:
        """Gives the period that was open at a fault, once it is over."""
        if (spoilt := self._spoilt) and (self._cut_until or 0) < spoilt.end <= now:
            self._cut_until = spoilt.end
            yield spoilt

    def _lost_windows(self, now: int, again: bool) -> list[Window]:
        """Gives spoilt windows for the time since the last one. A period that is open is given later."""
        spec, start = self.channel.spec, self._cut_until
        if start is None or not start <= now < END_OF_TIME:
            return []
        if not (period := spec.averaging.period):
            # A fault that lasts gives bad results at about the pace of the good ones.
            if again and now - start < (spec.averaging.samples - 1) * (spec.interval or SECOND // 100):
                return []
            self._cut_until = now + SHORTEST_WINDOW
            return [_Spoilt.between(start, self._cut_until)]
        self._cut_until = now // period * period
        self._spoilt = _Spoilt.between(self._cut_until, self._cut_until + period)
        with suppress(Exception):  # this opens the period, so that time alone can end it and those after it
            list(self.channel.push(Block.of(np.array([now]), np.array([np.nan]))))
        starts = range(start // period * period, self._cut_until, period)[:MAX_EMPTY_WINDOWS]
        return [_Spoilt.between(each, each + period) for each in starts]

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
