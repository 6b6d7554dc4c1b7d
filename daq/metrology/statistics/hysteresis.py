"""The hysteresis that calibration points show when they are taken in both directions (VNIIM 1972, 7.4)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.metrology.distributions import t_factor

HYSTERESIS_P = 0.95  # the probability of the interval for the mean difference


class Visit(NamedTuple):
    """What was read during one stay of the source at one value."""

    x: float  # what the source realised
    y: float  # the mean of the readings
    u: float  # of that mean, from their scatter
    n: int


class SweepPoint(NamedTuple):
    """One value of the source, approached from below and from above.

    The mean of the two visits is free of hysteresis and of linear drift.
    """

    setting: float
    up: Visit
    down: Visit

    @property
    def x(self) -> float:
        return (self.up.x + self.down.x) / 2

    @property
    def y(self) -> float:
        return (self.up.y + self.down.y) / 2

    @property
    def u(self) -> float:
        return math.hypot(self.up.u, self.down.u) / 2

    @property
    def difference(self) -> float:
        return self.up.y - self.down.y


class Hysteresis(NamedTuple):
    """A summary of the differences between the readings on the way up and those on the way down."""

    mean: float
    expanded: float  # of the mean, at 95 %
    significant: bool
    largest: float
    at: float  # the setting of the largest


def hysteresis_of(points: Sequence[SweepPoint]) -> Hysteresis:
    """Work out the hysteresis of three or more points, given in the order of their settings.

    The two ends are reached from one side only, so they stay out of the mean.
    """
    inner = points[1:-1]
    differences, n = np.array([point.difference for point in inner]), len(inner)
    mean = float(differences.mean())
    # A loop is wider in the middle, so the differences' own scatter may be far above the noise.
    noise = math.hypot(*(2 * point.u for point in inner)) / n
    expanded = t_factor(HYSTERESIS_P, sum(point.up.n + point.down.n - 2 for point in inner)) * noise
    if n > 1:
        expanded = max(
            expanded, t_factor(HYSTERESIS_P, n - 1) * float(differences.std(ddof=1)) / math.sqrt(n)
        )
    widest = max(points, key=lambda point: abs(point.difference))
    return Hysteresis(mean, expanded, abs(mean) > expanded, widest.difference, widest.setting)
