from pathlib import Path

import pytest

from daq.config.load import load
from daq.config.units import Quantity


@pytest.mark.parametrize(
    ("text", "unit", "level", "difference"),
    [
        ("100 mV", "V", 0.1, 0.1),
        ("1e-6", "V", 1e-6, 1e-6),
        ("010", "V", 10, 10),
        ("5µV", "mV", 0.005, 0.005),
        ("−5 μV", "mV", -0.005, -0.005),
        ("2 kΩ", "ohm", 2000, 2000),
        ("2 kOhm", "ohm", 2000, 2000),
        ("6/min", "Hz", 0.1, 0.1),
        ("300 K", "°C", 26.85, 300),
        ("68 degF", "degC", 20, 68 / 1.8),
    ],
)
def test_quantities(text, unit, level, difference):
    quantity = Quantity.parse(text)
    assert (quantity.level(unit), quantity.difference(unit)) == pytest.approx((level, difference), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "per", "expected"),
    [
        ("0.5 uV/K", "degC", (5e-7, 0)),
        ("2 mV/°C", "K", (2e-3, 0)),
        ("5 ppm/K", "degC", (0, 5e-6)),
        ("0.1 %/V", "mV", (0, 1e-6)),
        ("3 uV/%", "%", (3e-6, 0)),
    ],
)
def test_coefficients(text, per, expected):
    assert Quantity.parse(text).slope("V", per) == pytest.approx(expected, rel=1e-12, abs=0)


def test_words_that_yaml_would_change_stay_as_typed(write):
    text = "station: no\nchannels:\n  on: &c {unit: 1, accuracy: none, column: 010}\n  off: {<<: *c, unit: V}"
    settings = load(Path(write("daq.yaml", text)), live=False)
    assert settings.station == "no"
    assert [(c.name, c.spec.unit, c.column) for c in settings.channels.values()] == [
        ("on", "1", "010"),
        ("off", "V", "010"),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_from_windows_editors(write, encoding):
    text = "channels:\r\n  t: {unit: °C, accuracy: none, resolution: 5 µK}\r\n"
    spec = load(Path(write("daq.yaml", text.encode(encoding))), live=False).channels["t"].spec
    assert (spec.unit, spec.resolution) == ("°C", pytest.approx(5e-6))


def test_paths_are_relative_to_the_file(write, tmp_path):
    (tmp_path / "lab").mkdir()
    path = Path(write("lab/daq.yaml", "state_dir: kept\nchannels: {v: {unit: V, accuracy: none}}"))
    assert load(path, live=False).state_dir == Path("lab/kept")
