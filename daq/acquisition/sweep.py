"""Calibration points taken in both directions, and the hysteresis that they show (VNIIM 1972, 7.4)."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daq.metrology.distributions import t_factor

_P = 0.95


class Visit(NamedTuple):
    """One stay at one value."""

    x: float  # what the source realised
    y: float  # the mean of the readings
    u: float  # of that mean, from their scatter
    n: int


class SweepPoint(NamedTuple):
    """One value, approached from both sides. Their mean is free of hysteresis and of linear drift."""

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
    """Of the differences, up less down."""

    mean: float
    expanded: float  # of the mean, at 95 %
    significant: bool
    largest: float
    at: float  # the setting of the largest


@dataclass(frozen=True)
class Sweep:
    points: tuple[SweepPoint, ...]
    x_unit: str | None  # None for a SCPI source, whose unit only the user knows
    y_unit: str

    @property
    def hysteresis(self) -> Hysteresis:
        """The two ends are reached from one side only, so they stay out of the mean."""
        inner = self.points[1:-1]
        differences, n = np.array([point.difference for point in inner]), len(inner)
        mean = float(differences.mean())
        # A loop is wider in the middle, so the differences' own scatter may be far above the noise.
        noise = math.hypot(*(2 * point.u for point in inner)) / n
        expanded = t_factor(_P, sum(point.up.n + point.down.n - 2 for point in inner)) * noise
        if n > 1:
            expanded = max(expanded, t_factor(_P, n - 1) * float(differences.std(ddof=1)) / math.sqrt(n))
        widest = max(self.points, key=lambda point: abs(point.difference))
        return Hysteresis(mean, expanded, abs(mean) > expanded, widest.difference, widest.setting)

    def summary(self) -> str:
        found, unit = self.hysteresis, self.y_unit
        text = (
            f"Hysteresis (up less down): mean {found.mean:.3g} ± {found.expanded:.2g} {unit} (p = {_P}), "
            f"largest {found.largest:.3g} {unit} at {found.at:.12g}."
        )
        if not found.significant:
            return f"{text} The mean is not significant."
        return (
            f"{text} It is significant, and may also be drift or too short a wait. The curve lies midway: "
            f"add {{name: hysteresis, limit: {abs(found.largest) / 2:.2g} {unit}}} to the channel's `errors`."
        )

    def fields(self) -> dict[str, Any]:
        """For JSON."""
        points = [
            {"setting": each.setting, "x": each.x, "y": each.y, "u": each.u}
            | {"up": each.up._asdict(), "down": each.down._asdict()}
            for each in self.points
        ]
        return {"steps": points, "hysteresis": self.hysteresis._asdict()}
