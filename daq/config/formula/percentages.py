"""A formula for a result in % or ppm that works out that number itself, as a datasheet's formula does.

Such a formula is known by its plain numbers: they make it far larger than a ratio would be.
"""

import ast
import math
from collections.abc import Callable
from typing import NamedTuple

from daq.config import units
from daq.config.formula import rewriting
from daq.config.formula.doubts import Doubt, Reading
from daq.config.formula.term import Term, Writing
from daq.config.formula.writing import close

_LARGE = 10.0  # a ratio of this size, which is 1000 %, is not plausible
_LARGE_OFFSET = 2.0  # nor is one to which more than this is added
_FULL_SCALES = [2.0**bits - less for bits in range(8, 33) for less in (0, 1)]  # of converters


class Scale(NamedTuple):
    """A scale tells how large a part is if each ratio of quantities in it is about 1."""

    size: float = 1.0  # NaN for what is in % or ppm already
    plain: bool = False  # it is a number
    scaled: bool = False  # a quantity in it is multiplied or divided by a number
    is_count: bool = False  # it is an input with the unit "1", which may be a converter's count
    offset: float = 0.0  # the number that is added last


def scale(part: ast.expr, of_leaf: Callable[[ast.expr], Scale | None]) -> Scale:
    """Works out a part's scale. `of_leaf` knows that of the names, and of the parts that are numbers."""
    if leaf := of_leaf(part):
        return leaf
    match part:
        case ast.BinOp(_, ast.Mult() | ast.Div()):
            return _product([(scale(each, of_leaf), power) for each, power in rewriting.factors(part)])
        case ast.BinOp(_, ast.Add() | ast.Sub()):
            return _sum([scale(each, of_leaf) for each, _ in rewriting.summands(part)])
        case ast.UnaryOp(_, inner) | ast.Call(ast.Name("_abs"), [inner]):
            return scale(inner, of_leaf)
        case ast.Call(ast.Name("_min" | "_max"), arguments):
            scales = [scale(inner, of_leaf) for inner in arguments]
            return _sum([each for each in scales if not each.plain])
    return Scale()


def _product(parts: list[tuple[Scale, int]]) -> Scale:
    quantities = [(each, power) for each, power in parts if not each.plain]
    numbers = [(each.size, power) for each, power in parts if each.plain and each.size != 1]
    size = math.prod(each.size if power > 0 else 1 / (each.size or math.nan) for each, power in parts)
    if any(each.is_count and power > 0 for each, power in quantities):
        if full_scale := next((each for each, power in numbers if power < 0 and each in _FULL_SCALES), None):
            size *= full_scale  # as in 125 * x / 65536
        elif len(quantities) == 1 and any(close(size * each, 100) for each in (*_FULL_SCALES, 1000)):
            size = 100.0  # as in x / 10.23, or x / 10 for a count of tenths
    return Scale(size, not quantities, bool(numbers) or any(each.scaled for each, _ in quantities))


def _sum(parts: list[Scale]) -> Scale:
    """A factor of one side alone is mostly a gain that makes it comparable with the other, or with 1."""
    quantities = [each for each in parts if not each.plain]
    offset = max((each.size for each in parts if each.plain), default=0.0)
    if not quantities or not all(each.size > 0 for each in quantities):
        return Scale(math.nan)
    size = min((each.size for each in quantities), key=lambda each: abs(math.log(each)))
    scaled = any(each.scaled for each in quantities)
    return Scale(1.0 if offset == 1 else max(size, offset), scaled=scaled, offset=offset)


def doubt(term: Term, target: Writing, of_leaf: Callable[[ast.expr], Scale | None]) -> Doubt | None:
    """Gives a doubt if `term` is to be used in % or the like, and looks like a number of those already."""
    if term.dimension != units.PURE or term.writing.stated or not target.unit:
        return None
    unit = target.unit
    if not units.is_parts(unit):
        return None
    own = scale(term.part, of_leaf)
    if own.plain or not own.scaled or not (own.size >= _LARGE or own.offset > _LARGE_OFFSET):
        return None
    factor = 1 / target.size
    divided, shown = rewriting.over(term.part, factor), rewriting.number(factor, 6)
    return Doubt(
        f"its numbers may make it a number of {unit} already, as in a datasheet, or it may be a ratio, in "
        f"which 1 stands for {shown} {unit}. It is taken as a ratio, which makes it {shown} times larger.",
        (
            Reading(f"If it is a number of {unit} already", term.part, (divided, f"gain({divided})")),
            Reading("If it is a ratio", term.part, (f"gain({rewriting.written(term.part)})",)),
        ),
    )
