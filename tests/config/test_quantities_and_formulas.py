import math
import operator
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.config.formula import compile_formula
from daq.config.units import Quantity, check_unit, conversion, in_si
from daq.metrology.formula import evaluate

from support.properties import examples

PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
UNIT_PIECES = [
    *("m", "km", "min", "qm", "Qm", "V", "degC", "dB", "%", "ppm", "1", "e", "pi", "nan", "inf"),
    *("**9", "^-9", "**0", "²", "⁹", " squared", "cubic ", "sq ", " per ", *"*/·() "),
]


@examples(40)
@given(
    st.integers(-(10**9), 10**9),
    st.integers(-15, 15),
    st.sampled_from(list(PREFIXES)),
    st.sampled_from(["V", "A", "ohm", "s", "Hz"]),
    st.sampled_from(["", " "]),
)
def test_a_quantity_has_the_value_of_its_prefix(digits, power, prefix, unit, space):
    quantity = Quantity.parse(f"{digits}e{power}{space}{prefix}{unit}")
    assert quantity.level(unit) == pytest.approx(
        float(f"{digits}e{power + PREFIXES[prefix]}"), rel=1e-14, abs=0
    )


@examples(80)
@given(st.lists(st.sampled_from(UNIT_PIECES), min_size=1, max_size=7).map("".join))
def test_a_unit_is_refused_or_can_be_converted(unit):
    try:
        check_unit(unit)
    except ValueError:
        return
    assert 0 < abs(in_si(unit)[1]) < math.inf
    with suppress(ValueError):
        assert conversion(unit, "m")[0] * conversion("m", unit)[0] == pytest.approx(1)


@pytest.mark.parametrize(
    "text",
    [
        "1 9**9**9",
        "1 min⁹⁹⁹⁹⁹⁹⁹⁹⁹⁹",
        "1 m squared⁹**9",
        "1 sq square cubic m cubed**9",
        "1 Qm**9*Qm**9",
        "1 qm**9*qm**9",
        "1e-999 m",
        "1" * 10_000 + "\nm\nm",
    ],
    ids=range(8),
)
def test_a_quantity_beyond_any_use_is_refused(text):
    with pytest.raises(ValueError, match=r"not a known unit|not a quantity|too large|out of range"):
        check_unit(Quantity.parse(text).unit)


def test_small_powers_are_units():
    assert conversion("cm²", "m**2")[0] == conversion("cm squared", "m^2")[0] == 1e-4


# Each is its text, its value at a = 3 and b = -0.5, and how tightly it binds.
LEAVES = st.sampled_from([("a", 3.0, 3), ("b", -0.5, 3), ("2", 2.0, 3), (".25", 0.25, 3), ("1e1", 10.0, 3)])
OPERATORS = {
    "+": (operator.add, 1),
    "-": (operator.sub, 1),
    "*": (operator.mul, 2),
    "/": (operator.truediv, 2),
}


def joined(left, sign, right):
    function, binding = OPERATORS[sign]
    first = left[0] if left[2] >= binding else f"({left[0]})"
    second = right[0] if right[2] > binding else f"({right[0]})"
    value = math.nan if sign == "/" and right[1] == 0 else function(left[1], right[1])
    return f"{first}{sign} {second}", value, binding


def larger(inner):
    return st.builds(joined, inner, st.sampled_from(list(OPERATORS)), inner) | inner.flatmap(
        lambda x: st.sampled_from([(f"-({x[0]})^2", -x[1] * x[1], 2), (f"abs({x[0]})", abs(x[1]), 3)])
    )


@examples(50)
@given(st.recursive(LEAVES, larger, max_leaves=8))
def test_a_formula_has_the_value_of_its_arithmetic(written):
    tree = compile_formula(written[0], {"a": "1", "b": "1"}, "1").tree
    assert evaluate((("", tree),), {"a": 3.0, "b": -0.5}) == pytest.approx(written[1], nan_ok=True)


WORDS = [
    *"vt0921.e+-*/^(),[]'\"_ \n\0é",
    "**",
    "1e308",
    "sqrt(",
    "kelvin(",
    "min(",
    "lambda",
    "__import__",
    "if",
]


@examples(80)
@given(st.lists(st.sampled_from(WORDS), max_size=10).map("".join), st.sampled_from(["1", "V", "degC"]))
def test_any_text_is_a_formula_or_is_refused(text, unit):
    try:
        tree = compile_formula(text, {"v": "mV", "t": "degC"}, unit).tree
    except ValueError:
        return
    assert set(text) <= set("0123456789.+-*/^(),_ \nabcdefghijklmnopqrstuvwxyz")
    assert isinstance(evaluate((("", tree),), {"v": 1.0, "t": 2.0}), float)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(" * 499 + "v" + ")" * 499, "nested"),
        ("-" * 999 + "v", "nested"),
        ("v+" * 500 + "v", "over 1000 characters"),
        ("v ** 9**9**9", "up to 100"),
        ("v * (1e999 / 1e400)", "too large"),
    ],
    ids=range(5),
)
def test_a_formula_beyond_its_limits_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        compile_formula(text, {"v": "V"}, "V")


def test_derived_quantities_that_double_at_each_step_are_not_expanded(replay):
    def settings(count):
        steps = "".join(f"  d{n + 1}: {{formula: d{n} + d{n}, unit: V}}\n" for n in range(count))
        return f"channels: {{d0: {{unit: V, accuracy: {{absolute: 1 mV}}}}}}\nderived:\n{steps}"

    results = replay(settings(40), {"d0": [1, 1]}).results
    assert {result["value"] for result in results if result["channel"] == "d40"} == {2.0**40}
    assert "rests on over 100" in replay(settings(101), {"d0": [1, 1]}).err
