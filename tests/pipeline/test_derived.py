import math
import random

import GTC
import numpy as np
import pytest

from daq.config.formula import compile_formula
from daq.metrology.formula import differentiate

from support import noise
from support.coverage import Score, column, flagged
from support.gum import H2_READINGS, H2_SETTINGS

ROOT3 = math.sqrt(3)


def of(outcome, channel="y"):
    results = [result for result in outcome.results if result["channel"] == channel]
    for result in results:
        assert math.hypot(*(line["u"] for line in result["budget"])) == pytest.approx(result["u"] or 0)
    return results


@pytest.fixture
def derive(replay):
    """`y` over channels given as name=(keys, readings), each averaged over `n`."""

    def derive(formula, unit, n=2, above="", more="", signal="steady", **channels):
        listed = ", ".join(
            f"{name}: {{{keys}, average: {{samples: {n}, signal: {signal}}}}}"
            for name, (keys, _) in channels.items()
        )
        derived = f"derived: {{y: {{formula: '{formula}', unit: '{unit}'}}, {more}}}"
        settings = f"{above}\nchannels: {{{listed}}}\n{derived}"
        return replay(settings, {name: x if np.ndim(x) else [x] * n for name, (_, x) in channels.items()})

    return derive


def normal(unit, u):
    return f"unit: '{unit}', accuracy: {{absolute: {u}, k: 1}}"


def test_gum_h2(replay):
    outcome = replay(H2_SETTINGS, H2_READINGS)
    (r,), (x,), (z,) = (of(outcome, name) for name in "RXZ")
    assert (r["value"], x["value"], z["value"]) == pytest.approx((127.73217, 219.84651, 254.25970), abs=1e-5)
    assert (r["u"], x["u"], z["u"]) == pytest.approx((0.07107, 0.29558, 0.23634), abs=1e-5)
    assert (r["dof"], r["k"], r["n"]) == pytest.approx((4, 2.7764, 5), abs=1e-4)
    assert len({line["estimate"] for each in (r, x) for line in each["budget"]}) == 1
    assert "nonlinear" not in r["flags"]


def test_gum_h2_with_the_correlation_ignored(replay):
    constants = ", ".join(
        f"{name}: {{value: {np.mean(x)}, unit: {unit}, u: {np.std(x, ddof=1) / math.sqrt(5)}}}"
        for (name, x), unit in zip(H2_READINGS.items(), ("V", "mA", "rad"), strict=True)
    )
    settings = f"constants: {{{constants}}}\nchannels: {{a: {{unit: V, accuracy: none}}}}\n"
    (result,) = of(replay(settings + "derived: {y: {formula: V / I * cos(phi), unit: ohm}}", {"a": [0]}))
    assert result["u"] == pytest.approx(0.1945, abs=1e-4)


@pytest.mark.parametrize(("x1", "u", "high"), [(0, 50e-6, 184.4e-6), (0.05, 502.5e-6, 3602e-6)])
def test_jcgm_101_comparison_loss(derive, x1, u, high):
    """The upper ends are 0.005² times quantiles of χ² with 2 dof, central and with noncentrality 100."""
    given = {"a": (normal("1", 0.005), x1), "b": (normal("1", 0.005), 0)}
    (result,) = of(derive("a^2 + b**2", "1", **given))
    assert (result["value"], result["u"]) == pytest.approx((x1**2, u), rel=1e-3)
    assert result["high"] == pytest.approx(high, rel=0.01)
    assert result["expanded"] == pytest.approx((result["high"] - result["low"]) / 2)
    assert (result["quality"], "nonlinear" in result["flags"]) == ("good", True)
    assert of(derive("a^2 + b**2", "1", **given)) == [result]


NZ_TABLE = [(120, 2.5, 4.88), (100, 1.5, 7.90), (78, 0.4, 28.7), (72, 0.1, 114)]


@pytest.mark.parametrize(("hot", "rise", "per_cent"), NZ_TABLE)
def test_novitsky_and_zograf_table_3_1(derive, hot, rise, per_cent):
    formula, values = "d / (t1 - t3 - d)", {"t1": hot, "t3": 70, "d": rise}
    tree = compile_formula(formula, {"t1": "degC", "t3": "degC", "d": "K"}, "1").tree
    value, slopes = differentiate((("y", tree),), values)
    limits = {"t1": 1 + 0.005 * hot, "t3": 1.35, "d": 0.05}
    assert 100 * math.hypot(*(slopes[name] * limits[name] for name in limits)) / value == pytest.approx(
        per_cent, rel=3e-3
    )

    thermometer = "unit: degC, range: 200, accuracy: {class: 1.0/0.5}"
    given = {
        "t1": (thermometer, hot),
        "t3": (thermometer, 70),
        "d": ("unit: K, accuracy: {absolute: 0.05}", rise),
    }
    (result,) = of(derive(formula, "1", **given))
    assert ("nonlinear" in result["flags"], "no_variance" in result["flags"]) == (hot < 80, hot < 75)
    if hot > 80:
        assert 100 * ROOT3 * result["u"] / result["value"] == pytest.approx(per_cent, rel=3e-3)


def test_a_quotient_whose_denominator_may_be_zero_gives_its_median(derive):
    (result,) = of(derive("a / b", "1", a=(normal("V", 1), 0), b=(normal("V", 1), 1e-9)))
    # The ratio of two normal errors is Cauchy's: ±1.837 holds 68.27 %, and ±12.71 holds 95 %.
    assert (result["value"], result["u"], result["high"]) == pytest.approx(
        (0, 1.837, 12.71), rel=0.04, abs=0.02
    )
    assert (result["quality"], "no_variance" in result["flags"]) == ("suspect", True)


def test_a_product_of_errors_around_zero_and_a_simulation_below_first_order(derive):
    (product,) = of(derive("a * b", "W", a=(normal("V", 2), 0), b=(normal("A", 3), 0)))
    assert product["u"] == pytest.approx(6, rel=0.015)
    (sine,) = of(derive("sin(a)", "1", a=(normal("rad", 1), 0)))
    assert sine["u"] == pytest.approx(math.sqrt((1 - math.exp(-2)) / 2), rel=0.005)
    assert [line["name"] for line in sine["budget"] if line["u"]] == ["a accuracy"]


def test_finite_dof_widens_only_the_interval(derive):
    (result,) = of(derive("a**2", "1", a=("unit: '1', accuracy: none, errors: [{name: e, u: 1, dof: 4}]", 0)))
    assert (result["u"], result["high"]) == pytest.approx(
        (math.sqrt(2), 12.22), rel=0.03
    )  # F(1, 4) at 97.5 %


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["a", "b", "c", "k", "1.5"])
    left, right = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    positive = f"(1 + {left} * {left})"
    return rng.choice(
        [
            *(f"({left} {operator} {right})" for operator in "+-*"),
            f"({right} / {positive})",
            f"({positive} ** tanh({right}))",
            f"atan2({right}, {positive})",
            *(f"{name}({left})" for name in ("sin", "cos", "atan", "-")),
            *(f"{name}({positive})" for name in ("sqrt", "log", "log10")),
            *(f"{name}(0.9 * sin({left}))" for name in ("exp", "tan", "asin", "acos", "sinh", "cosh")),
        ]
    )


def test_random_formulas_agree_with_gtc(derive):
    rng, compared = random.Random(1), 0
    for _ in range(150):
        formula = f"a + {random_formula(rng, 3)}"
        x = {name: rng.uniform(0.5, 2) for name in "abck"}
        above = f"constants: {{k: {{value: {x['k']}, unit: '1', u: 2e-6}}}}"
        (result,) = of(
            derive(formula, "1", above=above, **{name: (normal("1", 1e-6), x[name]) for name in "abc"})
        )
        inputs = {name: GTC.ureal(value, 2e-6 if name == "k" else 1e-6) for name, value in x.items()}
        theirs = eval(formula, vars(GTC) | inputs)
        assert result["value"] == pytest.approx(theirs.x, rel=1e-9, abs=1e-14)
        if "nonlinear" not in result["flags"]:
            compared += 1
            assert result["u"] == pytest.approx(theirs.u, rel=1e-9, abs=1e-20), formula
    assert compared > 140


def test_a_source_that_enters_twice_is_counted_once(derive):
    given = {"a": (normal("V", 0.01), 2), "b": (normal("V", 0.01), 4)}
    more = "p: {formula: a * ref, unit: V}, q: {formula: b * ref, unit: V}"
    above = "constants: {ref: {value: 3, unit: '1', u: 1 %}}"
    (ratio,) = of(derive("p / q", "1", above=above, more=more, **given))
    assert ratio["u"] == pytest.approx(0.5 * math.hypot(0.01 / 2, 0.01 / 4))
    (nothing,) = of(derive("a - a", "V", **given))
    assert (nothing["u"], "nonlinear" in nothing["flags"]) == (0, False)


@pytest.mark.parametrize(("model", "limit"), [("single", 0.5 * (0.015 + 0.0125)), ("gain_offset", None)])
def test_two_errors_of_one_meter(derive, model, limit):
    keys = f"instrument: m, unit: V, accuracy: {{reading: 1 %, absolute: 0.01, model: {model}}}"
    (ratio,) = of(derive("a / b", "1", above="instruments: {m: {driver: scpi}}", a=(keys, 2), b=(keys, 4)))
    assert ratio["u"] == pytest.approx((limit or 0.5 * math.hypot(0.005, 0.0025)) / ROOT3)


@pytest.mark.parametrize(
    ("formula", "unit", "expected"),
    [
        ("v * i", "W", 0.5),
        ("v / i", "mohm", 125),
        ("sqrt(v * v)", "V", 0.25),
        ("t - t0", "K", 5),
        ("t - t0", "degC", 5),
        ("(t + t0) / 2", "degC", 22.5),
        ("t + dt", "degF", 80.6),
        ("t", "K", 298.15),
        ("dt", "degC", -271.15),
        ("kelvin(t) / kelvin(t0)", "%", 100 * 298.15 / 293.15),
        ("v * (1 + alpha * (t - t0))", "mV", 255),
        ("2^3^2 * -sin(angle)", "1", -256),
        ("max(t, t0)", "degC", 25),
    ],
)
def test_units(derive, formula, unit, expected):
    above = (
        "constants: {t0: {value: 20 degC}, dt: {value: 2 K}, alpha: {value: 0.004/K}, angle: {value: 30 deg}}"
    )
    given = {"v": (normal("mV", 1e-6), 250), "i": (normal("A", 1e-6), 2), "t": (normal("degC", 1e-6), 25)}
    (result,) = of(derive(formula, unit, above=above, **given))
    assert result["value"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "unit", "message"),
    [
        ("v + i", "V", "`+` cannot combine V and A"),
        ("v + 1", "V", "cannot combine V and a pure number"),
        ("v * i", "V", "gives W, which is not V"),
        ("log(v)", "1", "`log` needs a pure number, not V"),
        ("v ** (v / v)", "V", "must be a plain number"),
        ("t * i", "K*A", "of a temperature in °C is ambiguous"),
        ("t + t", "degC", "adds up temperatures"),
        ("(t - t) * v / v", "degC", "may be a temperature or a difference"),
        ("vv", "V", "there is nothing named 'vv'"),
        ("y * 2", "V", "is part of a cycle (y -> y)"),
        ("sqr(v)", "V", "there is no function 'sqr'. Did you mean sqrt?"),
        ("atan2(v)", "1", "takes 2 arguments"),
        ("2 v", "V", "cannot be read"),
        ("v.real", "V", "'.' is not allowed"),
        ('__import__("os")', "V", "'\"' is not allowed"),
        ("(v, v)", "V", "not arithmetic"),
        ("-" * 60 + "v", "V", "nested over 50 deep"),
        ("(" * 400 + "v" + ")" * 400, "V", "nested too deep"),
        ("v+" * 600 + "v", "V", "is over 1000 characters"),
    ],
    ids=lambda text: text[:12],
)
def test_a_wrong_formula_is_refused_with_the_cause(derive, formula, unit, message):
    status, _, err = derive(
        formula, unit, v=(normal("V", 1), 1), i=(normal("A", 1), 1), t=(normal("degC", 1), 1)
    )
    assert (status, err.startswith("daq.yaml:2: derived.y.formula: ")) == (2, True)
    assert message in err


@pytest.mark.parametrize("other", ["{period: 7}", "{samples: 10}", "{samples: auto}"])
def test_windows_that_cannot_line_up_are_refused(replay, other):
    settings = f"""
        channels:
          a: {{unit: V, accuracy: {{absolute: 1}}, average: {{period: 10}}}}
          b: {{unit: V, accuracy: {{absolute: 1}}, average: {other}}}
        derived: {{y: {{formula: a + b, unit: V}}}}
    """
    assert "windows cannot line up (a: 10 s, b: " in replay(settings, {"a": [1], "b": [1]}).err


@pytest.mark.parametrize(
    "formula", ["sqrt(a)", "log(a)", "1 / (a + 4)", "atan(1 / (a + 4))", "exp(-1000 * a)", "9**9**9**9 * a"]
)
def test_a_domain_error_is_a_bad_result(derive, formula):
    (result,) = of(derive(formula, "1", a=(normal("1", 0.001), -4)))
    assert (result["quality"], result["value"], result["flags"]) == ("bad", None, ["undefined"])


def test_a_bad_or_missing_input_gives_a_flagged_result_not_a_stale_one(replay):
    settings = """
        channels:
          a: &a {unit: V, accuracy: {absolute: 1}, average: {period: 10}}
          b: *a
        derived: {y: {formula: a + b, unit: V}, z: {formula: 2 * a, unit: V}}
    """
    b = [2] * 10 + [9.9e37] * 10 + [2] * 9 + [9.9e37] + ["nan"] * 20
    outcome = replay(settings, {"a": [1] * 50, "b": b})
    assert [(result["value"], result["quality"]) for result in of(outcome)] == [
        *((3, "good"), (None, "bad"), (3, "suspect"), (None, "bad"), (None, "bad"))
    ]
    assert [(result["seq"], result["quality"]) for result in of(outcome, "z")] == [
        (n, "good") for n in range(1, 6)
    ]


def test_max_uncertainty_withholds_the_value(replay):
    settings = """
        channels: {a: {unit: V, accuracy: {absolute: 1}, average: {samples: 2}, max_uncertainty: 10 %}}
        derived: {y: {formula: a * a, unit: V**2, max_uncertainty: 100}, z: {formula: 2 * y, unit: V**2}}
    """
    outcome = replay(settings, {"a": [9, 9, 20, 20, 60, 60]})
    assert [result["value"] for result in of(outcome, "a")] == [None, 20, 60]
    assert [result["value"] for result in of(outcome, "z")] == [None, 800, None]
    assert "too_uncertain" in of(outcome)[2]["flags"]


@pytest.mark.parametrize("rho", [0, 0.8])
def test_paired_noise_cancels_and_correlation_in_time_is_allowed_for(derive, rho):
    rng, size = np.random.default_rng(1), 100 * 1000
    common, own = 0.01 * noise.autoregressive(0.95)(rng, size), 1e-4 * noise.autoregressive(rho)(rng, size)
    keys = "unit: V, accuracy: none"
    results = of(derive("a / b", "1", n=100, a=(keys, (1 + common) * (1 + own)), b=(keys, 2 * (1 + common))))[
        20:
    ]
    score = Score.of(column(results, "value") - 0.5, column(results, "expanded"))
    assert (93 <= score.coverage <= 97.5, score.width < 1.2) == (True, True), score
    assert flagged(results, "noise_unresolved").mean() < 0.1


def test_inputs_at_different_rates_keep_their_own_noise(replay):
    settings = """
        channels:
          a: &a {unit: V, accuracy: none, average: {period: 100}}
          b: *a
        derived: {y: {formula: a - b, unit: V}}
    """
    rng = np.random.default_rng(1)
    outcome = replay(
        settings,
        {
            "a": rng.normal(size=100),
            "b": [x if i % 5 == 0 else "" for i, x in enumerate(rng.normal(size=100))],
        },
    )
    (a,), (b,), (y,) = (of(outcome, name) for name in "aby")
    assert {line["source"]: line["u"] for line in y["budget"]} == {
        a["budget"][0]["source"]: a["u"],
        b["budget"][0]["source"]: -b["u"],
    }


@pytest.mark.parametrize("model", ["single", "gain_offset"])
def test_true_mean_power_with_its_gain_errors(derive, model):
    phase = 2 * math.pi * (np.arange(4000) + 0.5) / 50
    rng, keys = np.random.default_rng(1), f"accuracy: {{reading: 1 %, model: {model}}}"
    v = (
        f"unit: V, {keys}, errors: [{{name: known, bias: 10 %}}]",
        10 * np.sin(phase) + rng.normal(0, 1e-3, 4000),
    )
    i = (f"unit: A, {keys}", 2 * np.sin(phase) + rng.normal(0, 1e-3, 4000))
    more = "ms: {formula: i * i, unit: A**2}, rms: {formula: sqrt(ms), unit: A}"
    outcome = derive("v * i", "W", n=200, signal="varying", more=more, v=v, i=i)
    power, rms = of(outcome)[-1], of(outcome, "rms")[-1]
    assert (power["value"], rms["value"]) == pytest.approx((9, math.sqrt(2)), rel=3e-4)
    assert (power["u"], rms["u"]) == pytest.approx(
        (0.09 * math.sqrt(2 / 3), 0.01 * math.sqrt(2 / 3)), rel=0.01
    )
    assert (power["quality"], rms["quality"], "nonlinear" in power["flags"]) == ("good", "good", False)


@pytest.mark.slow
def test_the_noise_of_mean_power(derive):
    phase, rng = 2 * math.pi * np.arange(100_000) / 730.1, np.random.default_rng(1)
    v, i = 10 + 5 * np.sin(phase), 2 + np.sin(phase + 0.3)
    given = {
        name: (f"unit: {unit}, accuracy: none", x + rng.normal(0, 0.01, len(x)))
        for name, unit, x in (("v", "V", v), ("i", "A", i))
    }
    results = of(derive("v * i", "W", n=100, signal="varying", **given))[20:]
    score = Score.of(
        column(results, "value") - (v * i).reshape(-1, 100).mean(axis=1)[20:], column(results, "expanded")
    )
    assert (93 <= score.coverage <= 97.5, score.width < 1.5) == (True, True), score


def test_channels_without_averaging(derive):
    results = of(
        derive("a * b", "W", n=1, a=(normal("V", 0.01), [1, 2, 3]), b=(normal("A", 0.01), [4, 5, 6]))
    )
    assert column(results, "value").tolist() == [4, 10, 18]
    assert results[2]["u"] == pytest.approx(0.01 * math.hypot(3, 6))


@pytest.mark.parametrize(("delay", "every"), [(0.001, 1), (0.0005, 2)])
def test_varying_inputs_are_paired_by_time(replay, delay, every):
    settings = """
        channels:
          v: &v {unit: V, accuracy: {absolute: 1e-6}, average: {period: 0.2, signal: varying}}
          i: {<<: *v, unit: A}
        derived: {y: {formula: v * i, unit: W}}
    """
    rows = [(t, 10 * math.sin(100 * math.pi * t), "") for t in np.arange(2000) * 0.002 / every]
    rows += [(t, "", math.sin(100 * math.pi * t - 0.5)) for t in np.arange(2000 // every) * 0.002 + delay]
    results = of(
        replay(
            settings,
            dict(
                zip(("time", "v", "i"), zip(*sorted(rows, key=lambda row: row[0]), strict=True), strict=True)
            ),
        )
    )
    for result in results[1:-1]:
        assert result["low"] < 5 * math.cos(0.5) < result["high"] < result["low"] + 0.12


def test_a_difference_of_temperatures_stays_one(derive):
    given = {"a": (normal("degC", 1e-6), 30), "b": (normal("degC", 1e-6), 20)}
    more = "dc: {formula: a - b, unit: degC}, dk: {formula: a - b, unit: K}, z: {formula: dk, unit: degF}"
    outcome = derive("dc / r", "W", above="constants: {r: {value: 2 K/W}}", more=more, **given)
    assert [of(outcome, name)[0]["value"] for name in "yz"] == pytest.approx([5, 18])


def test_the_noise_of_single_readings_follows_the_slopes(derive):
    rng = np.random.default_rng(1)
    v = np.where(np.arange(2000) % 500 >= 450, 10.0, 1.0)
    given = {
        "a": ("unit: V, accuracy: none", v + rng.normal(0, 1e-3, 2000)),
        "b": ("unit: A, accuracy: none", rng.normal(1, 1e-3, 2000)),
    }
    results = of(derive("a * b", "W", n=1, **given))
    assert (results[-1]["u"], results[-60]["u"]) == pytest.approx((0.01, 0.0014), rel=0.3)


@pytest.mark.filterwarnings("error")
def test_a_result_too_large_to_square_is_undefined(derive):
    results = of(derive("exp(a)", "1", a=(normal("1", 0.001), [1, 1, 400, 400])))
    assert [result["quality"] for result in results] == ["good", "bad"]


def test_single_readings_keep_the_correlation_of_their_noise(derive):
    rng = np.random.default_rng(1)
    common, keys = rng.normal(size=1000), "unit: V, accuracy: none"
    given = {name: (keys, common + rng.normal(0, 0.3, 1000)) for name in "ab"}
    outcome = derive("a - b", "V", n=1, more="z: {formula: a + b, unit: V}", **given)
    assert [of(outcome, name)[-1]["u"] for name in "yz"] == pytest.approx([0.42, 2.04], rel=0.2)
