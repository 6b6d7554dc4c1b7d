"""Corrections that are made now and then, from a run of readings of the short and of the reference."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daq.messages.events import CorrectionMade, Event
from daq.metrology.arrays import Floats, differences, highest, mean_of, quantile_of, quiet_levels
from daq.metrology.averaging import DITHERED, Averager
from daq.metrology.block import Block, Phase
from daq.metrology.drift import KNOWN_AFTER, Drift, learn_drift
from daq.metrology.times import SECOND
from daq.pipeline.correction.checks import objection, refusal
from daq.pipeline.spec import ChannelSpec

_REMEMBERED = 64  # corrections
_JUMP = 10
_STALE = 2.5  # times the usual interval
_LONGEST_RUN = 1_000_000  # readings


class RunMean(NamedTuple):
    """The mean of one run."""

    time: int = 0
    value: float = math.nan
    u: float = 0.0
    n: int = 0
    dof: float = 0.0
    levels: tuple[float, ...] = ()  # the run's numbers, if it has only one or two


@dataclass(frozen=True, eq=False)
class Correction:
    """One accepted measurement of the zero, and of the span if there is a reference."""

    zero: RunMean
    span: RunMean | None
    gain: float  # to multiply by
    history: Floats  # a row for this and each earlier one: seconds, zero, span, and their two variances
    stale_at: float

    @property
    def time(self) -> int:
        return max(self.zero.time, self.span.time if self.span else 0)

    def jump(self, of_zero: float, of_span: float) -> float:
        """Gives how far this correction moved a result, if far more than the earlier ones did, or else 0."""
        moves = np.abs(differences(self.history[:, 1:3] @ np.array([of_zero, of_span])))
        return (
            float(moves[-1]) if len(moves) > KNOWN_AFTER and moves[-1] > _JUMP * highest(moves[:-1]) else 0.0
        )

    def drift(self, of_zero: float, of_span: float) -> Drift:
        """Estimates the drift of a result whose slopes by the zero and the span are these."""
        weights = np.array([of_zero, of_span])
        noise = mean_of(self.history[:, 3:] @ weights**2)
        return learn_drift(self.history[:, 0], self.history[:, 1:3] @ weights, noise)


class Periodic:
    """Makes corrections from runs of zero and span readings, and keeps the latest good one as `current`.

    All the zero and span readings between two signal readings are one attempt.
    """

    def __init__(self, channel: ChannelSpec, notify: Callable[[Event], None]) -> None:
        assert channel.correction is not None
        self._channel = channel
        self._spec = channel.correction
        self._notify = notify
        self._attempt = Block.empty()
        self._broken = False
        self.current: Correction | None = None
        self.last_signal = math.nan  # as acquired
        self.refused = False  # whether the latest attempt was refused

    def collect(self, block: Block) -> None:
        """Adds rows to the current attempt. They must hold no signal reading, but may mark a loss."""
        for part in block.runs(block.phases == Phase.SIGNAL):
            if part.phases[0] == Phase.SIGNAL:  # a loss: the link failed, and the attempt will begin again
                self._broken = True
            elif (taken := part.take((part.phases == Phase.ZERO) | (part.phases == Phase.SPAN))).size:
                earlier = Block.empty() if self._broken else self._attempt.take(slice(-_LONGEST_RUN, None))
                self._attempt, self._broken = earlier.then(taken), False

    def conclude(self) -> None:
        """Ends any attempt, and accepts or refuses it. Call it when a signal reading comes."""
        attempt, self._attempt = self._attempt, Block.empty()
        if not attempt.size:
            return
        zero, span = (
            self._point(attempt.take(attempt.phases == phase)) for phase in (Phase.ZERO, Phase.SPAN)
        )
        reason = objection(self._channel, zero.value, span.value) or self._reads_the_signal(zero)
        if reason and (attempt.size > 1 or not self.refused):  # a switch that stays away says so once
            self._notify(refusal(self._channel, int(attempt.times[-1]), reason))
        self.refused = bool(reason)
        if not reason:
            self.current = self._accept(zero, span if self._spec.reference else None)

    def _reads_the_signal(self, zero: RunMean) -> str | None:
        """Gives a reason for refusal if the zero has jumped to the signal's value, or else None.

        That is the sign of a relay stuck on a signal so small that it is within `max_offset`.
        """
        if self.current is None:
            return None
        jump = abs(zero.value - self.current.zero.value)
        if jump > _JUMP * zero.u * math.sqrt(zero.n) and jump > _JUMP * abs(zero.value - self.last_signal):
            return (
                f"the short reads {zero.value:.6g} {self._channel.unit}, as the signal did; is a relay stuck?"
            )
        return None

    def _point(self, run: Block) -> RunMean:
        run = run.take(~np.isnan(run.values))
        if not run.size or not run.usable.all():
            return RunMean(value=math.inf if run.size else math.nan)
        average = Averager(resolution=self._channel.resolution or 0.0)(run.values)
        middle = int(run.times[0]) + round(float((run.times - run.times[0]).mean()))
        error, step = average.error, self._channel.resolution
        if step and error.scatter < DITHERED * step:  # the mean is no better than one step
            return RunMean(
                middle, average.value, math.hypot(error.u, step / math.sqrt(12)), average.n, math.inf
            )
        return RunMean(middle, average.value, error.u, average.n, error.dof, quiet_levels(run.values))

    def _accept(self, zero: RunMean, span: RunMean | None) -> Correction:
        reference, name, unit = self._spec.reference, self._channel.name, self._channel.unit
        gain = reference.value / (span.value - zero.value) if reference and span else 1.0
        row = [
            zero.time / SECOND,
            zero.value,
            span.value if span else 0.0,
            zero.u**2,
            span.u**2 if span else 0.0,
        ]
        history = (
            np.vstack((self.current.history[1 - _REMEMBERED :], row)) if self.current else np.array([row])
        )
        pauses = np.sort(differences(history[:, 0]))
        usual = float(quantile_of(pauses, 0.5)) * SECOND if len(pauses) else math.inf
        lasts = self._spec.stale_after or _STALE * (self._spec.every or usual)
        made = Correction(zero, span, gain, history, max(zero.time, span.time if span else 0) + lasts)
        text = f"{name}: corrected for a zero of {zero.value:.6g} {unit}"
        event = CorrectionMade(text, name, unit, zero.value, zero.u, time=made.time)
        if span:
            text += f" and a gain error of {(1 / gain - 1) * 1e6:+.1f} ppm"
            event = replace(event, text=text, span=span.value, u_span=span.u, gain=1 / gain)
        self._notify(event)
        return made
