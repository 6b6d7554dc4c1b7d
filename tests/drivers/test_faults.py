"""Every fault on every kind of link. `support.faults` says how to add rows from another file."""

import pytest

from drivers import scpi, serial_lines
from drivers.base import Input
from drivers.sim.lines import LinePrinter
from drivers.sim.source import Source

from support.faults import TIMEOUT, Case, assert_survives
from support.wire import Amplifier


def amplifier(resource):
    keys = scpi.InstrumentKeys(setup="GAIN 2")
    inputs = [Input(scpi.ChannelKeys(query=query)) for query in ("MEAS:VOLT?", "MEAS:CURR?")]
    return scpi.ScpiDriver(resource, keys, inputs, TIMEOUT)


def board(resource):
    inputs = [Input(serial_lines.ChannelKeys(field=field)) for field in (0, 1)]
    return serial_lines.SerialLinesDriver(resource, serial_lines.InstrumentKeys(), inputs, TIMEOUT)


CASES = {
    **{
        link: Case(lambda: Amplifier(Source(1.25e-3)), amplifier, (2.5e-3, -5e-3), link)
        for link in ("socket", "serial", "prologix-usb", "prologix-ethernet", "vxi-11")
    },
    "serial-lines": Case(
        lambda: LinePrinter([Source(12.5), Source(-3.25)], 20), board, (12.5, -3.25), "port"
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_no_wrong_number_is_released_and_readings_resume(name, tmp_path):
    assert_survives(CASES[name], tmp_path)
