"""Building a formula's tree, with the dimension of each part checked."""

import ast
import math
from collections.abc import Container, Mapping
from types import MappingProxyType
from typing import NamedTuple

from daq.config import decibels, units
from daq.config.common_units import Dimension, Spin, not_degrees
from daq.config.formula import angles, conversions, levels, percentages, temperatures, writing
from daq.config.formula.doubts import Doubt, warning
from daq.config.formula.percentages import Scale
from daq.config.formula.term import Heat, Levels, Origin, Term, Writing, affine
from daq.config.formula.text import MAX_DEPTH, parse
from daq.config.units import Quantity
from daq.errors import counted, suggest
from daq.metrology.formula import OPERATIONS, Call, Tree
from daq.metrology.uncertain import Uncertain

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_FUNCTIONS = [*(name for name in OPERATIONS if name.isalnum()), "kelvin", "linear", "gain"]
_CONSTANTS = {
    "pi": Term(math.pi, units.PURE, writing.of_number(math.pi)),
    "e": Term(math.e, units.PURE, writing.of_number(math.e)),
    "rad": Term(1.0, units.PURE, Writing(spin=Spin(1), stated=True)),
    "turn": Term(math.tau, units.PURE, Writing(math.tau, spin=Spin(1, turns=True), stated=True)),
}
_ALIKE = {"+", "-", "hypot", "min", "max", "atan2"}  # their arguments are of one kind
_MOST_DOUBTS = 4  # of one formula that are shown at a time


class Compiled(NamedTuple):
    """This is a formula, with all that later formulas need to know of it."""

    tree: Tree  # takes each name in its own unit
    is_difference: bool  # of temperatures
    doubts: tuple[str, ...]  # each gives two readings, and how to write each
    term: Term  # the whole, before it is converted to its unit
    kelvin_of_difference: bool  # it asks for the absolute temperature of what is none
    scale: Scale


def compiled(
    text: str,
    unit_of: Mapping[str, str],
    unit: str,
    differences: Container[str] = (),
    constants: Mapping[str, Uncertain] = MappingProxyType({}),
    earlier: Mapping[str, Compiled] = MappingProxyType({}),
) -> Compiled:
    """Compiles a formula, or raises `ValueError`. `differences` names the differences of temperature.

    `constants` and the `earlier` formulas let it see a factor or a temperature through a name.
    """

    def trial(other: str) -> tuple[Tree, int]:
        again = _Compiler(unit, unit_of, differences, constants, earlier)
        return again.whole(parse(other)).tree, len(again.doubts)

    whole, compiler = parse(text), _Compiler(unit, unit_of, differences, constants, earlier)
    formula, doubts = compiler.whole(whole), compiler.doubts
    warnings = (warning(each, whole, len(doubts), trial, unit_of) for each in doubts[:_MOST_DOUBTS])
    return formula._replace(doubts=tuple(warnings))


class _Compiler:
    def __init__(
        self,
        unit: str,
        unit_of: Mapping[str, str],
        differences: Container[str],
        constants: Mapping[str, Uncertain],
        earlier: Mapping[str, Compiled],
    ) -> None:
        self._unit = unit
        self._unit_of = unit_of
        self._differences = differences
        self._constants = constants
        self._earlier = earlier
        self.used: dict[str, Heat] = {}
        self._parts: dict[ast.expr, Term] = {}
        self.doubts: list[Doubt] = []
        self.kelvin_of_difference = False

    def whole(self, node: ast.expr) -> Compiled:
        """Compiles the whole formula, and leaves the doubts about it in `self.doubts`."""
        unit, unit_of, constants = self._unit, self._unit_of, self._constants
        term = self.visit(node, 0)
        known = {
            name: Quantity(constants[name].value, unit_of[name]) for name in self.used if name in constants
        }
        term = levels.in_unit(term, unit, known.values())._replace(part=node)
        dimension, scale, offset = units.in_si(unit)
        if term.dimension != dimension:
            raise ValueError(
                f"gives {units.describe(term.dimension)}, which is not {unit}. Check it, or `unit`."
                + levels.REMEDY * levels.involved(term)
                + not_degrees(unit, *(unit_of[name] for name in self.used))
            )
        temperatures.check(term, unit, known)
        if text := temperatures.doubt(term.heat, unit, self.used, known):
            self.note(Doubt(text))
        tree = self.brought_to(term, writing.of_unit(unit)).tree
        is_difference = term.heat.is_difference or units.is_difference(unit)
        tree = affine(affine(tree, 1.0, 0.0 if is_difference else -offset), 1 / scale)
        own = percentages.scale(node, self._scale)
        return Compiled(tree, is_difference, (), term, self.kelvin_of_difference, own)

    def note(self, doubt: Doubt | None) -> None:
        if doubt:
            self.doubts.append(doubt)

    def brought_to(self, term: Term, target: Writing) -> Term:
        term, doubt = angles.brought_to(term, target)
        doubt = doubt or percentages.doubt(term, target, self._scale)
        self.note(doubt)
        # A factor that has been named once is not named again further out.
        return term._replace(writing=term.writing._replace(stated=True)) if doubt else term

    def _scale(self, node: ast.expr) -> Scale | None:
        """Gives the scale of a name or a number, and None for anything else."""
        term = self._parts[node]
        if term.writing.meant and isinstance(node, ast.Call):
            return Scale()
        if (number := term.fixed) is not None:
            return Scale(abs(number), plain=True)
        if not isinstance(node, ast.Name):
            return None
        name = node.id[1:]
        if (unit := self._unit_of[name]) != "1":
            return Scale(math.nan if term.dimension == units.PURE and units.is_parts(unit) else 1.0)
        if constant := self._constants.get(name):
            return Scale() if constant.parts else Scale(abs(constant.value), plain=True)
        return self._earlier[name].scale if name in self._earlier else Scale(is_count=True)

    def visit(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise ValueError(f"is nested over {MAX_DEPTH} deep. Split it into several derived quantities.")
        self._parts[node] = self._term(node, depth)._replace(part=node)
        return self._parts[node]

    def _term(self, node: ast.expr, depth: int) -> Term:
        match node:
            case ast.Constant(float(number)):
                return Term(number, units.PURE, writing.of_number(number))
            case ast.Name(name):
                return self._name(name[1:])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = Term(-1.0 if isinstance(sign, ast.USub) else 1.0, units.PURE, writing.of_number(1))
                return self._apply("*", [factor, self.visit(operand, depth + 1)])
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._apply(
                    _OPERATORS[type(operator)], [self.visit(each, depth + 1) for each in (left, right)]
                )
            case ast.Call(ast.Name(name), arguments, []):
                name = _function(name[1:], len(arguments))
                return self._apply(name, [self.visit(each, depth + 1) for each in arguments])
        raise ValueError(
            "holds something that is not arithmetic. Use numbers, names, + - * / ** and functions."
        )

    def _name(self, name: str) -> Term:
        if name not in self._unit_of:
            if name in _CONSTANTS:
                return _CONSTANTS[name]
            raise ValueError(f"there is nothing named {name!r}. {suggest(name, self._unit_of)}")
        unit, constant = self._unit_of[name], self._constants.get(name)
        dimension, scale, offset = units.in_si(unit)
        value = None if constant is None else constant.value
        heat = temperatures.of_name(name, unit, value, is_difference=name in self._differences)
        written, own = writing.of_unit(unit), Levels()
        if constant is not None and unit == "1":  # with an uncertainty it is a gain, and no conversion
            number = writing.of_number(constant.value, named=True)
            written = written._replace(pi=number.pi) if constant.parts else number
        if formula := self._earlier.get(name):
            written = written if formula.doubts else writing.passed_on(formula.term, unit)
            own = Levels(per_decade=formula.term.levels.per_decade if unit == "1" else None)
            if not (heat.celsius or heat.is_difference):
                inner = formula.term.heat
                origin = Origin.ABSOLUTE if inner.celsius and not inner.kelvins else inner.origin
                heat = heat._replace(absolutes=inner.absolutes, origin=origin)
        self.used[name] = heat
        if level := decibels.LEVELS.get(unit):
            return Term(affine(name, 1.0, level.offset), dimension, written, heat, Levels(1.0, level.linear))
        return Term(affine(name, scale, offset if heat.celsius else 0.0), dimension, written, heat, own)

    def _apply(self, name: str, arguments: list[Term]) -> Term:
        a = arguments[0]
        if name == "gain":
            return a._replace(writing=writing.as_meant(a))
        if name == "linear":
            return levels.linear(a)
        if name == "kelvin":
            if a.dimension != units.TEMPERATURE:
                raise ValueError(
                    f"kelvin() needs a temperature, not {units.describe(a.dimension)}. Remove it."
                    + not_degrees(a.writing.unit)
                )
            self.kelvin_of_difference |= a.heat.is_difference
            return a._replace(heat=temperatures.after(name, arguments))
        arguments = levels.prepared(name, arguments)
        if name in _ALIKE:
            _check_alike(name, arguments)
        heat, own = temperatures.after(name, arguments), levels.after(name, arguments)
        dimension = _dimension(name, arguments[0], arguments[-1])
        arguments = self._matched(name, arguments)
        term = Term(Call(name, tuple(each.tree for each in arguments)), dimension, heat=heat, levels=own)
        return term._replace(writing=writing.after(name, arguments, term))

    def _matched(self, name: str, arguments: list[Term]) -> list[Term]:
        """Converts each argument as the operation takes it: like the others, or to a pure number."""
        if name in ("*", "/", "abs", "sqrt") or (name == "**" and arguments[1].fixed is not None):
            return arguments
        if name not in _ALIKE:
            takes_angle = name in ("sin", "cos", "tan")
            return [self._as_number(each, takes_angle=takes_angle) for each in arguments]
        matched = []
        for term in arguments:
            others = [each for each in arguments if each is not term]
            other = max(
                others, key=lambda each: (abs(each.writing.spin.angle), not each.writing.plain), default=term
            )
            own, target = term.writing, other.writing
            self.note(conversions.bare_number(term, other, self._unit))
            if term.dimension == units.PURE and (target.plain or own.spin.cycles == -own.spin.angle != 0):
                is_ratio = own.spin.turns and other.fixed == 1  # as in the slip 1 - n * r / v
                term = self._as_number(term, takes_angle=not (own.spin.cycles or is_ratio))
            elif abs(own.spin.angle) <= abs(target.spin.angle) or angles.moves_with_turns(term):
                term = self.brought_to(term, target)  # cycles are brought to angles, and n * r to a speed
            matched.append(term)
        return matched

    def _as_number(self, term: Term, *, takes_angle: bool) -> Term:
        spin = term.writing.spin
        return self.brought_to(term, Writing(spin=spin if takes_angle else Spin()))


def _function(given: str, count: int) -> str:
    if (name := _ALIASES.get(given, given)) not in _FUNCTIONS:
        raise ValueError(f"there is no function {name!r}. {suggest(name, _FUNCTIONS)}")
    operation = OPERATIONS.get(name, OPERATIONS["abs"])
    if not operation.takes(count):
        least = f"{operation.arity} to " if operation.most else ""
        most = counted(operation.most or operation.arity, "argument")
        raise ValueError(f"{name} takes {least}{most}. Check the commas.")
    return name


def _check_alike(name: str, arguments: list[Term]) -> None:
    a = arguments[0]
    if b := next((each for each in arguments if each.dimension != a.dimension), None):
        raise ValueError(
            f"`{name}` cannot combine {units.describe(a.dimension)} and {units.describe(b.dimension)}. "
            "A number with a unit goes in `constants`."
            + levels.REMEDY * levels.involved(a, b)
            + not_degrees(a.writing.unit, b.writing.unit)
        )


def _dimension(name: str, a: Term, b: Term) -> Dimension:
    if name in ("+", "-", "min", "max"):
        return a.dimension
    if name in ("*", "/"):
        return units.product((a.dimension, 1), (b.dimension, 1 if name == "*" else -1))
    if name in ("abs", "hypot", "sqrt"):
        return units.product((a.dimension, 0.5 if name == "sqrt" else 1))
    if name == "**" and a.dimension != units.PURE:
        if (power := b.fixed) is None or not abs(power) <= 100:
            raise ValueError(
                "the power of a quantity with a unit must be a plain number up to 100. Write it so."
            )
        return units.product((a.dimension, power))
    if name != "atan2" and b.dimension != units.PURE:
        remedy = levels.REMEDY if levels.involved(b) else " Divide by a constant."
        raise ValueError(f"`{name}` needs a pure number, not {units.describe(b.dimension)}.{remedy}")
    return units.PURE
