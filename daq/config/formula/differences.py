"""Inputs in °C or K that may have been meant as differences, as dt is in `t - dt`.

Each formula is compiled once more with such an input as a difference, and the two numbers are compared.
"""

import math
import re
from collections.abc import Mapping

from daq.config import units
from daq.config.formula.compiler import Compiled, compiled
from daq.config.formula.temperatures import WARM, as_difference, named_as_difference
from daq.config.units import Quantity
from daq.metrology.formula import evaluate, names_in
from daq.metrology.uncertain import Uncertain

_REFERENCE = re.compile(
    r"(?:^|_)(?:t_?0|t?ref|reference|t?set|setpoint|target|t?nom|nominal|t?amb|ambient|room)\d*(?:_|$)",
    re.IGNORECASE,
)
_SMALL = 5.0  # kelvins; a constant in °C or °F that is no larger is as likely a correction as a temperature
_EXAMPLE = Quantity(25.0, "degC")


class Chain:
    """A chain compiles the formulas of one file, each after those that it uses."""

    def __init__(
        self, unit_of: Mapping[str, str], constants: Mapping[str, Uncertain], differences: set[str]
    ) -> None:
        self._unit_of = unit_of
        self._constants = constants
        self._differences = set(differences)
        self._earlier: dict[str, Compiled] = {}
        # For each input in doubt: the names that would change between temperature and difference with it.
        self._changing: dict[str, set[str]] = {}

    def add(self, name: str, text: str) -> Compiled:
        """Compiles the next formula, or raises `ValueError`."""
        formula = self._compile(name, text, self._differences)
        used = dict.fromkeys(names_in(formula.tree))
        for each in filter(self._may_be_difference, used):
            self._changing.setdefault(each, {each})
        for candidate, changing in self._changing.items():
            if not formula.doubts and not changing.isdisjoint(used):
                formula = formula._replace(doubts=self._second_reading(name, text, formula, candidate))
        if formula.is_difference:
            self._differences.add(name)
        self._earlier[name] = formula
        return formula

    def _compile(self, name: str, text: str, differences: set[str]) -> Compiled:
        unit = self._unit_of[name]
        return compiled(text, self._unit_of, unit, differences, self._constants, self._earlier)

    def _may_be_difference(self, name: str) -> bool:
        unit = self._unit_of[name]
        dimension, scale, offset = units.in_si(unit)
        if dimension != units.TEMPERATURE or units.is_difference(unit):
            return False
        if name in self._differences or name in self._earlier:
            return False
        if named_as_difference(name) or self._is_small(name):
            return True
        if name not in self._constants or _REFERENCE.search(name):
            return False
        return bool(offset) or self._constants[name].value * scale < WARM

    def _is_small(self, name: str) -> bool:
        _, scale, offset = units.in_si(self._unit_of[name])
        return (
            bool(offset)
            and name in self._constants
            and 0 < abs(self._constants[name].value) * scale <= _SMALL
        )

    def _second_reading(self, name: str, text: str, first: Compiled, candidate: str) -> tuple[str, ...]:
        try:
            second = self._compile(name, text, self._differences ^ self._changing[candidate])
        except ValueError:
            return ()
        if second.kelvin_of_difference:
            return ()
        values = {each: self._example(each) for each in names_in(first.tree)}
        one, other = (float(evaluate((("", each.tree),), values)) for each in (first, second))
        if math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9) or math.isnan(one + other):
            if first.is_difference != second.is_difference:
                self._changing[candidate].add(name)
            return ()
        unit, own = self._unit_of[name], self._unit_of[candidate]
        # A result in K is taken to be the difference that `t - t_cold` ordinarily is.
        on_a_scale = units.in_si(unit)[2] and (first.is_difference or not units.in_si(own)[2])
        is_small = self._is_small(candidate) and not units.is_difference(unit)
        if not (named_as_difference(candidate) or is_small or on_a_scale or first.kelvin_of_difference):
            return ()
        inputs = [f"{x} = {values[x]:.6g} {self._unit_of[x]}" for x in values if x not in self._constants]
        example = f"With {', '.join(inputs[:3])}, that" if inputs else "That"
        return (
            f"{candidate} may be a temperature or a difference, and is taken as a temperature. {example} "
            f"gives {one:.6g} {unit}, and a difference gives {other:.6g} {unit}. For a difference, give "
            f"{candidate} `unit: {as_difference(own)}`. For a temperature, write kelvin(...) around it, and "
            "around each temperature that it is subtracted from.",
        )

    def _example(self, name: str) -> float:
        if name in self._constants:
            return self._constants[name].value
        unit = self._unit_of[name]
        if units.in_si(unit)[0] != units.TEMPERATURE or units.is_difference(unit) or name in self._changing:
            return 1.0
        return _EXAMPLE.level(unit)
