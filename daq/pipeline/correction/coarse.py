"""A converter whose steps are larger than its noise, on a channel that does not state their size.

The datasheet's limit covers the steps. A correction takes that limit away, and cannot average them out.
"""

import math

import numpy as np

from daq.metrology.arrays import Floats, quiet_levels
from daq.metrology.drift import KNOWN_AFTER
from daq.pipeline.correction.periodic import Correction

_BITS = range(8, 17)  # of a converter that may be quieter than its steps
_ON_A_STEP = 0.02  # of a step, which allows for readings that are printed with few digits
_LONG = 200  # readings with no scatter; live ones have some, unless steps hide it


class Coarse:
    """Looks for signs that a corrected channel's readings rest on the converter's steps."""

    def __init__(self, span: float | None, largest_step: float) -> None:
        """`largest_step` is the datasheet's bound on the step, or 0 if there is none."""
        self._span = span
        self._largest = largest_step or math.inf
        self._quiet = 0  # the latest readings that showed no scatter
        self._last = math.nan

    def doubt(self, readings: Floats, latest: Correction | None) -> float:
        """Gives the standard uncertainty that the steps may add, or 0 if the readings do not show any."""
        own = quiet_levels(readings)
        stays_quiet = own and (len(readings) > 2 or self._last in own)
        self._quiet = self._quiet + len(readings) if stays_quiet else 0
        self._last = float(readings[-1])
        if latest is None:  # every reading has been corrected already, so the steps are no longer in sight
            return self._largest / math.sqrt(12) if self._quiet >= _LONG else 0.0
        points = [point for point in (latest.zero, latest.span) if point]
        runs = [point.levels for point in points if point.levels and point.n > 2]
        zeros = latest.history[-2 * KNOWN_AFTER :, 1]
        lasting = len(zeros) >= KNOWN_AFTER and bool(runs or (latest.zero.n <= 2 and quiet_levels(zeros)))
        if not (runs or lasting):
            return 0.0
        runs += [own] if own and len(readings) > 2 else []
        step = min((run[1] - run[0] for run in runs if len(run) == 2), default=0.0)
        step = step or self._binary_step(np.array([level for run in runs for level in run]))
        return (step or (self._largest if lasting else 0.0)) / math.sqrt(12)

    def _binary_step(self, levels: Floats) -> float:
        """Gives the step of a binary converter on whose grid all `levels` lie, or 0 if there is none."""
        levels = levels[levels != 0]
        if len(levels) < 2:
            return 0.0

        def fits(step: float) -> bool:
            return bool((np.abs(levels / step - np.rint(levels / step)) < _ON_A_STEP).all())

        if not (span := self._span):  # a converter's own counts
            return 1.0 if np.abs(levels).max() >= 2 ** _BITS[0] and fits(1.0) else 0.0
        if fits(span / 2 ** (_BITS[0] - 1)):  # such round numbers lie on every grid, and say nothing
            return 0.0
        return next(
            (step for bits in _BITS for step in (span / 2**bits, span / (2**bits - 1)) if fits(step)), 0.0
        )
