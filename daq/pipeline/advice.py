"""What would settle a doubt. A result carries these sentences, and the log and the page repeat them."""

import math
from collections.abc import Iterable, Sequence, Set

from daq.messages.flags import Advice, Flag
from daq.metrology.averaging import Signal
from daq.metrology.noise.base import Cause, RandomError
from daq.pipeline.spec import ChannelSpec

MAX_ADVICE = 2000  # characters for one flag

_SLOW = "The noise is too slow for the window. Give {names} a longer `average`, or find its source."
_OR_SIGNAL = " If it is the signal that changes, set `signal: varying`."
_UNRESOLVED = {
    Cause.SLOW: _SLOW,
    Cause.MOVES: _SLOW,
    Cause.COARSE: "The converter's steps are larger than its noise. Give {names} the size of one step as "
    "`resolution`.",
    Cause.HELD: "Each reading comes several times: the sensor is asked more often than it measures. "
    "Give {names} a lower `rate` or a longer `average`.",
    Cause.LOUDER: "The readings scatter more than the stated `sd` allows. Correct or remove it for {names}.",
}
_BY_FLAG = {
    Flag.NOT_STEADY: "The signal moves enough to change the answer. If it is meant to, set `signal: varying` "
    "under `average` for {names}. If all its variation is error, set `signal: steady`.",
    Flag.PULSES: "Readings keep being left out as outliers, and would move the value. If they are real, set "
    "`outliers: none` under `average` for {names}. If they are faults, set `outliers: gross`.",
    Flag.FROZEN: "The readings of {names} used to scatter, and now repeat one number. Check the sensor. "
    "If it reads exactly zero while something is switched off, set `signal: varying` under `average`.",
}
_WANDERING = (
    "Successive readings are not independent. If the signal is what wanders, give {names} "
    "`average: {{samples: 1, signal: varying}}`. If it is the noise, average over a longer time."
)


def of_ambiguities(ambiguities: Iterable[str]) -> dict[Flag, str]:
    """Gives the advice for settings that can be read in two ways, or nothing if there are none."""
    text = " ".join(ambiguities)
    return {Flag.AMBIGUOUS: text[:MAX_ADVICE]} if text else {}


def of_means(names: Sequence[str]) -> dict[Flag, str]:
    """Gives the advice for a formula that could take the quantities `names` as means or sample by sample."""
    text = (
        f"The formula takes the mean of {' and '.join(names)}, and gives another value sample by sample. "
        f"For the mean, use a quantity like `{names[0]}_mean: {{formula: {names[0]}, unit: ...}}`. "
        f"For sample by sample, write out the formula of {names[0]} in this one."
    )
    return {Flag.AMBIGUOUS: text[:MAX_ADVICE]}


def of_conditions(flags: Set[Flag], needs: Sequence[str]) -> dict[Flag, str]:
    """Gives the advice for `flags` that come from the channels in `needs`, such as a temperature."""
    text = f"The doubt comes from {' or '.join(needs)}, whose own results say what would settle it."
    return dict.fromkeys(flags & {*_BY_FLAG, Flag.IMPLAUSIBLE, Flag.AMBIGUOUS}, text)


def of_doubts(flags: Set[Flag], error: RandomError, channels: Sequence[ChannelSpec]) -> dict[Flag, str]:
    """Gives the advice for a result's own `flags`, naming the `channels` whose settings would help."""
    texts = {flag: text for flag, text in _BY_FLAG.items() if flag in flags}
    if Flag.NOT_STEADY in flags and all(each.averaging.is_single for each in channels):
        texts[Flag.NOT_STEADY] = _WANDERING
    if Flag.NOISE_UNRESOLVED in flags and (text := _UNRESOLVED.get(error.cause)):
        steady = any(each.averaging.signal is Signal.STEADY for each in channels)
        if text is not _SLOW or Flag.NOT_STEADY not in flags:  # else that is the first thing to settle
            texts[Flag.NOISE_UNRESOLVED] = text + _OR_SIGNAL if text is _SLOW and steady else text
    names = " and ".join(each.name for each in channels)
    return {flag: text.format(names=names)[:MAX_ADVICE] for flag, text in texts.items()}


class Told:
    """The advice that has been passed on, so that a doubt which lasts is not told with every result."""

    def __init__(self, again_after: float = math.inf) -> None:
        """A doubt is told again after `again_after` nanoseconds, and by default never."""
        self._again_after = again_after
        self._last: dict[tuple[str, str], float] = {}  # by channel and text, of which each has few

    def news(self, channel: str, time: int, flags: Set[Flag], advice: Advice) -> list[str]:
        """Gives a line for each of a result's doubts that has not been told lately."""
        lines = []
        for flag, text in advice.items():
            if flag in flags and abs(time - self._last.get((channel, text), -math.inf)) >= self._again_after:
                self._last[channel, text] = time
                lines.append(f"{channel} is suspect ({flag}). {text}")
        return lines
