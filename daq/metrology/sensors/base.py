"""What a sensor is: a function from the quantities that act on it, its factors, to its output.

One factor is what a channel reads or finds. Any others, such as the temperature of a cold junction, come from
other channels or from constants, and the slope by each carries its error into the result.

Methods take one number or array for each factor, and broadcast them. Where the function is undefined they
give NaN or an infinity, and no warning.
"""

from typing import Protocol

from numpy.typing import ArrayLike

from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.curve import Variable


class Sensor(Protocol):
    """A sensor is a frozen dataclass, so that two loads of the settings can be compared."""

    @property
    def x(self) -> tuple[Variable, ...]:
        """Gives the name, the valid range and the unit of each factor."""

    def value(self, *x: ArrayLike) -> Floats:
        """Gives the output."""

    def slope(self, *x: ArrayLike, factor: int = 0) -> Floats:
        """Gives the derivative of the output by one factor."""

    def components(self, *x: ArrayLike) -> Floats:
        """Gives the standard uncertainty of the output, as independent signed parts along a last axis."""

    def covers(self, *x: ArrayLike) -> Mask:
        """Tells whether every factor is in its valid range."""

    def invert(self, y: ArrayLike, *others: ArrayLike, factor: int = 0) -> Floats:
        """Finds the value of `factor` that gives the output `y`, with the other factors at `others`."""
