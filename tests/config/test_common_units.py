import itertools
import subprocess
import sys

from daq.config import any_unit, units
from daq.config.common_units import COMMON


def tidied(*numbers):
    return tuple(float(f"{number:.15g}") for number in numbers)


def test_the_common_units_are_what_pint_makes_of_them():
    for unit in COMMON:
        dimension, *line = any_unit.in_si(unit)
        assert units.in_si(unit) == (dimension, *tidied(*line)), unit
        assert list(units.in_si(unit)[0]) == list(dimension), unit  # the order shows in messages
        assert units.spelt_out(unit) == any_unit.spelt_out(unit)
    for source, target in itertools.permutations(COMMON, 2):
        if COMMON[source].dimension == COMMON[target].dimension:
            assert units.conversion(source, target) == tidied(*any_unit.conversion(source, target))


def test_plain_settings_load_neither_pint_nor_an_unused_link(tmp_path):
    (path := tmp_path / "daq.yaml").write_text(
        "channels: {v: {unit: V, range: 100 mV, rate: 1 kHz, accuracy: {reading: 1 ppm}}}\n"
        "derived: {square: {formula: v * v / v, unit: mV}}\n"
    )
    script = (
        "import pathlib, sys; from daq.config.load import load; load(pathlib.Path(sys.argv[1]), live=False); "
        "print(*{'pint', 'pyvisa', 'pymodbus', 'serial'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "\n"
