"""Everything in a channel's budget that averaging does not reduce."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daq.messages.flags import Flag
from daq.metrology.arrays import Floats, Mask, mean_of, share_of
from daq.metrology.averaging import DITHERED
from daq.metrology.block import Block
from daq.metrology.centres import Centre
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.instrument_error import InstrumentError
from daq.pipeline.spec import ChannelSpec, Condition

_EXACT = Uncertain(0.0)


class Measured(NamedTuple):
    """What another channel measured during a window."""

    mean: Uncertain
    course: Floats  # at each of the window's readings
    scatter: Uncertain = _EXACT  # the noise that is left out of `mean`, as `course` shows it


Conditions = Mapping[str, Measured | None]  # None where the channel gave no value


class Systematic:
    """Works out one channel's known biases and systematic errors, window by window."""

    def __init__(self, station: str, spec: ChannelSpec) -> None:
        self._spec = spec
        self._instrument = InstrumentError(station, spec, spec.accuracy) if spec.accuracy else None
        self._after_correction: list[InstrumentError] = []
        if correction := spec.correction:
            if spec.accuracy and not correction.reference:
                self._after_correction.append(
                    InstrumentError(station, spec, spec.accuracy, "zeroed accuracy")
                )
            if correction.linearity:
                self._after_correction.append(
                    InstrumentError(station, spec, correction.linearity, "linearity")
                )
        own = f"{station}/{spec.name}"
        self._sources = [
            Source(f"{own}/error/{error.name}", f"{spec.name} {error.name}", "B", error.shape)
            for error in spec.errors
        ]
        self._own = own
        self._influences = [error.influence for error in spec.errors if error.influence]
        self._relative_bias = sum(error.bias.relative for error in spec.errors)

    def measured_influences(self, values: Floats, conditions: Conditions) -> Floats | None:
        """Gives the effect of the measured influences on each reading, or None if there are none.

        That effect must not be taken for noise or drift.
        """
        effects = [
            (measured.course - influence.at) * influence.coefficient.at(mean_of(values))
            for influence in self._influences
            if isinstance(influence.condition, str) and (measured := conditions[influence.condition])
        ]
        return np.sum(effects, axis=0) if effects else None

    def correction(
        self,
        readings: Block,
        corrected: Mask,
        mean: float,
        end: int,
        conditions: Conditions,
        flags: set[Flag],
        noise: float = 0.0,
    ) -> Uncertain:
        """Gives what to add to the mean: minus the known biases, with every systematic error.

        `corrected` marks the readings whose zero, or zero and span, were corrected. `noise` is the random
        error of `mean`.
        """
        bias = 0.0
        parts = dict(self._instrument_error(readings, corrected, mean, end, conditions, flags, noise).parts)
        for error, source in zip(self._spec.errors, self._sources, strict=True):
            bias += error.bias.at(mean)
            if error.u:
                parts[source] = parts.get(source, 0.0) + error.u.at(mean)
        total = Uncertain(-bias, parts)
        for influence in self._influences:
            if (condition := _look_up(influence.condition, conditions)) is None:
                flags.add(Flag.UNCORRECTED)
            else:
                total -= (condition - Uncertain(influence.at)) * influence.coefficient.at(mean)
        return total

    def _instrument_error(
        self,
        readings: Block,
        corrected: Mask,
        mean: float,
        end: int,
        conditions: Conditions,
        flags: set[Flag],
        noise: float,
    ) -> Uncertain:
        spec, share, celsius = self._spec, share_of(corrected), None
        if share < 1 or not (spec.correction and spec.correction.reference):  # the datasheet is still needed
            if spec.accuracy is None:
                flags.add(Flag.NO_ACCURACY)
            elif temperature := spec.accuracy.temperature:
                if (condition := _look_up(temperature.condition, conditions)) is None:
                    flags.add(Flag.NO_ACCURACY)
                else:
                    celsius = condition * temperature.scale + Uncertain(temperature.offset)
        total = _EXACT
        if self._instrument and (balance := spec.balance):
            # The two readings that bracket zero, weighted as they are interpolated, come to half a step at
            # most. Their error reaches the result divided by the sensitivity.
            residuals = np.full(readings.size, balance.step / 2 * balance.min_sensitivity)
            error = self._instrument(readings._replace(values=residuals), 0.0, end, celsius, flags)
            total += error * (1 / balance.min_sensitivity)
        elif self._instrument and not share:
            return self._instrument(readings, mean, end, celsius, flags, noise)
        elif self._instrument and share < 1:
            raw = readings.take(~corrected)
            total += self._instrument(raw, mean, end, celsius, flags, noise) * (1 - share)
        for remaining in self._after_correction if share else ():
            part = readings.take(corrected) if share < 1 else readings
            total += remaining(part, mean, end, celsius, flags, noise) * share
        return total

    def quantisation(self, readings: Block, mean: float, scatter: float) -> Uncertain:
        """Gives the error from the converter's steps, which is none if noise averages them out."""
        by_mean = self._spec.averaging.centre is Centre.MEAN  # other centres stay on the steps
        if not (step := self._spec.resolution) or (by_mean and _is_dithered(readings, scatter, step)):
            return _EXACT
        # The error stays while the reading stays on one step, and is another on the next.
        name = f"{self._own}/quantisation/{round(mean / step)}x{step:g}"
        source = Source(name, f"{self._spec.name} quantisation", "B", Shape(Distribution.RECTANGULAR))
        return Uncertain(0.0, {source: step / math.sqrt(12)})

    def gain_bias(self, conditions: Conditions) -> float:
        """Gives the fraction of each reading that is known to be bias."""
        fraction = self._relative_bias
        for influence in self._influences:
            if condition := _look_up(influence.condition, conditions):
                fraction += influence.coefficient.relative * (condition.value - influence.at)
        return fraction


def _is_dithered(readings: Block, scatter: float, step: float) -> bool:
    return readings.size > 1 and (scatter > DITHERED * step or float(readings.values.std()) > DITHERED * step)


def _look_up(condition: Condition, conditions: Conditions) -> Uncertain | None:
    if not isinstance(condition, str):
        return condition
    return measured.mean if (measured := conditions[condition]) else None
