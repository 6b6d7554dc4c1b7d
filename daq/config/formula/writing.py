"""Following the units and plain factors with which each part of a formula is written."""

import math

from daq.config import units
from daq.config.common_units import Spin
from daq.config.formula.term import Term, Writing

_TIME = units.in_si("s")[0]
_INVERSE_TRIGONOMETRY = ("asin", "acos", "atan", "atan2")
_MOST_FACTORS = 32  # that are remembered, since a chain of formulas could double them at each step
_MOST_PULSES = 360  # in a turn, for 2π over their number to be noticed


def close(one: float, other: float) -> bool:
    """Tells whether two numbers are as near as 3.14 is to π."""
    return math.isclose(one, other, rel_tol=2e-3)


def is_moderate(size: float) -> bool:
    return 1e-100 < size < 1e100


def of_number(number: float, *, named: bool = False) -> Writing:
    size = abs(number)
    if size == 1 or not is_moderate(size):
        return Writing(plain=True, named=named)
    return Writing(factors=(size,), total=size, named=named, plain=True, pi=power_of_pi(size))


def power_of_pi(number: float) -> float:
    """Finds the power of π in a number. It is NaN for one such as 0.10472, which may hold 2π by chance."""
    if not is_moderate(number):
        return 0
    for power, size in ((1, number), (-1, 1 / number)):
        ratio = max(size / math.tau, math.tau / size)
        if ratio <= _MOST_PULSES and abs(ratio - round(ratio)) < 2e-3:
            return power if ratio < 2.5 else math.nan
    return 0


def of_unit(unit: str) -> Writing:
    dimension, size, _ = units.in_si(unit)
    is_time = dimension == _TIME
    return Writing(size, unit, spin=units.spin(unit), times_only=is_time or not dimension, has_time=is_time)


def passed_on(formula: Term, unit: str) -> Writing:
    """Gives a derived quantity as later formulas see it. A unit that says what factors did settles them."""
    own, stated = formula.writing, of_unit(unit)
    if formula.dimension == units.PURE and stated.size == 1 and not stated.spin.angle:
        return own._replace(size=1.0, unit="", spin=Spin(), stated=False)
    if not own.pi <= 0 and not (own.spin.angle or stated.spin.angle) and (own.spin.cycles or own.times_only):
        return stated._replace(pi=own.pi)  # 2 * pi * f is an angular rate, even if it is shown in Hz
    return stated


def after(name: str, arguments: list[Term], result: Term) -> Writing:
    a, b = arguments[0].writing, arguments[-1].writing
    if name in ("*", "/"):
        return _product(a, b if name == "*" else _power(b, -1))
    if name in _INVERSE_TRIGONOMETRY:
        return Writing(spin=Spin(angle=1))
    if (number := result.fixed) is not None:
        return of_number(number)
    if name == "sqrt":
        return _power(a, 0.5)
    if name == "**" and (power := arguments[1].fixed) is not None and abs(power) <= 100:
        return _power(a, power)
    if name in ("+", "-", "min", "max", "hypot", "abs", "kelvin"):
        for other in arguments[1:]:
            a = _sum(a, other.writing, pure=result.dimension == units.PURE)
        return a
    return Writing(times_only=False)


def _raised(number: float, power: float) -> float:
    try:
        return math.pow(number, power)
    except (OverflowError, ValueError):
        return math.nan


def _power(a: Writing, power: float) -> Writing:
    return a._replace(
        size=_raised(a.size, power),
        unit="",
        factors=tuple(_raised(each, power) for each in a.factors),
        total=_raised(a.total, power),
        pi=a.pi * power,
        spin=Spin(a.spin.angle * power, a.spin.cycles * power, a.spin.turns),
    )


def _product(a: Writing, b: Writing) -> Writing:
    angle = a.spin.angle + b.spin.angle
    return Writing(
        a.size * b.size,
        a.unit if b.plain else b.unit if a.plain else "",
        (*a.factors, *b.factors)[:_MOST_FACTORS],
        a.total * b.total,
        a.named or b.named,
        a.plain and b.plain,
        a.pi + b.pi if a.pi or b.pi else float(close(a.total * b.total, math.tau)),
        Spin(angle, a.spin.cycles + b.spin.cycles, bool(angle) and (a.spin.turns or b.spin.turns)),
        a.times_only and b.times_only,
        a.has_time or b.has_time,
        a.stated or b.stated,
    )


def _sum(a: Writing, b: Writing, *, pure: bool) -> Writing:
    """A factor of one side alone is mostly a gain that makes it comparable with the other."""
    if a.plain or (b.spin.angle and not a.spin.angle):
        a, b = b, a
    if b.plain and b.factors:  # as in 100 * x - 100
        return a
    shared = tuple(each for each in a.factors if any(close(each, other) for other in b.factors))
    return a._replace(
        size=a.size if b.plain or a.size == b.size else math.nan,
        factors=(*a.factors, *b.factors)[:_MOST_FACTORS] if pure and not b.plain else shared,
        total=a.total if close(a.total, b.total) else 1.0,
        named=a.named or b.named,
        pi=a.pi if a.pi == b.pi else 0.0 if a.spin.angle else math.nan,
        times_only=a.times_only and b.times_only,
    )


def as_meant(term: Term) -> Writing:
    """Gives the writing of a part in gain(...), whose numbers raise no doubt."""
    own = term.writing._replace(factors=(), total=1.0, named=False, meant=True)
    return own._replace(size=1.0, unit="") if term.dimension == units.PURE and not own.spin.angle else own
