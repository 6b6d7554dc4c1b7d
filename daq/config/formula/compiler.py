"""From a formula's text to a tree in SI units, with the units checked. Nothing is ever executed."""

import ast
import math
import re
from collections.abc import Container, Mapping
from typing import NamedTuple

from daq.config import units
from daq.config.common_units import Dimension
from daq.errors import counted, suggest
from daq.metrology.formula import OPERATIONS, Call, Tree, evaluate, names_in
from drivers.numbers import NUMBER

MAX_CHARACTERS = 1000
MAX_DEPTH = 50

_TOKEN = re.compile(
    rf"(?P<number>(?![+-]){NUMBER}(?![\w.]))|(?P<name>[A-Za-z0-9_]+)|\*\*|[-+*/^(),]|\s+|(?P<other>.)"
)
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_FUNCTIONS = [*(name for name in OPERATIONS if name.isalnum()), "kelvin"]
_CONSTANTS = {"pi": math.pi, "e": math.e}
_ALIKE = {"+", "-", "hypot", "min", "max", "atan2"}  # their arguments are of one kind


class _Typed(NamedTuple):
    """°C and °F are held in kelvin. `celsius` is how many such temperatures have been added up in it:
    1 for a temperature or a mean of some, 0 for a difference. `kelvins` counts those given in K alike.
    """

    tree: Tree
    dimension: Dimension
    celsius: float = 0.0
    kelvins: float | None = None  # None: it is not a plain sum of temperatures


class Formula(NamedTuple):
    tree: Tree  # takes each name in its own unit
    is_difference: bool  # of temperatures


def names_used(text: str) -> list[str]:
    return [token["name"] for token in _TOKEN.finditer(text[:MAX_CHARACTERS]) if token["name"]]


def compile_formula(
    text: str, unit_of: Mapping[str, str], unit: str, differences: Container[str] = ()
) -> Formula:
    """`differences` are the names that stand for differences of temperature. Raises `ValueError`."""
    typed = _Compiler(unit_of, differences).visit(_parse(text), 0)
    dimension, scale, offset = units.in_si(unit)
    if typed.dimension != dimension:
        raise ValueError(
            f"gives {units.describe(typed.dimension)}, which is not {unit}. Check it, or `unit`."
        )
    if not any(math.isclose(typed.celsius, count, abs_tol=1e-9) for count in (0, 1)):
        raise ValueError(
            "adds up temperatures in °C, which means nothing. Take their mean or their difference."
        )
    if offset and round(typed.celsius) == 0 and typed.kelvins is None:
        raise ValueError(
            f"may be a temperature or a difference. Add a constant of 0 {unit}, or use `unit: K`."
        )
    is_difference = _is_difference(typed)
    return Formula(
        _affine(_affine(typed.tree, 1.0, 0.0 if is_difference else -offset), 1 / scale, 0.0), is_difference
    )


def _is_difference(typed: _Typed) -> bool:
    return typed.kelvins is not None and abs(typed.celsius) + abs(typed.kelvins) < 1e-9


def _parse(text: str) -> ast.expr:
    """Every name gets a prefix first, so that Python's parser meets none of its own words."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"is over {MAX_CHARACTERS} characters. Split it into several derived quantities.")

    def safe(token: re.Match[str]) -> str:
        if token["other"]:
            raise ValueError(f"{token[0]!r} is not allowed. Use numbers, names, + - * / ** and functions.")
        if token["number"]:
            if math.isinf(number := float(token[0])):
                raise ValueError(f"{token[0]} is too large. Keep numbers below 1e308.")
            return f" {number!r} "
        return f" _{token[0]} " if token["name"] else {"^": "**"}.get(token[0], token[0].strip() or " ")

    try:
        return ast.parse(_TOKEN.sub(safe, text).strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        remedy = "Check the brackets, and write * for each product; a number with a unit goes in `constants`."
        raise ValueError(f"cannot be read, or is nested too deep. {remedy}") from None


def _affine(tree: Tree, scale: float, offset: float) -> Tree:
    tree = tree if scale == 1 else Call("*", (tree, scale))
    return Call("+", (tree, offset)) if offset else tree


def _fixed(typed: _Typed) -> float | None:
    """The value of a part that is made of plain numbers alone."""
    return None if any(names_in(typed.tree)) else float(evaluate((("", typed.tree),), {}))


class _Compiler:
    def __init__(self, unit_of: Mapping[str, str], differences: Container[str]) -> None:
        self._differences = differences
        self._unit_of = unit_of

    def visit(self, node: ast.expr, depth: int) -> _Typed:
        if depth > MAX_DEPTH:
            raise ValueError(f"is nested over {MAX_DEPTH} deep. Split it into several derived quantities.")
        match node:
            case ast.Constant(float(number)):
                return _Typed(number, units.PURE)
            case ast.Name(name):
                return self._name(name[1:])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = _Typed(-1.0 if isinstance(sign, ast.USub) else 1.0, units.PURE)
                return self._apply("*", [factor, self.visit(operand, depth + 1)])
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._apply(
                    _OPERATORS[type(operator)], [self.visit(each, depth + 1) for each in (left, right)]
                )
            case ast.Call(ast.Name(name), arguments, []):
                name = _ALIASES.get(name[1:], name[1:])
                if name not in _FUNCTIONS:
                    raise ValueError(f"there is no function {name!r}. {suggest(name, _FUNCTIONS)}")
                if len(arguments) != (arity := OPERATIONS[name].arity if name in OPERATIONS else 1):
                    raise ValueError(f"{name} takes {counted(arity, 'argument')}. Check the commas.")
                return self._apply(name, [self.visit(each, depth + 1) for each in arguments])
        raise ValueError(
            "holds something that is not arithmetic. Use numbers, names, + - * / ** and functions."
        )

    def _name(self, name: str) -> _Typed:
        if name not in self._unit_of:
            if name in _CONSTANTS:
                return _Typed(_CONSTANTS[name], units.PURE)
            raise ValueError(f"there is nothing named {name!r}. {suggest(name, self._unit_of)}")
        dimension, scale, offset = units.in_si(self._unit_of[name])
        if name in self._differences:
            return _Typed(_affine(name, scale, 0.0), dimension, 0.0, 0.0)
        is_temperature = dimension == units.in_si("K")[0]
        return _Typed(
            _affine(name, scale, offset),
            dimension,
            float(offset != 0),
            float(not offset) if is_temperature else None,
        )

    def _apply(self, name: str, arguments: list[_Typed]) -> _Typed:
        a, b = arguments[0], arguments[-1]
        if name == "kelvin":
            if a.dimension != units.in_si("K")[0]:
                raise ValueError(
                    f"kelvin() needs a temperature, not {units.describe(a.dimension)}. Remove it."
                )
            return a._replace(celsius=0.0, kelvins=0.0 if _is_difference(a) else 1.0)
        tree = Call(name, tuple(each.tree for each in arguments))
        if name in _ALIKE and a.dimension != b.dimension:
            kinds = " and ".join(units.describe(each.dimension) for each in arguments)
            raise ValueError(f"`{name}` cannot combine {kinds}. A number with a unit goes in `constants`.")
        if name in ("+", "-"):
            sign = 1 if name == "+" else -1
            kelvins = None if a.kelvins is None or b.kelvins is None else a.kelvins + sign * b.kelvins
            return _Typed(tree, a.dimension, a.celsius + sign * b.celsius, kelvins)
        if name in ("min", "max") and a.celsius == b.celsius:
            return a._replace(tree=tree)
        if name in ("*", "/"):
            for scaled, by in ((a, b), (b, a))[: 1 + (name == "*")]:
                if (factor := _fixed(by)) is not None and math.isfinite(factor) and (factor or name == "*"):
                    factor = factor if name == "*" else 1 / factor
                    return _Typed(
                        tree,
                        scaled.dimension,
                        scaled.celsius * factor,
                        scaled.kelvins and scaled.kelvins * factor,
                    )
        if any(abs(each.celsius) > 1e-9 for each in arguments):
            raise ValueError(
                f"`{name}` of a temperature in °C is ambiguous. Write kelvin(t) for the absolute "
                "temperature, or subtract a reference temperature first."
            )
        return _Typed(
            tree, self._dimension(name, a, b), kelvins=0.0 if name == "abs" and a.kelvins == 0 else None
        )

    @staticmethod
    def _dimension(name: str, a: _Typed, b: _Typed) -> Dimension:
        if name in ("*", "/"):
            return units.product((a.dimension, 1), (b.dimension, 1 if name == "*" else -1))
        if name in ("abs", "hypot", "sqrt"):
            return units.product((a.dimension, 0.5 if name == "sqrt" else 1))
        if name == "**" and a.dimension != units.PURE:
            if (power := _fixed(b)) is None or not abs(power) <= 100:
                raise ValueError(
                    "the power of a quantity with a unit must be a plain number up to 100. Write it so."
                )
            return units.product((a.dimension, power))
        if name != "atan2" and b.dimension != units.PURE:
            raise ValueError(
                f"`{name}` needs a pure number, not {units.describe(b.dimension)}. Divide by a constant."
            )
        return units.PURE
