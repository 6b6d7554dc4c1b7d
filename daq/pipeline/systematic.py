"""Everything in a channel's budget that averaging does not reduce."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.centres import Centre
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.block import Block
from daq.pipeline.flags import Flag
from daq.pipeline.instrument_error import InstrumentError
from daq.pipeline.spec import ChannelSpec, Condition


class Measured(NamedTuple):
    """Another channel during a window."""

    mean: Uncertain
    course: Floats  # at each of the window's readings


Conditions = Mapping[str, Measured | None]  # None where the channel gave no value


class Systematic:
    def __init__(self, station: str, spec: ChannelSpec) -> None:
        self._spec = spec
        self._instrument = InstrumentError(station, spec, spec.accuracy) if spec.accuracy else None
        own = f"{station}/{spec.name}"
        self._sources = [
            Source(f"{own}/error/{error.name}", f"{spec.name} {error.name}", "B", error.shape)
            for error in spec.errors
        ]
        self._own = own

    def measured_influences(self, values: Floats, conditions: Conditions) -> Floats | None:
        """Their effect on each reading, which must not be taken for noise or drift."""
        effects = [
            (measured.course - influence.at) * influence.coefficient.at(float(values.mean()))
            for error in self._spec.errors
            if (influence := error.influence)
            and isinstance(influence.condition, str)
            and (measured := conditions[influence.condition])
        ]
        return np.sum(effects, axis=0) if effects else None

    def correction(
        self, readings: Block, mean: float, scatter: float, end: int, conditions: Conditions, flags: set[Flag]
    ) -> Uncertain:
        """What to add to the mean: minus the known biases, with every systematic source."""
        total = self._instrument_error(readings, mean, end, conditions, flags)
        by_mean = self._spec.averaging.centre is Centre.MEAN  # other centres stay on the steps
        if (step := self._spec.resolution) and not (by_mean and _is_dithered(readings, scatter, step)):
            total += Uncertain(0.0, {self._quantisation(mean, step): step / math.sqrt(12)})
        for error, source in zip(self._spec.errors, self._sources, strict=True):
            total += Uncertain(-error.bias.at(mean), {source: error.u.at(mean)} if error.u else {})
            if influence := error.influence:
                if (condition := _look_up(influence.condition, conditions)) is None:
                    flags.add(Flag.UNCORRECTED)
                else:
                    total -= (condition - Uncertain(influence.at)) * influence.coefficient.at(mean)
        return total

    def _instrument_error(
        self, readings: Block, mean: float, end: int, conditions: Conditions, flags: set[Flag]
    ) -> Uncertain:
        if self._instrument is None or self._spec.accuracy is None:
            flags.add(Flag.NO_ACCURACY)
            return Uncertain(0.0)
        celsius = None
        if temperature := self._spec.accuracy.temperature:
            if (condition := _look_up(temperature.condition, conditions)) is None:
                flags.add(Flag.NO_ACCURACY)
            else:
                celsius = condition * temperature.scale + Uncertain(temperature.offset)
        return self._instrument(readings, mean, end, celsius, flags)

    def _quantisation(self, mean: float, step: float) -> Source:
        """The error stays while the reading stays on one step, and is another on the next."""
        name = f"{self._own}/quantisation/{round(mean / step)}x{step:g}"
        return Source(name, f"{self._spec.name} quantisation", "B", Shape(Distribution.RECTANGULAR))


def _is_dithered(readings: Block, scatter: float, step: float) -> bool:
    """Noise of half a step lets the steps average out; with the steps themselves it scatters by 0.58."""
    return readings.size > 1 and max(scatter, float(readings.values.std())) > 0.56 * step


def _look_up(condition: Condition, conditions: Conditions) -> Uncertain | None:
    if not isinstance(condition, str):
        return condition
    return measured.mean if (measured := conditions[condition]) else None
