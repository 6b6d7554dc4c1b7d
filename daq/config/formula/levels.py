"""Decibels in a formula. Whatever could mean the decibels or what they stand for is refused."""

import math
from collections.abc import Iterable

from daq.config import units
from daq.config.decibels import DECIBEL, GAINS, LEVELS, PER_DECADE
from daq.config.formula.term import Levels, Term, affine, is_about, multiple
from daq.config.formula.writing import close, of_unit
from daq.config.units import Quantity
from daq.metrology.formula import Call

_A_DECADE = {"log10": 1.0, "log": math.log(10), "log2": math.log2(10)}

REMEDY = (
    " For what decibels stand for, write linear(p) of a level such as dBm; of a gain in dB, write "
    "10**(g/10) for a ratio of powers, or 10**(g/20) for one of amplitudes."
)


def involved(*terms: Term) -> bool:
    return any(DECIBEL.keys() & each.dimension.keys() for each in terms)


def prepared(name: str, arguments: list[Term]) -> list[Term]:
    """20 * log10(x) is in dB beside other decibels, and a gain in dB is a pure number in an exponent."""
    if name in ("+", "-", "min", "max") and any(each.dimension == DECIBEL for each in arguments):
        return [each._replace(dimension=DECIBEL) if _is_gain(each) else each for each in arguments]
    if name == "**" and arguments[0].fixed == 10 and arguments[1].dimension == DECIBEL:
        return [arguments[0], arguments[1]._replace(dimension=units.PURE)]
    return arguments


def _is_gain(term: Term) -> bool:
    """Tells whether it is a multiple of 10 * log10(x). With the natural logarithm, 20 * log(x) is a slip."""
    size = abs(term.levels.per_decade or 0.0)
    return term.dimension == units.PURE and 5 < size < 1000 and close(size, 10 * round(size / 10))


def after(name: str, arguments: list[Term]) -> Levels:
    """Works out the levels in an operation's result, or raises `ValueError` if it has no meaning."""
    a, b = arguments[0].levels, arguments[-1].levels
    kinds = {each.levels.linear for each in arguments if not is_about(each.levels.added, 0)}
    if len(kinds) > 1:
        raise ValueError(f"`{name}` cannot combine levels of {' and '.join(sorted(kinds))}.{REMEDY}")
    linear = next(iter(kinds), "")
    scaled = any(each.levels.scaled and each.levels.added for each in arguments)
    if name in ("+", "-"):
        logarithms = [each for each in arguments if each.fixed is None]
        per_decade = (a.per_decade or b.per_decade) if all(map(_is_gain, logarithms)) else None
        return Levels(a.added + (b.added if name == "+" else -b.added), linear, scaled, per_decade)
    if name in ("min", "max", "abs") and not (name == "abs" and kinds):
        if all(is_about(each.levels.added, a.added) for each in arguments):
            return a._replace(scaled=scaled)
    elif scaling := multiple(name, arguments):
        own, factor = scaling[0].levels, scaling[1]
        return Levels(
            own.added * factor, linear, scaled or abs(factor) != 1, own.per_decade and own.per_decade * factor
        )
    if kinds:
        raise ValueError(f"`{name}` of a level in decibels is ambiguous.{REMEDY}")
    if name == "*" and (a.per_decade is None) != (b.per_decade is None):  # as in 10 * n * log10(d / d0)
        other = arguments[1 if a.per_decade else 0]
        return Levels(per_decade=(a.per_decade or b.per_decade or 0.0) * other.writing.total)
    return Levels(per_decade=_A_DECADE.get(name))


def linear(term: Term) -> Term:
    """Gives the power or the amplitude that a level stands for."""
    if not is_about(term.levels.added, 1):
        raise ValueError(f"linear() needs one level, such as a quantity in dBm.{REMEDY}")
    unit = term.levels.linear
    tree = Call("**", (10.0, affine(term.tree, 1 / PER_DECADE[unit])))
    return Term(tree, units.in_si(unit)[0], of_unit(unit))


def in_unit(term: Term, unit: str, constants: Iterable[Quantity]) -> Term:
    """Gives the whole formula in decibels just if `unit` is. `constants` are those that it uses."""
    level, own = LEVELS.get(unit), term.levels
    if not (is_about(own.added, 0) or is_about(own.added, 1)):
        raise ValueError(
            "adds up levels in decibels, which means nothing. Write linear(a) + linear(b) for the sum of "
            "what they stand for, or give a gain the unit dB."
        )
    if is_about(own.added, 1):
        if level and level.linear == own.linear:
            return term._replace(tree=affine(term.tree, 1.0, -level.offset))
        if units.in_si(unit)[0] != units.in_si(own.linear)[0]:
            raise ValueError(f"gives a level of {own.linear}, which is not {unit}. Check it, or `unit`.")
        if own.scaled:
            raise ValueError(
                "may be a mean of the decibels, or of what they stand for. Write linear(...) around the "
                "whole formula for the first, or around each level for the second."
            )
        return linear(term)
    if level and term.dimension == units.in_si(level.linear)[0]:
        return Term(affine(Call("log10", (term.tree,)), level.per_decade, -level.offset), DECIBEL)
    if level and term.dimension in (units.PURE, DECIBEL):
        if (
            _is_gain(term)
            and close(own.per_decade or 0.0, level.per_decade)
            and _has_reference(unit, constants)
        ):
            return Term(term.tree, DECIBEL)
        raise ValueError(
            f"gives a ratio, and {unit} is a level. Add a level to it, or use `unit: dB`. A formula that "
            f"gives {level.linear} is converted to {unit} as it is, with no logarithm."
        )
    if unit in GAINS and term.dimension == units.PURE:
        if not _is_gain(term):
            raise ValueError(
                "gives a pure number, which may be a ratio of powers or of amplitudes. Write 10 * log10(...) "
                "for the first, or 20 * log10(...) for the second."
            )
        return Term(term.tree, DECIBEL)
    return term


def _has_reference(unit: str, constants: Iterable[Quantity]) -> bool:
    """Tells whether the unit's reference is there, as in 10 * log10(p / p0) for dBm with p0 = 1 mW."""
    level = LEVELS[unit]
    alike = [each for each in constants if units.in_si(each.unit)[0] == units.in_si(level.linear)[0]]
    return len(alike) == 1 and math.isclose(alike[0].level(level.linear), level.reference, rel_tol=1e-4)
