"""Benches on which a formula or a curve meets a signal that moves, or noise that its inputs share."""

import numpy as np

from support import noise
from support.scenarios.bench import block, cases, published
from support.scenarios.readings import MOVES, NEGLIGIBLE, VARYING, WARM_UP
from support.scenarios.tally import Scenario

WINDOWS = 120


def derive(derived, average, truths, accuracy=NEGLIGIBLE, **inputs):
    """The cases of `y`. `inputs` are name=(unit, readings)."""
    channels = ", ".join(
        f"{name}: {{unit: {unit}, accuracy: {accuracy}, average: {{{average}}}}}"
        for name, (unit, _) in inputs.items()
    )
    settings = f"channels: {{{channels}}}\nderived: {{{derived}}}"
    results = published(settings, **{name: readings for name, (_, readings) in inputs.items()})
    return cases(results["y"], truths, WARM_UP)


def means(signal, n):
    return signal.reshape(-1, n).mean(axis=1)


def pwm(period, formulas="y: {formula: v * i, unit: W}"):
    """12 V and 2 A at 30 % duty. `period` is in readings."""

    def run(n, rng, key):
        size = WINDOWS * n
        on = (np.arange(size) / period + 0.001) % 1 < 0.3
        v, i = ("V", 12 * on + rng.normal(0, 0.01, size)), ("A", 2 * on + rng.normal(0, 0.002, size))
        return derive(formulas, f"samples: {n}, {key}", means(24.0 * on, n), v=v, i=i)

    return run


def sine(n, rng, cycles=4.0):
    return np.sqrt(2) * noise.hum(cycles / n)(rng, WINDOWS * n)


def rms(n, rng, key):
    signal = sine(n, rng)
    formulas = "ms: {formula: v * v, unit: V**2}, y: {formula: sqrt(ms), unit: V}"
    v = "V", signal + rng.normal(0, 1e-3, len(signal))
    return derive(formulas, f"samples: {n}, {key}", np.sqrt(means(signal**2, n)), v=v)


def mean_square(n, rng, key):
    signal = sine(n, rng) / np.sqrt(2)
    v = "V", signal + rng.uniform(-1e-3, 1e-3) + rng.normal(0, 0.1, len(signal))
    average, truths = f"samples: {n}, {VARYING}", means(signal**2, n)
    return derive("y: {formula: v * v, unit: V**2}", average, truths, "{absolute: 1 mV}", v=v)


def two_rates(formula, truth):
    """`b` is read a fifth as often as `a`, and both carry the same correlated noise."""

    def run(n, rng, key):
        size = 220 * n
        common = noise.with_correlation_time(n / 15)(rng, size)
        a = "V", block(5 + common + rng.normal(0, 0.1, size))
        b = "V", block((3 + common + rng.normal(0, 0.1, size))[::5], seconds=5)
        return derive(f"y: {{formula: {formula}, unit: V}}", f"period: {n}", truth, a=a, b=b)

    return run


def noisy_dc(formula, unit, truth, share):
    def run(n, rng, key):
        v, i = (value * (1 + share * noise.white(rng, WINDOWS * n)) for value in (12, 2))
        return derive(
            f"y: {{formula: {formula}, unit: {unit}}}", f"samples: {n}", truth, v=("V", v), i=("A", i)
        )

    return run


def ratio_on_a_wandering_supply(n, rng, key):
    size = WINDOWS * n
    supply = 5 + 0.01 * noise.with_correlation_time(3 * n)(rng, size)
    a, b = (("V", supply * part + rng.normal(0, 1e-4, size)) for part in (0.3, 1))
    return derive("y: {formula: a / b, unit: '1'}", f"samples: {n}", 0.3, a=a, b=b)


SQUARE_LAW = """
    format: 1
    date: 2025-12-01
    model: poly:2
    x: [{name: reading, unit: V, range: [0, 10]}]
    y: {name: power, unit: W, range: [0, 100]}
    coefficients: [0, 0, 1]
    covariance: [[1e-18, 0, 0], [0, 1e-18, 0], [0, 0, 1e-18]]
    dof: null
"""


def through_a_curve(n, rng, key):
    signal = 5 + sine(n, rng)
    keys = f"calibration: {{file: c.yaml, inverted: false}}, average: {{samples: {n}, {key}}}"
    settings = f"channels: {{y: {{unit: V, accuracy: {NEGLIGIBLE}, {keys}}}}}"
    results = published(settings, {"c.yaml": SQUARE_LAW}, y=signal + rng.normal(0, 1e-3, len(signal)))
    return cases(results["y"], means(signal**2, n), WARM_UP)


SCENARIOS = [
    Scenario("`v * i` at 30 % PWM, 10 readings a period", pwm(10), (100, 20, 1000), **MOVES),
    Scenario("`v * i` at 30 % PWM, 37.3 readings a period", pwm(37.3), (100, 1000), **MOVES),
    Scenario(
        "`v * i` at 30 % PWM, with the current from a formula",
        pwm(10, "c: {formula: i, unit: mA}, y: {formula: v * c, unit: W}"),
        (100, 20),
        **MOVES,
    ),
    Scenario("`sqrt(ms)` of a sine", rms, (100, 20, 1000), **MOVES),
    Scenario("`v * v`, `varying`, with 10 % noise", mean_square, (200, 50, 2000), quick=4),
    Scenario("a sum at two rates, with common noise", two_rates("a + b", 8.0), (100, 50, 500), quick=10),
    Scenario("a difference at two rates, with common noise", two_rates("a - b", 2.0), (100, 500), quick=10),
    Scenario(
        "`v * i` of steady inputs with 5 % noise", noisy_dc("v * i", "W", 24.0, 0.05), (100, 3, 10), quick=4
    ),
    Scenario(
        "`v * v` of a steady input with 10 % noise", noisy_dc("v * v", "V**2", 144.0, 0.1), (200, 10), quick=4
    ),
    Scenario("a ratio on a wandering supply", ratio_on_a_wandering_supply, (100, 10), quick=4),
    Scenario("ripple through a square-law curve", through_a_curve, (100, 20), **MOVES),
]
