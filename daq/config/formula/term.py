"""A part of a formula, with all that is known of it on loading."""

import ast
import math
from enum import Enum, auto
from typing import NamedTuple

from daq.config.common_units import Dimension, Spin
from daq.metrology.formula import Call, Tree, evaluate, names_in

_NOWHERE = ast.Constant(1.0)


class Writing(NamedTuple):
    """A part was written with these units and plain factors. They tell what its author expects of it."""

    size: float = 1.0  # in SI units, of the unit that it would have if nothing were converted
    unit: str = ""  # that unit, while it is still the unit of a name
    factors: tuple[float, ...] = ()  # the plain numbers that multiply it; a divisor counts as its inverse
    total: float = 1.0  # their product
    named: bool = False  # one of them is a constant
    plain: bool = False  # it is nothing but such numbers
    pi: float = 0.0  # the power of π among them; NaN where that is not known
    spin: Spin = Spin()
    times_only: bool = True  # each name in it is a time or a pure number
    has_time: bool = False  # one at least is a time
    stated: bool = False  # it says what its angle is, with `turn` or `rad`
    meant: bool = False  # it stands in gain(...), which says that its numbers are no conversions


class Origin(Enum):
    """This is where a temperature that is worked out from a part would have its zero."""

    UNKNOWN = auto()
    ABSOLUTE = auto()  # probably at 0 K
    RELATIVE = auto()  # at a reference that was subtracted


class Heat(NamedTuple):
    """°C and °F are held in kelvin. `celsius` is how many such temperatures have been added up in it:
    1 for a temperature or a mean of some, 0 for a difference. The other two count alike.
    """

    celsius: float = 0.0
    kelvins: float | None = None  # those given in K; None: it is not a plain sum of temperatures
    absolutes: float = 0.0  # those in K that cannot be differences
    origin: Origin = Origin.UNKNOWN

    @property
    def is_difference(self) -> bool:
        return self.kelvins is not None and abs(self.celsius) + abs(self.kelvins) < 1e-9


class Levels(NamedTuple):
    """Levels such as dBm are held in decibels over the SI unit, and are counted as temperatures are."""

    added: float = 0.0
    linear: str = ""  # that unit
    scaled: bool = False  # a level was multiplied, as in a mean
    per_decade: float | None = (
        None  # of a pure number such as 20 * log10(x): what it gains as x grows tenfold
    )


class Term(NamedTuple):
    tree: Tree
    dimension: Dimension
    writing: Writing = Writing()
    heat: Heat = Heat()
    levels: Levels = Levels()
    part: ast.expr = _NOWHERE  # where it stands in the formula

    @property
    def fixed(self) -> float | None:
        """Gives the value of a part that is made of plain numbers alone."""
        return None if any(names_in(self.tree)) else float(evaluate((("", self.tree),), {}))


def affine(tree: Tree, scale: float, offset: float = 0.0) -> Tree:
    tree = tree if scale == 1 else Call("*", (tree, scale))
    return Call("+", (tree, offset)) if offset else tree


def is_about(count: float | None, whole: float) -> bool:
    return count is not None and math.isclose(count, whole, abs_tol=1e-9)


def multiple(name: str, arguments: list[Term]) -> tuple[Term, float] | None:
    """Gives the other argument and its factor, if the operation only scales it by a plain number."""
    if name in ("*", "/"):
        a, b = arguments
        for scaled, by in ((a, b), (b, a))[: 1 + (name == "*")]:
            if (factor := by.fixed) is not None and math.isfinite(factor) and (factor or name == "*"):
                return scaled, factor if name == "*" else 1 / factor
    return None
