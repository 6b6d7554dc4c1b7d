"""A sensor with a second input takes two source files: its own module, and its keys in the settings."""

import json
import math

import pytest

from support.extended import EXAMPLES, Extended, before
from support.schemas import complaints

pytestmark = pytest.mark.slow  # each test starts processes of its own

KEYS = "daq/config/calibration.py"
FIELDS = """\
    thermopile: Annotated[Positive | None, SensorKey(_thermopile, options=("class",), inputs=("body",))] = (
        Field(None, description="The sensor is a thermopile of this sensitivity.")
    )
    body: Name | None = Field(None, description="This channel or constant is its body's temperature.")"""
SETTINGS = """
station: s
constants:
  t_fixed: {value: 77, unit: degF, u: 0.9}
  t_rise: {value: 25 degC, unit: K}
  warming: {value: 25, unit: delta_degC}
channels:
  t_tip: {unit: mV, rate: 1 Hz, accuracy: {absolute: 6 uV}, calibration: {%s}}
  t_air: {unit: K, rate: 1 Hz, accuracy: {absolute: 0.6 K}}
  t_wall:
    unit: K
    column: t_air
    accuracy: {absolute: 0.6 K}
    errors: [{name: heating, influence: t_rise, coefficient: 1 mK/K}]
"""
USUAL = "thermopile: 40 uV/K, class: A, body: "


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    builder = (EXAMPLES / "thermopile_builder.py").read_text("utf-8")
    edits = [
        before(KEYS, "class CalibrationKeys(", builder),
        before(KEYS, "    class_: ", FIELDS),
        before(KEYS, "from daq.config.chosen import Chosen, SensorKey", "from daq.config.values import Name"),
    ]
    files = {"daq/metrology/sensors/thermopile.py": EXAMPLES / "thermopile.py"}
    return Extended(tmp_path_factory.mktemp("copy"), files, edits)


@pytest.fixture
def replayed(copy, write):
    def replayed(keys):
        data = write("data.csv", "time,t_tip,t_air\n0,3.0,298.15\n1,3.0,298.15\n2,3.0,333.15\n")
        results = copy.run("replay", write("daq.yaml", SETTINGS % keys), data).results
        return [each for each in results if each["channel"] == "t_tip"]

    return replayed


def test_it_takes_two_files(copy):
    assert copy.touched == [KEYS, "daq/metrology/sensors/thermopile.py"]


def test_a_channel_enters_with_its_error_and_its_unit(replayed):
    first, _, last = replayed(USUAL + "t_air")
    # 3 mV is 75 K above 25 °C. The limits are 0.15 K from the meter, 0.3 K of class A and 0.6 K from t_air.
    assert (first["value"], first["unit"]) == (pytest.approx(100), "degC")
    assert first["flags"] == ["noise_unresolved"]  # one reading tells nothing of its scatter
    assert first["u"] == pytest.approx(math.hypot(0.15, 0.3, 0.6) / math.sqrt(3), rel=1e-4)
    limits = {line["name"]: abs(line["u"]) * math.sqrt(3) for line in first["budget"] if line["type"] == "B"}
    assert limits == pytest.approx(
        {"t_tip accuracy": 0.15, "t_tip class A": 0.3, "t_air accuracy": 0.6}, rel=1e-4
    )
    assert last["value"] == pytest.approx(135)
    assert "extrapolated" in last["flags"]  # the body is at 60 °C


def test_a_constant_enters_with_its_error_and_its_unit(replayed):
    first, *_ = replayed(USUAL + "t_fixed, unit: K")
    # 77 °F is 25 °C, and 0.9 °F is 0.5 K.
    assert first["value"] == pytest.approx(373.15)
    assert first["u"] == pytest.approx(math.sqrt((0.15**2 + 0.3**2) / 3 + 0.5**2), rel=1e-4)
    assert "ambiguous" not in first["flags"]


@pytest.mark.parametrize("body", ["t_rise", "t_wall"])
def test_an_ambiguous_input_flags_the_result(replayed, body):
    first, *_ = replayed(USUAL + body)  # by its name t_rise may be a difference, and t_wall depends on it
    assert "ambiguous" in first["flags"]


def test_check_shows_the_sensor_and_the_channel_that_it_needs(copy, write):
    status, out, err = copy.run("check", write("daq.yaml", SETTINGS % (USUAL + "t_air")))
    assert status == 0, err
    assert "calibration: a thermopile of 40 uV/K" in out
    assert "budget at 3 mV" in out  # the tip at 100 °C and the body at 25 °C are the middles of their ranges
    assert "t_tip class A" in out
    assert "the measured t_air will add to this" in out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("thermopile: 40 uV/K, class: A", ".calibration.body: is missing."),
        (USUAL + "t_aer", ".calibration.body: there is no constant or channel named 't_aer'. Did you mean"),
        (USUAL + "warming", ".calibration.body: warming is a difference."),
        (USUAL + "t_tip", ": needs its own result (t_tip -> t_tip)."),
        (USUAL + "t_air, element: wire", ".calibration.element: belongs with `platinum`."),
        ("thermopile: 40 uV/K, class: AA, body: t_air", ".calibration.class: this sensor has no class AA."),
        ("file: a.yaml, class: A", ".calibration.class: belongs with `platinum` or `thermopile`."),
    ],
)
def test_a_mistake_is_told_in_its_place(copy, write, keys, message):
    status, _, err = copy.run("check", write("daq.yaml", SETTINGS % keys))
    assert status == 2
    assert err.startswith(f"daq.yaml:7: channels.t_tip{message}")


def test_the_schema_and_the_key_reference_know_it(copy):
    schema = json.loads(copy.run("schema", "settings").out)

    def marked(**keys):
        return list(complaints(schema, {"channels": {"t": {"unit": "V", "calibration": keys}}}))

    assert marked(thermopile="40 uV/K", body="t_air") == []
    assert marked(thermopile="40 uV/K", body="t air") == ["channels.t.calibration"]
    reference = copy.python("from daq.schemas.key_reference import text; print(ascii(text()))")
    assert "| `thermopile` | a quantity |  | The sensor is a thermopile of this sensitivity. |" in reference
