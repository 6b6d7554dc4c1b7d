"""The windows that a fault costs if it comes before they are cut.

Each still gives its one result, a bad one, so that the channel stays in step with its partners in a formula.
"""

from collections.abc import Iterator

from daq.metrology.block import Block, Phase
from daq.pipeline.windows import MAX_EMPTY_WINDOWS, SHORTEST_WINDOW, Window, counted_places


class Spoilt(Window):
    """A window whose readings were lost to a fault."""

    @staticmethod
    def between(start: int, end: int) -> "Spoilt":
        return Spoilt(start, end, Block.empty(), True, False, Block.empty())


class LostPeriods:
    """The periods from `start` to a fault at `now`. The one that was open is given when it is over."""

    def __init__(self, period: int, start: int, now: int) -> None:
        open_start = now // period * period
        starts = [*range(start // period * period, open_start, period)[:MAX_EMPTY_WINDOWS], open_start]
        self._left = [Spoilt.between(each, each + period) for each in starts]
        self.end = open_start + period  # the new windows give a period with this end too, which is dropped

    def until(self, now: int) -> Iterator[Window]:
        while self._left and self._left[0].end <= now:
            yield self._left.pop(0)


class LostCounts:
    """Goes on counting readings into spoilt windows, until one of them is full and new ones can take over."""

    def __init__(self, samples: int, interval: int | None, start: int, held: int) -> None:
        """The window that began at `start` has `held` readings already.

        `held` is negative where windows were cut from the first readings of the block that is lost next.
        """
        self._samples = samples
        self._interval = max(interval or 0, SHORTEST_WINDOW)
        self._start = start
        self._held = held

    @property
    def is_open(self) -> bool:
        return self._held > 0

    def lose(self, block: Block) -> list[Window]:
        """Counts all the readings of a block, and gives the windows that they fill."""
        times, windows = block.times[counted_places(block)], list[Window]()
        for last in times[self._samples - self._held - 1 :: self._samples].tolist():
            windows.append(Spoilt.between(min(self._start, last), last + self._interval))
            self._start = last + self._interval
        self._held = (self._held + len(times)) % self._samples
        return windows

    def fill(self, block: Block) -> tuple[list[Window], Block]:
        """Takes from a block what the open window lacks. Gives that window if it is full, and the rest."""
        taken, phases = counted_places(block)[: self._samples - self._held], block.phases.copy()
        phases[taken] = Phase.SETTLE  # which neither a window nor a correction counts
        return self.lose(block.take(taken)), block._replace(phases=phases)

    def cut(self, now: int) -> list[Window]:
        """Ends the open window early."""
        self._held = 0
        return [Spoilt.between(min(self._start, now), now + self._interval)]
