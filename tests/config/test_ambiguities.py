"""Quantities that can be read in two ways, and how the doubt reaches results and warnings."""

import math
import string
from dataclasses import replace
from pathlib import Path

import pytest

from daq.config.changes import unchanged
from daq.config.load import load
from daq.config.units import Quantity, conversion
from daq.errors import InputError
from drivers.base import Function
from drivers.registry import find_driver

ROOT = Path(__file__).parents[2]
ROOT3 = math.sqrt(3)


@pytest.fixture
def loaded(write):
    return lambda text: load(Path(write("daq.yaml", text)), live=False)


def channel(unit, keys, accuracy="{absolute: 1e-12}"):
    return f"channels: {{a: {{unit: '{unit}', accuracy: {accuracy}, {keys}}}}}\n"


@pytest.mark.parametrize(
    ("unit", "limit", "expected", "flagged"),
    [
        ("%", "2 %", 0.8, True),
        ("%", "2 % of value", 0.8, False),
        ("%", "2 % absolute", 2, False),
        ("%", "2", 2, False),
        ("%", "500 ppm", 0.02, True),
        ("%", "500 ppm absolute", 0.05, False),
        ("%RH", "2 %", 0.8, True),
        ("%RH", "2 %RH", 2, False),
        ("% rh", "2 % absolute", 2, False),
        ("ppm", "2 %", 0.8, True),
        ("ppb", "2 ppm absolute", 2000, False),
        ("uV/V", "5 ppm", 2e-4, True),
        ("mV/V", "2 %", 0.8, False),
        ("1", "2 %", 0.8, False),
        ("V", "2 % of value", 0.8, False),
        ("degC", "0.9 delta_degF", 0.5, False),
        ("rpm", "0.1 Hz", 6, False),
        ("rpm", "1/min", 1, False),
        ("rpm", "1/s", 30 / math.pi, True),
        ("dBm", "0.5 dB", 0.5, False),
        ("dB", "2 % of value", 0.8, False),
        ("W", "0.1 dB", 40 * 0.023293, False),
        ("mV", "0.1 dB", 40 * 0.011579, False),
    ],
)
def test_the_limit_of_an_error_at_a_reading_of_40(replay, unit, limit, expected, flagged):
    (a,) = replay(channel(unit, f"errors: [{{name: e, limit: {limit}}}]"), {"a": [40]}).results
    assert (a["u"] * ROOT3, "ambiguous" in a["flags"]) == (pytest.approx(expected, rel=1e-4), flagged)


@pytest.mark.parametrize(
    ("keys", "whole"),
    [
        ("errors: [{name: e, u: 2 %@}]", "of value"),
        ("errors: [{name: e, expanded: 2 %@, k: 2}]", "of value"),
        ("errors: [{name: e, bias: -2 %@}]", "of value"),
        ("errors: [{name: e, influence: t, coefficient: 2 %/K@}]", "of value"),
        ("max_uncertainty: 2 %@", "of value"),
        ("range: 80, sampling: {max_error: 2 %@}", "of range"),
        ("range: 80, sampling: {max_error: 1, amplitude: 2 %@}", "of range"),
        ("range: 80, correction: {linearity: none, max_offset: 2 %@}", "of range"),
    ],
)
def test_each_key_that_takes_a_part_can_say_of_what(loaded, keys, whole):
    def spec(words):
        text = "constants: {t: {value: 3 K}}\n" + channel("%", keys.replace("@", words))
        return loaded(text).channels["a"].spec

    (doubt,) = spec("").ambiguities
    assert (f" {whole}`" in doubt, " absolute`" in doubt) == (True, True)
    assert spec(f" {whole}") == replace(spec(""), ambiguities=())
    number = keys.replace(" %/K@", "").replace(" %@", "")
    assert (
        spec(" absolute")
        == loaded("constants: {t: {value: 3 K}}\n" + channel("%", number)).channels["a"].spec
    )


@pytest.mark.parametrize(
    ("constant", "value", "limit", "flagged"),
    [
        ("value: 0, unit: ppm, limit: 5 ppm", 0, 5, False),
        ("value: 0, unit: '%', limit: 50 ppm", 0, 0.005, False),
        ("value: 0, unit: '1', limit: 5 ppm", 0, 5e-6, False),
        ("value: 0 V, limit: 5 ppm", 0, 0, True),
        ("value: 0 deg, limit: 1 %", 0, 0, True),
        ("value: 20 ppm, limit: 5 ppm", 20, 1e-4, True),
        ("value: 20 ppm, limit: 5 ppm absolute", 20, 5, False),
        ("value: 20 ppm, limit: 5 % of value", 20, 1, False),
        ("value: 100 %, limit: 5 %", 100, 5, False),
        ("value: 3, unit: '1', limit: 5 %", 3, 0.15, False),
        ("value: 50 Hz, unit: rpm, limit: 0.1 Hz", 3000, 6, False),
        ("value: 2 mW, unit: dBm, limit: 0.2 dB", 3.0103, 0.2, False),
        ("value: -30 dBW, unit: dBm, limit: 0.2", 0, 0.2, False),
        ("value: -20 dBV, unit: mV, limit: 1", 100, 1, False),
        ("value: 0.9 degF, unit: delta_degC, limit: 0.1 K", 0.5, 0.1, False),
    ],
)
def test_constants(loaded, constant, value, limit, flagged):
    errors = "errors: [{name: e, influence: c, coefficient: 1}]"
    spec = loaded(f"constants: {{c: {{{constant}}}}}\n" + channel("V", errors)).channels["a"].spec
    found = spec.errors[0].influence.condition
    assert (found.value, found.u * ROOT3) == pytest.approx((value, limit), rel=1e-5)
    assert bool(spec.ambiguities) == flagged


DOUBTFUL = """
    constants:
      c: {value: 20 ppm, limit: 5 ppm}
    channels:
      a: {unit: V, accuracy: {absolute: 1 mV}}
      b: {unit: V, accuracy: {absolute: 1 mV}, errors: [{name: e, influence: c, coefficient: 1 uV/ppm}]}
    derived:
      direct: {formula: a * (1 + c), unit: V}
      further: {formula: 2 * direct, unit: V}
      through: {formula: 2 * b, unit: V}
      apart: {formula: 2 * a, unit: V}
"""


def test_a_doubtful_constant_reaches_all_that_use_it_and_nothing_else(replay):
    results = replay(DOUBTFUL, {"a": [1], "b": [1]}).results
    flagged = {each["channel"] for each in results if "ambiguous" in each["flags"]}
    assert flagged == {"b", "direct", "further", "through"}


def test_a_warning_has_its_place_both_numbers_and_both_wordings(loaded, capsys, caplog):
    assert loaded(DOUBTFUL).warnings == (
        "daq.yaml:2: constants.c.limit: 5 ppm may be a part of the value, or absolute. It is taken as a "
        "part, which of 20 ppm is 0.0001 ppm; the other is 5 ppm. Write `5 ppm of value` or "
        "`5 ppm absolute`.",
    )
    assert (*capsys.readouterr(), caplog.text) == ("", "", "")


def test_moving_a_doubtful_line_changes_nothing_for_a_reload(loaded):
    assert len(unchanged(loaded(DOUBTFUL), loaded("    # A note.\n" + DOUBTFUL))) == 6


@pytest.mark.parametrize(("unit", "meant"), [("C", "degC"), ("F", "degF")])
def test_a_unit_that_may_be_a_temperature_gets_a_hint_and_no_flag(loaded, unit, meant):
    settings = loaded(channel(unit, "") + f"derived: {{y: {{formula: 2 * a, unit: {unit}}}}}")
    assert [f"write {meant}." in each for each in settings.warnings] == [True, True]
    assert settings.channels["a"].spec.ambiguities == settings.derived["y"].ambiguities == ()
    with pytest.raises(InputError, match="temperatures are in degC or degF"):
        loaded(channel(unit, "resolution: 0.1 K"))


def test_a_capacitance_can_be_written_without_a_hint(loaded):
    assert loaded(channel("farad", "")).warnings == loaded(channel("F", "resolution: 1 pF")).warnings == ()


def test_the_examples_have_no_warnings(write):
    for path in [*ROOT.glob("config/*.yaml"), ROOT / "daq/cli/starter.yaml"]:
        assert load(path, live=False).warnings == (), path
    template = string.Template((ROOT / "daq/cli/demo.yaml").read_text())
    addresses = {"port": 1883, "web_port": 8080, "adc": "/dev/ttyACM0", "relays": "/dev/ttyACM1"}
    addresses |= {"dvm": "GPIB0::22::INSTR", "meter": "GPIB0::23::INSTR"}
    assert load(Path(write("demo.yaml", template.substitute(addresses).encode())), live=False).warnings == ()


@pytest.mark.parametrize(
    ("source", "target", "scale"),
    [
        ("Hz", "rpm", 60),
        ("kHz", "rps", 1000),
        ("rad/s", "Hz", 0.1591549),
        ("Hz", "deg/s", 360),
        ("rpm", "1/min", 1),
    ],
)
def test_a_cycle_is_a_turn(source, target, scale):
    assert conversion(source, target) == pytest.approx((scale, 0))


@pytest.mark.parametrize(
    ("text", "unit", "per", "expected"),
    [
        ("6 mV/Hz", "V", "rpm", 1e-4),
        ("0.01 Hz/K", "rpm", "degC", 0.6),
        ("0.01 dB/K", "dBm", "degC", 0.01),
        ("2 mV/dB", "V", "dBm", 0.002),
        ("0.1 %RH/K", "%", "degC", 0.1),
        ("0.1 % absolute/K", "ppm", "degC", 1000),
    ],
)
def test_coefficients(text, unit, per, expected):
    assert Quantity.parse(text).slope(unit, per) == pytest.approx((expected, 0))


def test_a_driver_that_gives_hertz_is_scaled_to_rpm(loaded, monkeypatch):
    counter = Function("frequency", "Hz", (), None)
    monkeypatch.setattr(find_driver("scpi"), "function", lambda *_: counter)
    settings = loaded("instruments: {m: {driver: scpi}}\n" + channel("rpm", "instrument: m"))
    assert (settings.channels["a"].scale, settings.warnings) == (pytest.approx(60), ())


@pytest.mark.parametrize("key", ["absolute", "reading"])
def test_a_power_meter_in_dbm(replay, key):
    settings = channel("dBm", "", f"{{{key}: 0.1 dB, k: 1}}") + "derived: {w: {formula: a, unit: mW}}"
    a, w = replay(settings, {"a": [10]}).results
    assert (a["value"], a["u"], a["unit"]) == (10, pytest.approx(0.1), "dBm")
    assert (w["value"], w["u"]) == pytest.approx((10, 0.23026), rel=1e-3)


def test_a_bias_in_decibels_is_divided_out(replay):
    (a,) = replay(channel("V", "errors: [{name: amplifier, bias: 20 dB}]"), {"a": [5]}).results
    assert a["value"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        (channel("dBm", "", "{reading: 1 %}"), "accuracy.reading: 1 % may be of the number of decibels"),
        (channel("dBm", "errors: [{name: e, u: 1 %}]"), "0.043 dB of a power"),
        (channel("dBm", "range: 20", "{class: 0.5}"), "Write {absolute: 0.5 dB}"),
        (channel("dBm", "resolution: 1 mW"), "Write it in dB"),
        (channel("dBm", "correction: {linearity: none}"), "linear unit"),
        (channel("1", "errors: [{name: e, u: 1 dB}]"), "of a power or of an amplitude"),
        (channel("W", "errors: [{name: e, u: 1e9 dB}]"), "Keep within 300 dB"),
        (channel("V", "errors: [{name: e, u: 1 % absolute}]"), "% cannot be converted to V"),
        (channel("V", "errors: [{name: e, u: 1 mV of value}]"), "goes with %, ppm or ppb"),
        (channel("%", "errors: [{name: e, u: 1 % of range}]"), "Write `of value`"),
        (channel("%", "resolution: 1 % of value"), "Remove these words"),
        (channel("%", "", "{reading: 1 % absolute}"), "Put it under `absolute`"),
    ],
    ids=range(12),
)
def test_a_figure_that_has_no_one_meaning_is_refused(loaded, settings, remedy):
    with pytest.raises(InputError) as refused:
        loaded(settings)
    assert remedy in str(refused.value)


def test_average_may_be_a_time_alone(replay):
    results = replay(channel("V", "average: 10 s"), {"a": [1] * 10 + [3] * 10}).results
    assert [(each["n"], each["value"]) for each in results] == [(10, 1), (10, 3)]
