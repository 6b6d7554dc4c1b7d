"""From a formula's text to a tree in SI units, with the units checked. Nothing is ever executed."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from daq.config.formula.compiler import compiled
from daq.config.formula.differences import Chain
from daq.config.formula.text import MAX_CHARACTERS, MAX_DEPTH, names_used
from daq.metrology.formula import Tree

__all__ = ["MAX_CHARACTERS", "MAX_DEPTH", "Chain", "Formula", "compile_formula", "names_used"]


class Formula(NamedTuple):
    tree: Tree  # takes each name in its own unit
    is_difference: bool  # of temperatures


def compile_formula(
    text: str, unit_of: Mapping[str, str], unit: str, differences: Container[str] = ()
) -> Formula:
    """Compiles a formula by itself, or raises `ValueError`. A `Chain` also gives the doubts about it.

    `differences` are the names that stand for differences of temperature.
    """
    found = compiled(text, unit_of, unit, differences)
    return Formula(found.tree, found.is_difference)
