"""Decibels: a gain in dB, and the levels, such as dBm, that are gains over a fixed reference."""

import math
from typing import NamedTuple

from daq.config.common_units import Dimension

DECIBEL: Dimension = {"[decibel]": 1}
GAINS = ("dB", "dBc")


class Level(NamedTuple):
    linear: str  # the SI unit of the reference
    reference: float

    @property
    def per_decade(self) -> int:
        return PER_DECADE[self.linear]

    @property
    def offset(self) -> float:
        """Tells what to add to get decibels over one SI unit, which is −30 for dBm."""
        return self.per_decade * math.log10(self.reference)


# Decibels for a factor of ten: power goes with the square of the others.
PER_DECADE = {"W": 10, "V": 20, "A": 20, "Pa": 20}

LEVELS = {
    "dBm": Level("W", 1e-3),
    "dBmW": Level("W", 1e-3),
    "dBW": Level("W", 1.0),
    "dBV": Level("V", 1.0),
    "dBmV": Level("V", 1e-3),
    "dBu": Level("V", math.sqrt(0.6)),  # 1 mW in 600 Ω
    "dBSPL": Level("Pa", 20e-6),
} | {f"dB{micro}{unit}": Level(unit, 1e-6) for micro in "uµμ" for unit in "VA"}


def is_decibels(unit: str) -> bool:
    return unit in GAINS or unit in LEVELS


def conversion(source: str, target: str) -> tuple[float, float]:
    """Gives the scale and offset between two units, of which one at least is in decibels."""
    one, other = LEVELS.get(source), LEVELS.get(target)
    if source in GAINS and target in GAINS:
        return 1.0, 0.0
    if one and other and one.linear == other.linear:
        return 1.0, round(one.offset - other.offset, 12)
    raise ValueError(
        f"{source} cannot be converted to {target} here. Write both in one unit. "
        "A derived quantity converts between a level, such as dBm, and its linear unit."
    )
