"""An instrument's limit of error (Novitsky and Zograf, 1-2, 1-3, 1-6)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats, mean_of


class Amount(NamedTuple):
    """A size that has a fixed part, and a part that is a fraction of the value."""

    absolute: float = 0.0
    relative: float = 0.0

    def at(self, value: float) -> float:
        return self.absolute + self.relative * value


@dataclass(frozen=True)
class Accuracy:
    """The limit `reading·|x| + range·R + absolute + square·x²` at reading x on range R."""

    reading: float = 0.0
    range: float = 0.0
    absolute: float = 0.0
    square: float = 0.0  # one over the upper threshold of a wide-range bridge

    @staticmethod
    def of_class(percent: float, *, relative: bool = False) -> "Accuracy":
        """Build the limit of an accuracy class: a percentage of the range, or with `relative` of the reading.

        The class is given as a number, such as 0.5.
        """
        return Accuracy(reading=percent / 100) if relative else Accuracy(range=percent / 100)

    @staticmethod
    def of_two_part_class(at_end: float, at_zero: float) -> "Accuracy":
        """Build the limit of a class that is written c/d, as in 0.02/0.01. Both are percentages."""
        return Accuracy(reading=(at_end - at_zero) / 100, range=at_zero / 100)

    def plus(self, other: "Accuracy", times: float) -> "Accuracy":
        """Return this limit with `times` the `other` added to it."""
        return Accuracy(
            self.reading + other.reading * times,
            self.range + other.range * times,
            self.absolute + other.absolute * times,
            self.square + other.square * times,
        )

    def offset_limit(self, span: float) -> float:
        """Return the part of the limit that does not depend on the reading, on the range `span`."""
        return self.absolute + (self.range * span if self.range else 0.0)

    def gain_limit(self, readings: Floats) -> float:
        """Return the mean of the part that grows with the reading, taken with each reading's sign."""
        of_squares = self.square * mean_of(readings * np.abs(readings)) if self.square else 0.0
        return self.reading * mean_of(readings) + of_squares
