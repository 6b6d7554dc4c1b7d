"""A part of a formula that can be read in several ways, and the warning that gives a formula for each.

Each formula is compiled before it is offered, so that pasting it settles the doubt.
"""

import ast
import math
from collections.abc import Callable, Container
from typing import NamedTuple

from daq.config.formula.rewriting import replaced, written
from daq.config.formula.text import names_used
from daq.metrology.formula import Tree, evaluate, names_in

# Gives a formula's tree and the count of its doubts. Raises `ValueError`.
Trial = Callable[[str], tuple[Tree, int]]


class Reading(NamedTuple):
    when: str  # as in "If it is a conversion"
    part: ast.expr
    texts: tuple[str, ...]  # to put in its place, the tidiest first; the last defines the reading


class Doubt(NamedTuple):
    text: str
    readings: tuple[Reading, ...] = ()  # none where the text itself says what to write


def warning(doubt: Doubt, whole: ast.expr, count: int, trial: Trial, names: Container[str]) -> str:
    """Words one of the `count` doubts that `whole` has. `names` are those of the settings."""
    sentences = [doubt.text]
    for reading in doubt.readings:
        before, after = names_used(written(reading.part)), names_used(reading.texts[-1])
        for angle in ("turn", "rad"):
            if angle in names and after.count(angle) > before.count(angle):
                return (
                    f"{doubt.text} The angle `{angle}` is needed to say which, but the settings use that "
                    "name for something else. Rename that, to be shown each way."
                )
        try:
            sentences.append(f"{reading.when}, write `{_formula(reading, whole, count, trial)}`.")
        except ValueError:  # it would be too long, or too deep
            return f"{doubt.text} Split the formula into several derived quantities, to be shown each way."
    return " ".join(sentences)


def _formula(reading: Reading, whole: ast.expr, count: int, trial: Trial) -> str:
    *tidier, surest = (replaced(whole, reading.part, each) for each in reading.texts)
    meant = trial(surest)[0]
    # Any inputs will do to compare two formulas, if they are unlike each other.
    values = {name: 0.9 / (1 + place / 7) for place, name in enumerate(dict.fromkeys(names_in(meant)))}
    for text in tidier:
        tree, left = trial(text)
        one, other = (float(evaluate((("", each),), values)) for each in (tree, meant))
        if left < count and one and math.isclose(one, other):
            return text
    return surest
