"""The forms that a change of variable makes linear: V(y) = a + b·U(x) (MI 2175-91, appendix 2)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daq.metrology.arrays import Floats


class Change(NamedTuple):
    """A change of variable, with its inverse, its derivative and the values for which it holds."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    holds: Callable[[float, float], bool]  # from the first value to the second
    needs: str


SAME = Change(lambda v: v, lambda v: v, np.ones_like, lambda low, high: True, "")
LOG = Change(np.log, np.exp, np.reciprocal, lambda low, high: low > 0, "above zero")
RECIPROCAL = Change(
    np.reciprocal,
    np.reciprocal,
    lambda v: -1 / v**2,
    lambda low, high: low > 0 or high < 0,
    "all above zero or all below",
)
RECIPROCAL_LOG = Change(
    lambda v: 1 / np.log(v),
    lambda v: np.exp(1 / v),
    lambda v: -1 / (v * np.log(v) ** 2),
    lambda low, high: low > 1 or 0 < low <= high < 1,
    "all above 1, or all between 0 and 1",
)


class CurveForm(NamedTuple):
    """A formula with two coefficients, and the changes of x and y that make it a straight line."""

    formula: str
    x: Change = SAME
    y: Change = SAME
    swapped: bool = False  # the formula's a is the line's slope

    def stated(self, line: Floats) -> tuple[Floats, Floats]:
        """Return the formula's coefficients from the line's, and their derivatives by the line's."""
        if self.y is LOG:
            return np.array([np.exp(line[0]), line[1]]), np.diag([np.exp(line[0]), 1.0])
        order = slice(None, None, -1 if self.swapped else 1)
        return line[order], np.eye(len(line))[order]

    def line(self, stated: Floats) -> Floats:
        """Return the line's coefficients from the formula's."""
        if self.y is LOG:
            return np.array([np.log(stated[0]), stated[1]])
        return stated[::-1] if self.swapped else stated


PLAIN = CurveForm("")
FORMS = {
    "exp": CurveForm("a·exp(b·x)", y=LOG),
    "exp-reciprocal": CurveForm("a·exp(b/x)", RECIPROCAL, LOG),
    "reciprocal": CurveForm("1/(a + b·x)", y=RECIPROCAL),
    "hyperbola": CurveForm("a + b/x", RECIPROCAL),
    "saturation": CurveForm("x/(a + b·x)", RECIPROCAL, RECIPROCAL, swapped=True),
    "log": CurveForm("a + b·ln(x)", LOG),
    "reciprocal-log": CurveForm("a + b/ln(x)", RECIPROCAL_LOG),
    "power": CurveForm("a·x^b", LOG, LOG),
}
