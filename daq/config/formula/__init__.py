"""From a formula's text to a tree in SI units, with the units checked. Nothing is ever executed."""

from daq.config.formula.compiler import Formula, compile_formula
from daq.config.formula.differences import Chain
from daq.config.formula.text import MAX_CHARACTERS, MAX_DEPTH, names_used

__all__ = ["MAX_CHARACTERS", "MAX_DEPTH", "Chain", "Formula", "compile_formula", "names_used"]
