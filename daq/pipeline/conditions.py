"""What another channel measured while a window was open."""

import math
from collections import deque

import numpy as np

from daq.messages.flags import HARMLESS, Flag
from daq.messages.result import Result
from daq.metrology.arrays import Ints
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Source, Uncertain, weighted_sum
from daq.pipeline.auto_size import FIRST
from daq.pipeline.random_part import lasting_flags
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.systematic import Measured
from daq.pipeline.windows import Window

_KEPT = 50_000  # results, should the channel that needs them fall silent
_SLACK = 20  # edges within a twentieth of a window are the same edge
_COVERED = 0.8
_PLACES = 4  # of a datasheet's error, so that a fast condition does not swell a slow channel's budget
_LATE = 5 * SECOND
# A condition is expected to change, so that casts no doubt on what it corrects.
_NOT_INHERITED = HARMLESS | {Flag.DRIFT}


class ConditionTrack:
    """One channel's recent results, kept for one channel that needs them."""

    def __init__(self, spec: ChannelSpec) -> None:
        self._results: deque[Result] = deque(maxlen=_KEPT)
        interval = spec.interval or SECOND
        samples = FIRST if spec.averaging.auto else spec.averaging.samples
        self._length = spec.averaging.period or samples * interval

    def add(self, result: Result) -> None:
        self._results.append(result.but(errors_at=None, errors_along=None))  # they keep much alive

    def is_settled(self, window: Window, horizon: int) -> bool:
        """Tells whether no more results are to be awaited for `window`.

        `horizon` is how far the tracked channel has got. Results that are long overdue are given up.
        """
        length = self._length
        if self._results:
            last = self._results[-1]
            if last.end >= _inner_end(window):
                return True
            length = max(length, last.end - last.start)
        return horizon > window.end + 2 * length + _LATE

    def during(self, window: Window, flags: set[Flag]) -> Measured | None:
        """Gives what the tracked channel measured during `window`, or None if it gave no value then.

        Its doubts are added to `flags`.
        """
        while len(self._results) > 2 and self._results[2].start <= window.start:
            self._results.popleft()
        used: list[tuple[int, Result]] = []
        for result in self._results:
            if result.start >= _inner_end(window):
                break
            overlap = min(result.end, window.end) - max(result.start, window.start)
            # A short window may fall just between two results.
            near = window.end - window.start <= SECOND and -overlap < min(SECOND, result.end - result.start)
            if result.quantity and (overlap > 0 or near):
                used.append((max(overlap, 1), result))
        instants = window.readings.times[window.readings.usable]
        if not (used and len(instants)):
            return None
        covered = sum(overlap for overlap, _ in used)
        if _COVERED * (window.end - window.start) - covered > SECOND // 10:
            flags.add(Flag.GAP)
        for overlap, result in used:
            if overlap > covered / (_SLACK * len(used)):
                flags |= lasting_flags(result) - _NOT_INHERITED
        mean = weighted_sum([(overlap / covered, each.quantity) for overlap, each in used if each.quantity])
        oldest, first_used = self._results[0], used[0][1]
        before = [oldest] if oldest.quantity and oldest.start < first_used.start else []
        return _at_instants(mean.condensed(_PLACES), [each for _, each in used], before, instants)


def _inner_end(window: Window) -> int:
    """Gives the window's end, less the slack within which two edges count as the same."""
    return window.end - (window.end - window.start) // _SLACK


def _at_instants(mean: Uncertain, used: list[Result], before: list[Result], instants: Ints) -> Measured:
    """Gives the condition at the `instants` of a window's readings, and its mean over them.

    It is interpolated from the results' readings, since their means do not tell its course where the two
    channels' windows differ.
    """
    times = np.concatenate([each.readings.times for each in before + used]) - instants[0]
    values = np.concatenate([each.readings.values for each in before + used])
    origin, instants = int(instants[0]), instants - instants[0]
    course = np.interp(instants, times, values)
    parts = {source: u for source, u in mean.parts.items() if source.type == "B"}
    inside = int(np.count_nonzero((times >= 0) & (times <= instants[-1])))
    # Read about as often as the channel itself, its noise is in the corrected readings' scatter.
    if inside < max(len(instants) / 2, 3):
        # Successive results may be correlated, so their noise adds linearly.
        noise = {
            s: u
            for s, u in mean.parts.items()
            if s.shape.distribution is Distribution.STUDENT and s.type == "A"
        }
        u = (
            sum(map(abs, noise.values())) * math.sqrt(max(each.n for each in used) / max(inside, 1))
            if noise
            else 0.0
        )
        if len(times) > 1 and times[-1] > times[-2]:  # after its last reading it may have gone on as before
            unseen = float(np.maximum(instants - times[-1], 0).mean())
            u = math.hypot(u, abs(values[-1] - values[-2]) * unseen / float(times[-1] - times[-2]))
        last = used[-1]
        name = f"{last.station}/{last.channel}/course/{last.token or last.epoch}/{origin}+{instants[-1]}"
        shape = next(iter(noise)).shape if noise else Shape()
        parts[Source(name, f"{last.channel} noise and change", "A", shape)] = u
        return Measured(Uncertain(float(course.mean()), parts), course)
    scatter = Uncertain(0.0, {source: u for source, u in mean.parts.items() if source.type == "A"})
    fewer = math.sqrt(max(max(each.n for each in used) / inside, 1))
    return Measured(Uncertain(float(course.mean()), parts), course, scatter * fewer)
