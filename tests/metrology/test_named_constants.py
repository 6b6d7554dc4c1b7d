"""The noise code's thresholds have names, and a comment that says what each protects against."""

import ast

import pytest

from support import ROOT

METROLOGY = ROOT / "daq" / "metrology"
NEIGHBOURS = ("averaging", "bend", "drift", "frozen", "outliers", "pulses")
FILES = [*sorted((METROLOGY / "noise").glob("*.py")), *(METROLOGY / f"{name}.py" for name in NEIGHBOURS)]

ANYWHERE = {0, 1, 2, 0.5}  # indices, squares, roots, halves and medians
MATHEMATICS = {
    "averaging.n_eff_of": {12},  # a rectangle's variance
    "averaging._unstated_steps": {12},
    "base.z_score": {9},  # Paulson's formula
    "bend._is_noise": {3, 4},  # the third and fourth moments
    "between.scatter_between": {3},  # successive differences have 2/3 of a degree of freedom each
    "drift.between_windows": {3},  # the means of a random walk
    "edges._floor": {3, 4},  # that 2/3, and the correlation that two successive moves show
    "history._tilt_variance": {12},  # a ramp's variance
    "jumps.reach": {3, 4},  # indices
    "skew.are_related": {3, 6},  # Spearman's formula
    "window.change": {12},
    "window._ramp_size": {12},
}


def is_number(node):
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def unnamed(source, module):
    """Each number in a function that is not plain mathematics, as its line and its value."""
    found = set()
    for function in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)):
        allowed = ANYWHERE | MATHEMATICS.get(f"{module}.{function.name}", set())
        for node in (each for part in (function.args, *function.body) for each in ast.walk(part)):
            if is_number(node) and node.value not in allowed:
                found.add((node.lineno, node.value))
            if isinstance(node, ast.Compare):  # a half that is compared with is a threshold like any other
                sides = filter(is_number, (node.left, *node.comparators))
                found |= {(side.lineno, side.value) for side in sides if side.value == 0.5}
    return sorted(found)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_no_function_holds_an_unnamed_threshold(path):
    assert unnamed(path.read_text("utf-8"), path.stem) == []


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_each_named_number_has_a_comment(path):
    source = path.read_text("utf-8")
    lines, bare, explained_to = source.splitlines(), [], 0
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign):
            above = node.lineno - 1
            if lines[above - 1].startswith("#") or above == explained_to:  # a run may share one comment
                explained_to = node.end_lineno
            elif not isinstance(node.value, ast.Call) and any(map(is_number, ast.walk(node.value))):
                bare.append(lines[above])
    assert bare == []


def test_a_threshold_is_found_and_mathematics_is_not():
    source = "def f(x, risk=0.05):\n    return x**2 / 2 > 1.7 or x < 0.5 or x / 12\n"
    assert unnamed(source, "new") == [(1, 0.05), (2, 0.5), (2, 1.7), (2, 12)]
