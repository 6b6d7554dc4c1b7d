"""What would settle a doubt. A result carries these sentences, and the log and the page repeat them."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set

from daq.metrology.noise.base import Cause, RandomError
from daq.pipeline.flags import Flag
from daq.pipeline.spec import ChannelSpec

Advice = Mapping[Flag, str]

MAX_ADVICE = 2000  # characters for one flag

_UNRESOLVED = {
    Cause.SLOW: "The readings vary too slowly for the window. Give {names} a longer `average`, "
    "or find the slow disturbance.",
    Cause.COARSE: "The converter's steps are larger than its noise. Give {names} the size of one step as "
    "`resolution`.",
    Cause.LOUDER: "The readings scatter more than the stated `sd` allows. Correct or remove it for {names}.",
}
_BY_FLAG = {
    Flag.NOT_STEADY: "The signal moves enough to change the answer. If it is meant to, set `signal: varying` "
    "under `average` for {names}. If all its variation is error, set `signal: steady`.",
    Flag.PULSES: "Readings keep being left out as outliers, and would move the value. If they are real, set "
    "`outliers: none` under `average` for {names}. If they are faults, set `outliers: gross`.",
    Flag.FROZEN: "The readings of {names} used to scatter, and now repeat one number. Check the sensor.",
}
_WANDERING = (
    "Successive readings are not independent. If the signal is what wanders, give {names} "
    "`average: {{samples: 1, signal: varying}}`. If it is the noise, average over a longer time."
)


def of_ambiguities(ambiguities: Iterable[str]) -> dict[Flag, str]:
    text = " ".join(ambiguities)
    return {Flag.AMBIGUOUS: text[:MAX_ADVICE]} if text else {}


def of_doubts(flags: Set[Flag], error: RandomError, channels: Sequence[ChannelSpec]) -> dict[Flag, str]:
    """`channels` are those whose settings would settle the doubts."""
    texts = {flag: text for flag, text in _BY_FLAG.items() if flag in flags}
    if Flag.NOT_STEADY in flags and all(each.averaging.is_single for each in channels):
        texts[Flag.NOT_STEADY] = _WANDERING
    # Where the signal may be what varies, that is the first thing to settle.
    moves = error.cause is Cause.SLOW and Flag.NOT_STEADY in flags
    if Flag.NOISE_UNRESOLVED in flags and error.cause in _UNRESOLVED and not moves:
        texts[Flag.NOISE_UNRESOLVED] = _UNRESOLVED[error.cause]
    names = " and ".join(each.name for each in channels)
    return {flag: text.format(names=names)[:MAX_ADVICE] for flag, text in texts.items()}


class Told:
    """The advice that has been passed on, so that a doubt which lasts is not told with every result."""

    def __init__(self, again_after: float = math.inf) -> None:
        """A doubt is told again after that many nanoseconds."""
        self._again_after = again_after
        self._last: dict[tuple[str, Flag], tuple[str, int]] = {}

    def news(self, channel: str, time: int, flags: Set[Flag], advice: Advice) -> list[str]:
        """A line for each of a result's doubts that is new. Ambiguities are told when the settings load."""
        lines = []
        for flag, text in advice.items():
            told, when = self._last.get((channel, flag), ("", time))
            if (
                flag in flags
                and flag is not Flag.AMBIGUOUS
                and (text != told or abs(time - when) > self._again_after)
            ):
                self._last[channel, flag] = text, time
                lines.append(f"{channel} is suspect ({flag}). {text}")
        return lines
