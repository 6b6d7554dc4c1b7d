"""Formulas as trees, evaluated on numbers or arrays with exact derivatives."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

Number = Any  # a float, or an array of them

MAX_ARGUMENTS = 100  # of min and max


class Operation(NamedTuple):
    """An operator or function that a formula may use, with its partial derivatives."""

    function: Callable[..., Number]
    partials: Callable[..., tuple[Number, ...]]  # from the result and the arguments
    arity: int = 1
    pole: Callable[..., Number] | None = None  # from the arguments: what must stay away from zero
    most: int | None = None  # arguments, where it takes more than `arity`

    def takes(self, count: int) -> bool:
        """Whether it accepts `count` arguments."""
        return self.arity <= count <= (self.most or self.arity)


def _extreme(of_two: Callable[[Number, Number], Number]) -> Operation:
    """Build `min` or `max` of many arguments from that of two. Among equals, the slope follows the first."""

    def partials(y: Number, *arguments: Number) -> tuple[Number, ...]:
        slopes, unclaimed = [], 1.0
        for each in arguments:
            slopes.append(unclaimed * (each == y))
            unclaimed = unclaimed - slopes[-1]
        return tuple(slopes)

    return Operation(lambda *arguments: reduce(of_two, arguments), partials, most=MAX_ARGUMENTS)


def _power_partials(y: Number, a: Number, b: Number) -> tuple[Number, Number]:
    return np.where(b == 0, 0.0, b * np.power(a, b - 1)), np.where(y == 0, 0.0, y * np.log(a))


OPERATIONS = {
    "+": Operation(np.add, lambda y, a, b: (1.0, 1.0), 2),
    "-": Operation(np.subtract, lambda y, a, b: (1.0, -1.0), 2),
    "*": Operation(np.multiply, lambda y, a, b: (b, a), 2),
    "/": Operation(np.divide, lambda y, a, b: (1 / b, -y / b), 2, lambda a, b: b),
    "**": Operation(np.power, _power_partials, 2, lambda a, b: np.where(b < 0, a, 1.0)),
    "abs": Operation(np.abs, lambda y, x: (np.sign(x),)),
    "sqrt": Operation(np.sqrt, lambda y, x: (0.5 / y,)),
    "exp": Operation(np.exp, lambda y, x: (y,)),
    "log": Operation(np.log, lambda y, x: (1 / x,)),
    "log2": Operation(np.log2, lambda y, x: (1 / (x * math.log(2)),)),
    "log10": Operation(np.log10, lambda y, x: (1 / (x * math.log(10)),)),
    "sin": Operation(np.sin, lambda y, x: (np.cos(x),)),
    "cos": Operation(np.cos, lambda y, x: (-np.sin(x),)),
    "tan": Operation(np.tan, lambda y, x: (1 + y * y,), 1, np.cos),
    "asin": Operation(np.arcsin, lambda y, x: (1 / np.sqrt(1 - x * x),)),
    "acos": Operation(np.arccos, lambda y, x: (-1 / np.sqrt(1 - x * x),)),
    "atan": Operation(np.arctan, lambda y, x: (1 / (1 + x * x),)),
    "sinh": Operation(np.sinh, lambda y, x: (np.cosh(x),)),
    "cosh": Operation(np.cosh, lambda y, x: (np.sinh(x),)),
    "tanh": Operation(np.tanh, lambda y, x: (1 / np.cosh(x) ** 2,)),
    "atan2": Operation(np.arctan2, lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)), 2),
    "hypot": Operation(np.hypot, lambda y, a, b: (a / y, b / y), 2),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
}


@dataclass(frozen=True)
class Call:
    """A node of a formula's tree: one of `OPERATIONS`, applied to its arguments."""

    operation: str
    arguments: tuple["Tree", ...]


Tree = Call | str | float  # text is a name
Steps = tuple[tuple[str, Tree], ...]  # each may use the names of those before it; the last is the result


def names_in(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Call):
        for argument in tree.arguments:
            yield from names_in(argument)


def evaluate(
    steps: Steps, values: Mapping[str, Number], at_pole: Callable[[Number], None] | None = None
) -> Number:
    """Work out the value of a formula. A domain error gives NaN.

    `at_pole` is called with everything that must stay away from zero, such as each denominator.
    """
    known = dict(values)

    def walk(tree: Tree) -> Number:
        if not isinstance(tree, Call):
            return known[tree] if isinstance(tree, str) else np.float64(tree)
        operation, arguments = OPERATIONS[tree.operation], [walk(each) for each in tree.arguments]
        if at_pole and operation.pole:
            at_pole(operation.pole(*arguments))
        return _finite(operation.function(*arguments))

    with np.errstate(all="ignore"):
        for name, tree in steps:
            known[name] = walk(tree)
    return known[steps[-1][0]]


def differentiate(steps: Steps, values: Mapping[str, Number]) -> tuple[Number, dict[str, Number]]:
    """Return a formula's value, and its derivative by each of `values`.

    A derivative that does not exist is given as 0.
    """
    known = {name: (np.asarray(value, dtype=float)[()], {name: 1.0}) for name, value in values.items()}

    def walk(tree: Tree) -> tuple[Number, dict[str, Number]]:
        if not isinstance(tree, Call):
            return known[tree] if isinstance(tree, str) else (np.float64(tree), {})
        operation = OPERATIONS[tree.operation]
        arguments, inner = zip(*map(walk, tree.arguments), strict=True)
        value, slopes = _finite(operation.function(*arguments)), dict[str, Number]()
        for partial, of_argument in zip(operation.partials(value, *arguments), inner, strict=True):
            for name, slope in of_argument.items():
                slopes[name] = slopes.get(name, 0.0) + partial * slope
        return value, slopes

    with np.errstate(all="ignore"):
        for name, tree in steps:
            known[name] = walk(tree)
    value, slopes = known[steps[-1][0]]
    return value, {name: _or_zero(slopes.get(name, 0.0)) for name in values}


def _or_zero(slope: Number) -> Number:
    if isinstance(slope, float):
        return np.float64(slope if math.isfinite(slope) else 0.0)
    return np.where(np.isfinite(slope), slope, 0.0)[()]


def _finite(value: Number) -> Number:
    """Turn an infinity into NaN, so that it cannot become a plausible number further on, as in atan(1/0)."""
    return value + 0 * value
