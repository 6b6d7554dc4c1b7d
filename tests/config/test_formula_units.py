"""Formulas whose units could mislead: each gives the right number, or is flagged, or is refused."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import pytest

from daq.config.formula import compile_formula
from daq.config.formula.compiler import compiled
from daq.config.load import load
from daq.errors import InputError
from daq.metrology.formula import differentiate, evaluate

PI = math.pi
READINGS = {
    "f": (50, "Hz"), "khz": (0.05, "kHz"), "n": (3000, "rpm"), "w": (100 * PI, "rad/s"),
    "per_min": (3000, "1/min"), "per_s": (50, "1/s"), "period": (20, "ms"), "delay": (5, "ms"),
    "phi": (30, "deg"), "speed": (10, "m/s"), "torque": (2, "N*m"),
    "v": (10.001, "V"), "mv": (500, "mV"), "x": (0.25, "1"), "rh": (40, "%RH"), "share": (40, "%"),
    "t": (25, "degC"), "t2": (20, "degC"), "tf": (77, "degF"), "tk": (298.15, "K"), "r": (25000, "ohm"),
    "rise": (3, "delta_degC"), "ua": (298.15, "uA"), "emf": (1025, "uV"),
    "p": (-10, "dBm"), "p2": (-13, "dBm"), "g": (20, "dB"), "level": (-20, "dBV"), "mw": (100, "mW"),
    "counts": (1024, "1"), "dv": (2.5, "mV"), "vs": (5, "V"), "out": (2.5, "V"),
}  # fmt: skip
CONSTANTS = {
    "v0": "10 V", "radius": "0.5 m", "teeth": "60, unit: '1'", "million": "1e6, unit: '1'",
    "hundred": "100, unit: '1'", "gain": "100 V/V", "measured": "100, unit: '1', u: 0.1 %",
    "two_pi": "6.2832, unit: '1'", "tacho": "0.2 V/Hz", "f0": "3000 rpm, unit: Hz", "n0": "50 Hz, unit: rpm",
    "dt": "0.3 degC", "c": "0.3 degC", "ck": "0.3 K", "step": "0.3 delta_degC",
    "step2": "0.3 delta_degC, unit: degC", "t_ref": "20 degC", "ref_k": "293.15 K", "zero": "0 degC",
    "t0": "25 degC", "beta": "3950 K", "r0": "25 kohm", "alpha": "0.004/K", "r1": "20 kohm",
    "sa": "1e-3/K", "sb": "2e-4/K", "ptat": "1 uA/K", "seebeck": "41 uV/K", "theta": "50 K/W",
    "p0": "1 mW", "z": "50 ohm", "loss": "3 dB", "cable": "0.5 dB/m", "ref": "1 mW, unit: dBm",
    "poles": "4, unit: '1'", "circ": "2 m", "pitch": "2 mm", "disp": "10 mL", "per_rev": "10 mL/rev",
    "ice": "273.15 K", "bath": "23 degC", "cal": "0.3 degC", "t_set": "-0.3 degC", "cal_k": "0.3 delta_degC",
    "slope": "0.0062, unit: '1'", "k": "1 delta_degC",
}  # fmt: skip
THERMISTOR = "1/(1/kelvin(t0) + ln(r/r0)/beta)"


class Outcome(NamedTuple):
    value: float
    advice: str


@pytest.fixture
def worked_out(write):
    def worked_out(formula, unit, **earlier):
        """`earlier` are pairs of a formula and a unit."""
        formulas = earlier | {"y": (formula, unit)}
        words = set("".join(c if c.isalnum() or c == "_" else " " for c in str(formulas)).split()) | {"v"}
        lines = [
            "constants:",
            *(f"  {name}: {{value: {text}}}" for name, text in CONSTANTS.items() if name in words | {"v0"}),
            "channels:",
            *(
                f"  {name}: {{unit: '{of[1]}', accuracy: none}}"
                for name, of in READINGS.items()
                if name in words
            ),
            "derived:",
            *(f"  {name}: {{formula: '{text}', unit: '{of}'}}" for name, (text, of) in formulas.items()),
        ]
        spec = load(Path(write("daq.yaml", "\n".join(lines))), live=False).derived["y"]
        values = {name: READINGS[name][0] for name in spec.inputs}
        values |= {name: each.value for name, each in spec.constants.items()}
        return Outcome(float(evaluate(spec.steps, values)), " ".join(spec.ambiguities))

    return worked_out


RATES = [
    *((text, "rpm", 3000) for text in ("f", "khz", "w", "per_min", "1/period", "2*pi*f", "6.2832*f")),
    *((text, "rpm", 3000) for text in ("two_pi*f", "2*pi/period", "v0/tacho + 0*f", "f*turn", "per_s*turn")),
    *((text, "Hz", 50) for text in ("n", "w", "w/(2*pi)", "1/period", "per_min", "n/turn", "f0", "per_s")),
    *((text, "rad/s", 100 * PI) for text in ("f", "n", "2*pi*f", "2*pi*khz", "2*pi/period", "2*pi*n/turn")),
    ("f", "deg/s", 18000), ("f", "rps", 50), ("f", "rev/min", 3000), ("n", "1/min", 3000),
    ("n0", "RPM", 3000),
    ("f/teeth", "rpm", 50), ("f/60", "rpm", 50), ("f*44/7", "rpm", 3001.207), ("n*teeth", "Hz", 3000),
    ("60*f*turn", "rpm", 180_000), ("2*f - n", "rpm", 3000), ("2*pi*f - w/2", "rad/s", 50 * PI),
    ("max(n, 2*f)", "rpm", 6000), ("1 - n/(2*f)", "%", 50), ("n/f", "1", 1), ("torque*n", "W", 200 * PI),
    ("speed/radius", "rad/s", 20), ("speed/radius*rad", "rpm", 600 / PI), ("w*radius", "m/s", 50 * PI),
    ("n*radius/rad", "m/s", 50 * PI), ("n*per_rev", "L/min", 30), ("f*pitch", "mm/s", 100),
    ("pi*2*radius*n/turn", "m/s", 50 * PI), ("f*delay", "deg", 90), ("2*pi*f*delay", "deg", 90),
    ("delay/period*turn", "deg", 90), ("phi/f", "ms", 20 / 12), ("2*pi/w", "ms", 20), ("turn/n", "ms", 20),
    ("atan2(v, v)", "deg", 45), ("sin(phi + pi/3)", "1", 1), ("sin(2*pi*f*delay)", "1", 1),
    ("x", "mrad", 250), ("phi + atan(v/v)", "deg", 75), ("sin(w*delay)", "1", 1), ("phi/2", "deg", 15),
]  # fmt: skip
RATIOS = [
    ("(v - v0)/v0", "ppm", 100), ("(v - v0)/v0", "ppb", 1e5), ("x", "%", 25), ("100*x", "1", 25),
    ("gain*x", "%", 2500), ("measured*x", "%", 2500), ("1 - share", "%", 60), ("rh", "1", 0.4),
    ("rh + share", "%RH", 80), ("(20*mv - v0/2)/v0", "%", 50), ("(100*mv - v0)/v0", "%", 400),
    ("100*mv/v0 - 1", "%", 400), ("2*(v0 - mv)/(v0 + mv)", "%", 1900 / 10.5), ("1000*mv", "V", 500),
    ("(share + rh)/2", "%", 40), ("v0*(1 + share)", "V", 14), ("max(share, 0)", "%", 40),
    ("mv/v0", "%", 5), ("1 - x", "%", 75), ("counts/4096", "%", 25), ("(counts - 512)/1024", "%", 50),
    ("(x + x)/2", "%", 25), ("4*mv/v0/2", "ppm", 1e5), ("v/mv - 20", "ppm", 2000), ("1.02*rh", "%RH", 40.8),
    ("20*share", "%", 800), ("mv/(v0 - 0.05*v0)", "%", 500 / 95), ("gain(100)*x", "%", 2500),
]  # fmt: skip
TEMPERATURES = [
    ("t - t_ref", "K", 5), ("t - t_ref", "degC", 5), ("t - t_ref", "degF", 9), ("t - t2", "degF", 9),
    ("t - dt", "degC", 24.7), ("t - step", "degF", 76.46), ("t - step2", "degF", 76.46),
    ("t - ck", "degF", 76.46), ("t + step", "K", 298.45), ("tk - step", "degC", 24.7), ("rise", "degF", 5.4),
    ("rise/theta", "W", 0.06), ("t - t2 + step", "degF", 9.54), ("t - t2", "delta_degF", 9),
    ("t - c", "delta_degF", 44.46), ("kelvin(t) - kelvin(c)", "degF", 44.46), ("t - ref_k", "delta_K", 5),
    ("t - ref_k", "K", 5), ("tk - ref_k", "degC", 5), ("tk", "degC", 25), ("t + rise", "degC", 28),
    (THERMISTOR, "degC", 25), (THERMISTOR, "degF", 77), (THERMISTOR, "K", 298.15),
    (f"kelvin({THERMISTOR})", "degC", 25), (f"{THERMISTOR} - step", "degC", 24.7),
    ("1/(sa + sb*ln(r/r1))", "degC", 1 / (1e-3 + 2e-4 * math.log(1.25)) - 273.15),
    ("kelvin(ua/ptat)", "degC", 25), ("(r/r1 - 1)/alpha + zero", "degC", 62.5), ("t - t2 + zero", "degF", 41),
    ("emf/seebeck + zero", "degC", 25), ("mw*theta + zero", "degC", 5), ("t - mw*theta", "degC", 20),
    ("kelvin(t0)*(r/r1 - 1) + zero", "degC", 298.15 / 4), ("min(t, t2, t0)", "degC", 20),
    ("t - c", "degC", 24.7), ("t - zero", "K", 25),
    ("t - t0", "K", 0), ("t - bath", "K", 2), ("t - bath", "mK", 2000),
]  # fmt: skip
DECIBELS = [
    ("p - p2", "dB", 3), ("p + g", "dBm", 10), ("p - loss", "dBW", -43), ("p", "mW", 0.1),
    ("p + g", "W", 0.01), ("mw", "dBm", 20), ("v0*v0/z", "dBm", 10 * math.log10(2000)),
    ("20*log10(v0/mv)", "dB", 20 * math.log10(20)),
    ("10*log10(mw/p0)", "dB", 20), ("10*log10(mw/p0)", "dBm", 20), ("p + 10*log10(mw/p0)", "dBm", 10),
    ("20*ln(x)/ln(10)", "dB", 20 * math.log10(0.25)), ("-20*log10(x) - loss", "dB", 20 * math.log10(4) - 3),
    ("level", "mV", 100), ("v0", "dBV", 20), ("level", "dBuV", 100), ("level", "dBu", -17.78151),
    ("10**(g/20)*mv", "V", 5), ("10**((p - p2)/10)", "1", 10**0.3), ("linear(p) + linear(p)", "dBm", -6.9897),
    ("(p + p2)/2", "dBm", -11.5), ("sqrt(linear(p)*z)", "V", math.sqrt(0.005)), ("max(p, p2, ref)", "dBm", 0),
    ("p - cable*radius", "dBm", -10.25), ("abs(p2 - p)", "dB", 3), ("2*g", "dB", 40), ("p - p2", "dBc", 3),
]  # fmt: skip


@pytest.mark.parametrize(("formula", "unit", "expected"), [*RATES, *RATIOS, *TEMPERATURES, *DECIBELS])
def test_a_plain_formula_is_right_and_unflagged(worked_out, formula, unit, expected):
    assert worked_out(formula, unit) == (pytest.approx(expected, rel=1e-5, abs=1e-9), "")


RPM = 30 / PI  # in one rad/s


@pytest.mark.parametrize(
    ("formula", "unit", "value", "advice"),
    [
        ("60*f", "rpm", 3000 * RPM, "60 times larger"),
        ("120*f/4", "rpm", 1500 * RPM, "60 times larger"),
        ("60/period", "rpm", 3000 * RPM, "60 times larger"),
        ("f*teeth", "rpm", 3000 * RPM, "60 times larger"),
        ("n/60", "Hz", 100 * PI / 60, "60 times smaller"),
        ("2*pi*n/60", "rad/s", 200 * PI**2 / 60, "9.549 times smaller"),
        ("w*60/(2*pi)", "rpm", 3000 * RPM, "9.549 times larger"),
        ("w/(2*pi)", "rps", 25 / PI, "6.283 times smaller"),
        ("2*pi*n*torque", "W", 400 * PI**2, "`2 * pi * n * torque / turn`"),
        ("0.10472*f", "rpm", 5.236 * RPM, "radians or whole turns"),
        ("per_s", "rpm", 50 * RPM, "`per_s * turn`"),
        ("n", "1/s", 100 * PI, "`n / turn`"),
        ("1/period", "rad/s", 50, "6.283 times larger"),
        ("speed/radius", "rpm", 20 * RPM, "radians or whole turns"),
        ("1/n", "ms", 10 / PI, "radians or whole turns"),
        ("n*period", "1", 2 * PI, "radians or whole turns"),
        ("delay/period", "deg", 45 / PI, "radians or whole turns"),
        ("360*f*delay", "deg", 90 * 180 / PI, "360 times larger"),
        ("atan(v/v)*180/pi", "deg", 45 * 180 / PI, "57.3 times larger"),
        ("sin(phi*pi/180)", "1", math.sin(PI**2 / 1080), "57.3 times smaller"),
        ("phi + 90", "deg", 30 + 90 * 180 / PI, "90 deg may be meant"),
        ("(v - v0)/v0*1e6", "ppm", 1e8, "1e6 times larger"),
        ("(v/v0 - 1)*10**6", "ppm", 1e8, "1e6 times larger"),
        ("(v - v0)/v0/1e-6", "ppm", 1e8, "1e6 times larger"),
        ("million*(v - v0)/v0", "ppm", 1e8, "1e6 times larger"),
        ("1e9*(v - v0)/v0", "ppb", 1e14, "1e9 times larger"),
        ("100*x", "%", 2500, "100 times larger"),
        ("100*mv/v0", "%RH", 500, "100 times larger"),
        ("100 - 100*x", "%", 7500, "100 times larger"),
        ("100*x + share", "%", 2540, "100 times larger"),
        ("100*(v0 - mv)/((v0 + mv)/2)", "%", 190_000 / 10.5, "100 times larger"),
        ("1e4*share", "ppm", 4e9, "10000 times larger"),
        ("v0*(1 + share/100)", "V", 10.04, "100 times smaller"),
        ("ln(rh/100)", "1", math.log(0.004), "100 times smaller"),
        ("100 - share", "%", 9960, "100 % may be meant"),
        ("1000*v0/z", "mA", 200_000, "1000 times larger"),
        (
            "t - dt",
            "degF",
            44.46,
            "With t = 25 degC, that gives 44.46 degF, and a difference gives 76.46 degF",
        ),
        ("t - c", "degF", 44.46, "`unit: delta_degC`"),
        ("tf - c", "degF", 44.46, "76.46 degF"),
        ("t - dt", "K", 24.7, "297.85 K"),
        ("t - c", "K", 24.7, "297.85 K"),
        ("t - t_set", "K", 25.3, "298.45 K"),
        ("kelvin(t - c)", "K", 24.7, "297.85 K"),
        ("tk - ck", "degC", 297.85, "24.7 degC"),
        ("t - t2 + ck", "degC", 5.3 - 273.15, "ck may be a temperature or a difference"),
        ("t - ref_k", "degC", -268.15, "273.15 degC higher"),
        ("t", "delta_degC", 298.15, "is for differences"),
        (f"{THERMISTOR} + zero", "degC", 298.15, "273.15 degC lower"),
        ("beta*kelvin(t0)/(beta + kelvin(t0)*ln(r/r0)) + zero", "degC", 298.15, "leave out zero"),
        ("kelvin(t0)*r/r0 + zero", "degC", 298.15, "leave out zero"),
        ("ua/ptat + zero", "degC", 298.15, "put kelvin(...) around the rest"),
    ],
)
def test_a_formula_with_two_readings_is_flagged(worked_out, formula, unit, value, advice):
    found = worked_out(formula, unit)
    assert advice in found.advice
    assert found.value == pytest.approx(value)


def offered(advice):
    return re.findall(r"write `([^`]+)`", advice)


HUMIDITY = 0.34 / 0.0062  # %RH, at half of the supply


@pytest.mark.parametrize(
    ("formula", "unit", "as_it_is", "readings"),
    [
        ("counts*360/4096", "deg", 90 * 180 / PI, [90, 90 * 180 / PI]),
        ("120*f/poles", "rpm", 1500 * RPM, [1500, 90_000]),
        ("f*60/2", "rpm", 1500 * RPM, [1500, 90_000]),
        ("f*teeth", "rpm", 3000 * RPM, [3000, 180_000]),
        ("60*f - n/2", "rpm", 3000 * RPM - 1500, [1500, 178_500]),
        ("n/60", "Hz", 100 * PI / 60, [50, 50 / 60]),
        ("2*pi*n/60", "rad/s", 200 * PI**2 / 60, [100 * PI, 100 * PI / 60, 200 * PI**2 / 60]),
        ("2*pi*n/60/5", "rad/s", 40 * PI**2 / 60, [20 * PI, 20 * PI / 60, 40 * PI**2 / 60]),
        ("2*pi*n*torque", "W", 400 * PI**2, [200 * PI, 400 * PI**2]),
        ("360*delay/period", "deg", 90 * 180 / PI, [90, 32_400, 90 * 180 / PI]),
        ("sin(phi*pi/180)", "1", math.sin(PI**2 / 1080), [0.5, math.sin(PI**2 / 1080)]),
        ("phi + 90", "deg", 30 + 90 * 180 / PI, [120, 30 + 90 * 180 / PI]),
        ("2e6*dv/vs", "ppm", 1e9, [1000, 1e9]),
        ("million*dv/vs", "ppm", 5e8, [500, 5e8]),
        ("200*(vs - out)/(vs + out)", "%", 20_000 / 3, [200 / 3, 20_000 / 3]),
        ("100.1*x", "%", 2502.5, [25.025, 2502.5]),
        ("100 - 100*x", "%", 7500, [75, 7500]),
        ("100*x + share", "%", 2540, [65, 2540]),
        ("100 - share", "%", 9960, [60, 9960]),
        ("share - 2", "%", -160, [38, -160]),
        ("t - (100 - rh)/5*k", "degC", 5.08, [24.88, 5.08, 13]),
        ("1000*v0/z", "mA", 200_000, [200, 200_000]),
        ("(out/vs - 0.16)/0.0062", "%RH", 100 * HUMIDITY, [HUMIDITY, 100 * HUMIDITY]),
        ("(out/vs - 0.16)/slope", "%RH", 100 * HUMIDITY, [HUMIDITY, 100 * HUMIDITY]),
        ("(out/vs - 0.16)/0.0062 - rh", "%RH", 100 * HUMIDITY - 40, [HUMIDITY - 40, 100 * HUMIDITY - 40]),
        ("-6 + 125*counts/2048", "%RH", 5650, [56.5, 5650]),
        ("-2.5 + 0.04*counts", "%RH", 3846, [38.46, 3846]),
        ("counts/10.23", "%", 102_400 / 10.23, [1024 / 10.23, 102_400 / 10.23]),
        ("counts/10", "%", 10_240, [102.4, 10_240]),
        ("5000*out/vs", "ppm", 2.5e9, [2500, 2.5e9]),
        ("n*circ", "km/h", 720 * PI, [360, 720 * PI]),
        ("n*pitch", "mm/min", 12_000 * PI, [6000, 12_000 * PI]),
        ("n*disp", "L/min", 60 * PI, [30, 60 * PI]),
        ("n*disp/1000", "L/min", 0.06 * PI, [30, 0.03, 0.06 * PI]),
        ("n*radius", "m/s", 50 * PI, [25, 50 * PI]),
        ("n*circ - speed", "m/s", 200 * PI - 10, [90, 200 * PI - 10]),
        ("1 - speed/(n*circ)", "%", 100 - 5 / PI, [90, 100 - 5 / PI]),
        ("speed/circ", "rpm", 5 * RPM, [300, 5 * RPM]),
    ],
)
def test_each_formula_that_a_warning_offers_gives_its_reading(worked_out, formula, unit, as_it_is, readings):
    found = worked_out(formula, unit)
    assert found.value == pytest.approx(as_it_is)
    pasted = [worked_out(each, unit) for each in offered(found.advice)]
    assert pasted == [(pytest.approx(each), "") for each in readings]


def test_two_doubtful_parts_are_settled_one_after_the_other(worked_out):
    formula = "sin(phi*pi/180) + cos(2*phi*pi/180)"
    for _ in range(2):
        formula = offered(worked_out(formula, "1").advice)[0]
    assert worked_out(formula, "1") == (pytest.approx(1), "")


def test_no_formula_is_offered_with_an_angle_whose_name_is_taken():
    (doubt,) = compiled("n*rad", {"n": "rpm", "rad": "m"}, "m/s").doubts
    assert (offered(doubt), "Rename" in doubt) == ([], True)


def test_a_formula_too_long_to_rewrite_still_loads():
    (doubt,) = compiled(f"100*max({'abcdefghi,' * 98})", {"abcdefghi": "1"}, "%").doubts
    assert "Split the formula" in doubt


@pytest.mark.parametrize(
    ("formula", "unit", "expected"),
    [
        (f"{THERMISTOR} - ice", "degC", 25),
        (f"{THERMISTOR} - ice", "degF", 77),
        (f"{THERMISTOR} - ice - step", "degC", 24.7),
        ("ua/ptat - ice", "degC", 25),
        ("ua/ptat", "degC", 25),
    ],
)
def test_the_formula_offered_for_a_temperature_gives_it(worked_out, formula, unit, expected):
    with pytest.raises(InputError) as refused:
        worked_out(formula, unit)
    (pasted,) = offered(str(refused.value))
    assert worked_out(pasted, unit) == (pytest.approx(expected), "")


def test_a_small_constant_in_degc_is_settled_either_way_as_the_warning_says(worked_out):
    value, advice = worked_out("t - cal", "K")
    assert (value, "`unit: delta_degC`" in advice, "kelvin(...)" in advice) == (
        pytest.approx(24.7),
        True,
        True,
    )
    assert worked_out("t - cal_k", "K") == (pytest.approx(297.85), "")
    assert worked_out("kelvin(t) - kelvin(cal)", "K") == (pytest.approx(24.7), "")


@pytest.mark.parametrize(
    ("first", "formula", "unit", "value", "flagged"),
    [
        (("100*x", "1"), "a", "%", 2500, True),
        (("hundred*x", "1"), "a/2", "%", 1250, True),
        (("(v - v0)/v0", "1"), "a*1e6", "ppm", 1e8, True),
        (("1000*x", "1"), "1000*a", "ppm", 2.5e11, True),
        (("100*x", "%"), "a", "1", 25, True),
        (("(out/vs - 0.16)/0.0062", "1"), "a", "%RH", 100 * HUMIDITY, True),
        (("x", "%"), "a", "ppm", 250_000, False),
        (("100*mv", "V"), "a/v0", "%", 500, False),
        (("2*pi*f", "Hz"), "a", "rpm", 3000, False),
        (("2*pi*f", "1/s"), "a", "rpm", 3000, False),
        (("w/(2*pi)", "Hz"), "a", "rpm", 3000, False),
        (("60*f", "Hz"), "a", "rpm", 180_000, False),
        (("t - c", "degC"), "a", "degF", 44.46, True),
        (("t - step", "degC"), "a", "degF", 76.46, False),
        ((THERMISTOR, "K"), "a + zero", "degC", 298.15, True),
        ((THERMISTOR, "K"), "a", "degC", 25, False),
        (("ua/ptat", "delta_degC"), "a + zero", "degC", 298.15, False),
        (("mw*theta", "K"), "t - a", "degC", 20, False),
        (("20*log10(x)", "1"), "a", "dB", 20 * math.log10(0.25), False),
        (("p + g", "dBm"), "a", "mW", 10, False),
    ],
)
def test_a_chain_of_formulas_is_read_as_one(worked_out, first, formula, unit, value, flagged):
    found = worked_out(formula, unit, a=first)
    assert (found.value, bool(found.advice)) == (pytest.approx(value), flagged)


@pytest.mark.parametrize(
    ("formula", "unit", "remedy"),
    [
        ("ua/ptat", "degC", "write `kelvin(ua / ptat)`"),
        ("mw*theta", "degF", "`unit: delta_degF`"),
        ("t + dt", "degC", "give a difference the unit delta_degC"),
        ("p + p2", "dBm", "linear(a) + linear(b)"),
        ("p + p2", "W", "linear(a) + linear(b)"),
        ("(p + p2)/2", "W", "may be a mean of the decibels"),
        ("p/p2", "1", "linear(p)"),
        ("p - level", "dB", "cannot combine levels of V and W"),
        ("p + mw", "W", "linear(p)"),
        ("p - p2", "dBm", "use `unit: dB`"),
        ("p", "dB", "gives a level of W, which is not dB"),
        ("p", "dBV", "gives a level of W, which is not dBV"),
        ("v/v0", "dB", "20 * log10(...)"),
        ("20*log(v/v0)", "dB", "20 * log10(...)"),
        ("10*log10(x)", "dBm", "dBm is a level"),
        ("g", "1", "10**(g/20)"),
        ("g*v", "V", "10**(g/20)"),
        ("10**(p/10)", "1", "linear(p)"),
        ("linear(g)", "1", "needs one level"),
        ("max()", "V", "max takes 1 to 100 arguments"),
        (f"min({'v,' * 101})", "V", "min takes 1 to 100 arguments"),
        ("max(v, v0, t)", "V", "cannot combine V and K"),
        ("max(t, tk, t2)", "degC", "is ambiguous"),
    ],
    ids=lambda text: text[:16],
)
def test_what_cannot_be_told_apart_is_refused_with_a_remedy(worked_out, formula, unit, remedy):
    with pytest.raises(InputError, match=r"derived\.y\.formula") as refused:
        worked_out(formula, unit)
    assert remedy in str(refused.value)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("max(mv)", 0.5),
        ("max(mv, v, v0)", 10.001),
        ("min(v, v0, mv, 2*mv)", 0.5),
        (f"min({'v,' * 100})", 10.001),
    ],
    ids=range(4),
)
def test_min_and_max_take_any_number_of_arguments(worked_out, formula, expected):
    assert worked_out(formula, "V").value == pytest.approx(expected)


def test_the_greatest_has_the_slope_of_one_argument_even_among_equals():
    tree = compile_formula("max(a, b, c)", dict.fromkeys("abc", "V"), "V").tree
    value, slopes = differentiate((("y", tree),), {"a": [1, 5, 2], "b": [3, 5, 1], "c": [2, 5, 4]})
    assert value.tolist() == [3, 5, 4]
    assert [slopes[name].tolist() for name in "abc"] == [[0, 1, 0], [1, 0, 0], [0, 0, 1]]
