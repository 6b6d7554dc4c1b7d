"""What another channel measured while a window was open."""

from collections import deque
from dataclasses import replace

from daq.metrology.uncertain import Source, Uncertain, weighted_sum
from daq.pipeline.auto_size import FIRST
from daq.pipeline.block import SECOND
from daq.pipeline.flags import HARMLESS, Flag
from daq.pipeline.result import Result
from daq.pipeline.spec import ChannelSpec
from daq.pipeline.windows import Window

_KEPT = 50_000  # results, should the channel that needs them fall silent
_SLACK = 20  # edges within a twentieth of a window are the same edge
_COVERED = 0.8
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
        self._results.append(result)

    def is_settled(self, window: Window, horizon: int) -> bool:
        """Whether nothing more about `window` is to come. `horizon` is how far the channel has read."""
        length = self._length
        if self._results:
            last = self._results[-1]
            if last.end >= _inner_end(window):
                return True
            length = max(length, last.end - last.start)
        return horizon > window.end + 2 * length + _LATE

    def during(self, window: Window, flags: set[Flag]) -> Uncertain | None:
        """The mean over `window`, or None if it is not known. Doubts are added to `flags`."""
        while len(self._results) > 1 and self._results[1].start <= window.start:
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
        if not used:
            return None
        covered = sum(overlap for overlap, _ in used)
        if _COVERED * (window.end - window.start) - covered > SECOND // 10:
            flags.add(Flag.GAP)
        for overlap, result in used:
            if overlap > covered / (_SLACK * len(used)):
                flags |= result.flags - _NOT_INHERITED
        mean = weighted_sum([(overlap / covered, each.quantity) for overlap, each in used if each.quantity])
        return mean if len(used) == 1 else _with_one_noise(mean, window)


def _inner_end(window: Window) -> int:
    return window.end - (window.end - window.start) // _SLACK


def _with_one_noise(mean: Uncertain, window: Window) -> Uncertain:
    """Keeps the budget short. The noise of successive results may be correlated, so it adds linearly."""
    parts: dict[Source, float] = {}
    merged: dict[str, Source] = {}
    for source, u in mean.parts.items():
        if source.type == "A":
            source = merged.setdefault(source.name, replace(source, id=f"{source.id}/until/{window.end}"))
        parts[source] = parts.get(source, 0.0) + u
    return Uncertain(mean.value, parts)
