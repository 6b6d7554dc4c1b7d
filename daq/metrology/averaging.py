"""From a channel's successive windows of readings to values with their random errors."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from daq.metrology.arrays import Floats, Mask
from daq.metrology.centres import FEWEST, Centre, estimate
from daq.metrology.noise.base import RandomError
from daq.metrology.noise.steady import SteadyNoise
from daq.metrology.noise.varying import VaryingNoise
from daq.metrology.outliers import OutlierRule, find_outliers


class Signal(StrEnum):
    STEADY = "steady"
    VARYING = "varying"


class Average(NamedTuple):
    value: float
    error: RandomError
    rejected: Mask

    @property
    def n(self) -> int:
        return len(self.rejected) - int(np.count_nonzero(self.rejected))

    @property
    def n_eff(self) -> float:
        """How many independent readings would give as small an error."""
        error, n = self.error, self.n
        variance = error.u**2 + error.drift**2 / 12
        if not (error.correlated or error.drift) or not variance:
            return float(n)
        return error.scatter**2 * (n - 1) / n / variance + 1


class Averager:
    """Remembers a bounded summary of the windows that it has seen."""

    def __init__(
        self,
        signal: Signal = Signal.STEADY,
        centre: Centre = Centre.MEAN,
        outliers: OutlierRule = OutlierRule.GROSS,
        resolution: float = 0.0,
        largest_step: float = 0.0,
    ) -> None:
        """`largest_step` bounds the converter's step, for where `resolution` is not known."""
        self._step = resolution or largest_step
        self._signal = signal
        self._centre = centre
        self._outliers = outliers
        self._resolution = resolution
        self._steady = SteadyNoise()
        self._varying = VaryingNoise()

    def __call__(self, values: Floats) -> Average:
        # One reading is a value at an instant: there is no window for the signal to be steady in.
        if self._signal is Signal.VARYING or (len(values) == 1 and self._steady.is_new):
            return self._of_varying(values)
        rejected = find_outliers(values, self._outliers, self._resolution, self._step)
        kept = values[~rejected]
        deviations = kept - kept[0]  # keeps the digits that a large mean would cancel
        mean = float(kept[0] + (offset := deviations.mean()))
        other = self._centre is not Centre.MEAN and len(kept) >= FEWEST
        centre = estimate(kept, self._centre) if other else None
        return Average(
            centre.value if centre else mean, self._steady(deviations - offset, mean, centre), rejected
        )

    def _of_varying(self, values: Floats) -> Average:
        """An outlier is replaced by its neighbours' median: leaving its instant out would shift the mean."""
        rejected = np.zeros(len(values), dtype=bool)
        if len(values) >= FEWEST and self._outliers is not OutlierRule.NONE:
            local = ndimage.median_filter(values, 5, mode="mirror")
            pace = max(float(np.quantile(np.abs(np.diff(values)), 0.6)), self._resolution)
            rejected = find_outliers(values - local, self._outliers, pace, self._step)
            values = np.where(rejected, local, values)
        return Average(float(values[0] + (values - values[0]).mean()), self._varying(values), rejected)
