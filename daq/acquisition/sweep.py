"""The calibration points of one sweep there and back, and how they are shown as text and JSON."""

from dataclasses import dataclass
from typing import Any

from daq.metrology.statistics.hysteresis import HYSTERESIS_P, Hysteresis, SweepPoint, hysteresis_of


@dataclass(frozen=True)
class Sweep:
    """The points that were taken by stepping a source there and back, with their units."""

    points: tuple[SweepPoint, ...]
    x_unit: str | None  # None for a SCPI source, whose unit only the user knows
    y_unit: str

    @property
    def hysteresis(self) -> Hysteresis:
        return hysteresis_of(self.points)

    def summary(self) -> str:
        """Describe the hysteresis in words, and say what to do if it is significant."""
        found, unit = self.hysteresis, self.y_unit
        text = (
            f"Hysteresis (up less down): mean {found.mean:.3g} ± {found.expanded:.2g} {unit} "
            f"(p = {HYSTERESIS_P}), largest {found.largest:.3g} {unit} at {found.at:.12g}."
        )
        if not found.significant:
            return f"{text} The mean is not significant."
        return (
            f"{text} It is significant, and may also be drift or too short a wait. The curve lies midway: "
            f"add {{name: hysteresis, limit: {abs(found.largest) / 2:.2g} {unit}}} to the channel's `errors`."
        )

    def fields(self) -> dict[str, Any]:
        """Return the points and the hysteresis as values for JSON."""
        points = [
            {"setting": each.setting, "x": each.x, "y": each.y, "u": each.u}
            | {"up": each.up._asdict(), "down": each.down._asdict()}
            for each in self.points
        ]
        return {"steps": points, "hysteresis": self.hysteresis._asdict()}
