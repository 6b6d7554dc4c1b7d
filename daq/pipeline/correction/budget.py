"""What correction adds to a window's budget: frozen noise, the reference, and drift since."""

import copy
import math

import numpy as np

from daq.metrology.arrays import Floats, Mask, mean_of, share_of
from daq.metrology.averaging import Average
from daq.metrology.block import Block
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.drift import KNOWN_AFTER, Drift, bias_as_u
from daq.metrology.noise.base import Cause, RandomError
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Source, Term, Uncertain, combined, effective_dof
from daq.pipeline.correction.corrector import Applied
from daq.pipeline.correction.periodic import Correction, RunMean
from daq.pipeline.spec import ChannelSpec

_LISTED = 3  # corrections in one window; more are summed into one line


class CorrectedWindow:
    """A window's readings with their corrections applied, and the errors that those bring.

    `values` are the corrected readings, and `gain` is the mean factor by which they were multiplied.
    """

    def __init__(
        self, station: str, channel: ChannelSpec, readings: Block, segments: list[tuple[Applied, Mask]]
    ) -> None:
        assert channel.correction is not None
        self._channel = channel
        self._reference = channel.correction.reference
        self._own = f"{station}/{channel.name}/correction"
        self._readings = readings
        self.values: Floats = readings.values.copy()
        self.gain = 0.0
        for applied, mask in segments:
            self.values[mask] = applied.correct(readings.values[mask])
            self.gain += (applied.periodic.gain if applied.periodic else 1.0) * share_of(mask)
        self._periodic = [(each.periodic, each.paired, mask) for each, mask in segments if each.periodic]
        self._drift = Drift()
        if self._periodic:
            self._drift = self._periodic[-1][0].drift(*self._slopes(*self._periodic[-1]))

    @property
    def latest(self) -> Correction | None:
        """The last periodic correction that applies to this window."""
        return self._periodic[-1][0] if self._periodic else None

    def signal_noise(self, average: Average) -> RandomError:
        """Gives the random error of the corrected mean, from that of the raw readings.

        What the converter's own drift explains is taken off, because that has its own line in the budget.
        """
        error = average.error.scaled(self.gain)
        times, drift = self._readings.times, self._drift
        seconds = float(times[-1] - times[0]) / SECOND * (1 + 1 / max(len(times) - 1, 1))
        white, explained = error.scatter**2 / average.n, drift.between_windows(seconds)
        if explained > 0.05 * white:
            expected = 1.5 * abs(drift.rate) * seconds + 5 * math.sqrt(drift.diffusion * seconds)
            if error.drift <= expected + 3 * math.sqrt(12 * white):
                error = error._replace(drift=0.0)
            # A little more is taken off than is expected, as both figures are estimates.
            if error.correlated and white < error.u**2 < 3 * (explained + white):
                error = error._replace(u=math.sqrt(max(error.u**2 - 1.3 * explained, white)), doubt=0.0)
        if self._periodic and len(self._periodic[-1][0].history) < KNOWN_AFTER:
            latest = self._periodic[-1][0]
            error = error.doubted(max(latest.zero.u, latest.span.u if latest.span else 0.0), Cause.YOUNG)
        elif self._periodic:  # the converter, or the reference, is no longer the one that was learned
            jump = self._periodic[-1][0].jump(*self._slopes(*self._periodic[-1]))
            error = error.doubted(jump, Cause.YOUNG)
        return error

    def errors(self, noise: RandomError, n: int, others: float, spanned: Mask) -> Uncertain:
        """Gives the errors that the correction adds, as a quantity whose value is zero.

        `others` is the u of the rest of the budget. `spanned` marks the readings that lean on the reference.
        """
        total = Uncertain(0.0, self._frozen(noise, n))
        if reference := self._reference:
            share = float(self.values[spanned].sum()) / len(self.values) / reference.value
            total += Uncertain(0.0, reference.parts) * share
        if self._periodic and (u := self._drift_since(math.hypot(others, total.u))):
            dof = self._drift.dof if not self._drift.rate else math.inf
            name = f"{self._own}/{self._periodic[-1][0].time}/drift"
            total += Uncertain(
                0.0, {Source(name, f"{self._channel.name} drift since correction", "A", Shape(dof=dof)): u}
            )
        return total

    def errors_at(self, value: float, noise: RandomError, n: int, others: float, spanned: Mask) -> Uncertain:
        """Gives what `errors` would give if every reading had been `value`."""
        probe = copy.copy(self)
        probe.values = np.full(len(self.values), value)
        return probe.errors(noise, n, others, spanned)

    def _slopes(self, correction: Correction, paired: bool, mask: Mask) -> tuple[float, float]:
        """Gives how the result changes with the measured zero, and with the measured span."""
        of_reference = mean_of(self.values[mask]) / self._reference.value if self._reference else 0.0
        zero_taken_off = 0.0 if paired else 1.0  # a paired reading has lost a zero of its own instead
        return correction.gain * (of_reference - zero_taken_off), -correction.gain * of_reference

    def _frozen(self, noise: RandomError, n: int) -> dict[Source, float]:
        """Gives the lines for the noise of the zero and span, which stays in all that they correct."""
        parts: dict[Source, float] = {}
        for correction, paired, mask in self._periodic:
            points = {"zero": correction.zero, "span": correction.span}
            for (name, point), slope in zip(
                points.items(), self._slopes(correction, paired, mask), strict=True
            ):
                if point:
                    u, dof = _uncertainty(point, noise, n)
                    source = self._source(f"{correction.time}/{name}", f"{name} noise", dof)
                    parts[source] = parts.get(source, 0.0) + slope * u * share_of(mask)
        if len(parts) <= 2 * _LISTED:
            return parts
        terms = [Term(abs(u), source.shape) for source, u in parts.items()]
        name = f"{self._periodic[0][0].time}-{self._periodic[-1][0].time}/{self._readings.times[0]}"
        return {self._source(name, "zero and span noise", effective_dof(terms)): combined(terms)}

    def _source(self, name: str, what: str, dof: float) -> Source:
        return Source(
            f"{self._own}/{name}", f"{self._channel.name} {what}", "A", Shape(Distribution.STUDENT, dof)
        )

    def _drift_since(self, others: float) -> float:
        """Gives the standard uncertainty from the instrument's drift since the corrections were made."""
        age = walked = 0.0
        for correction, paired, mask in self._periodic:
            of_zero, of_span = map(abs, self._slopes(correction, paired, mask))
            made = float(correction.zero.time - correction.time)
            if correction.span and of_span:
                made += (correction.span.time - correction.zero.time) * of_span / (of_zero + of_span)
            ages = np.abs(self._readings.times[mask] - correction.time - made) / SECOND
            share = share_of(mask)
            age += share * mean_of(ages)
            # The variance of a walk's mean over a stretch is that at a third of the way through it.
            walked += share**2 * float(ages[0] + (ages[-1] - ages[0]) / 3)
        drift = self._drift
        random = math.sqrt(drift.diffusion * walked + (drift.rate_u * age) ** 2)
        if not drift.rate:
            return random
        steady = bias_as_u(drift.rate * age, math.hypot(others, random), self._channel.report.coverage.p)
        return math.hypot(random, steady)


def _uncertainty(point: RunMean, noise: RandomError, n: int) -> tuple[float, float]:
    """Gives the u and dof of the mean of a run of zero or span readings.

    A short run cannot show all that the signal's history has shown of the `noise`, so that is used too.
    """
    if not point.dof:
        return noise.scatter / math.sqrt(point.n), noise.dof or math.inf
    if noise.correlated and noise.scatter and point.dof == point.n - 1:
        return point.u * min(max(noise.u * math.sqrt(n) / noise.scatter, 1.0), math.sqrt(point.n)), point.dof
    return point.u, point.dof
