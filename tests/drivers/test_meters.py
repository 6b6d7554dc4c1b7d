import math
import re
import time
from contextlib import closing

import numpy as np
import pytest
from pymeasure.instruments.keithley import Keithley2000 as TheirKeithley2000

import drivers.hp3458a
from drivers.errors import LinkError, SettingError
from drivers.numbers import scpi_readings
from drivers.registry import find_driver
from drivers.sim import agilent34970a, hp3458a, hp34401a, keithley
from drivers.sim.meter import AMPS
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import ROOT, wait_for
from support.meters import MODELS, Polled, Tapped, build, connected, measuring, read

SIMULATORS = agilent34970a.SIMULATORS | hp3458a.SIMULATORS | hp34401a.SIMULATORS | keithley.SIMULATORS


def wired(name, function="dc_volts"):
    channel = 121 if function == "dc_current" else 101
    return {"function": function} | ({"channel": channel} if name == "agilent-34970a" else {})


def confirmed_reading(name, device):
    with connected(name, device, measuring(**wired(name))) as driver:
        value = read(driver).value
        driver.confirm()
    return value


class Counter(Source):
    """Reads a millivolt more each time."""

    def read(self):
        self.value += 0.001
        return self.value


@pytest.mark.parametrize("name", MODELS)
def test_the_simulator_has_every_range_and_speed_of_the_profile(name):
    profile = find_driver(name).profile
    inputs = [
        measuring(span, **wired(name, function))
        for function, table in profile.functions.items()
        for span in (*table.ranges, None)
    ]
    inputs += [measuring(nplc=nplc, **wired(name)) for nplc in profile.nplc.choices]
    source = Source(0)
    with connected(name, MODELS[name](source, timed=False), *inputs) as driver:
        for index, measured in enumerate(inputs):
            automatic = list(profile.functions[measured.keys.function].ranges)[-1]
            source.value = 0.75 * (measured.range or automatic)
            value, in_force = read(driver, index)
            assert value == pytest.approx(source.value)
            assert math.isnan(in_force) if measured.range else in_force == automatic
            source.value = -2 * (measured.range or 1e10)
            assert read(driver, index).value == -math.inf
        driver.confirm()


@pytest.mark.parametrize("name", [name for name in MODELS if name != "hp-34401a"])
def test_an_example_reads_its_simulator(daq, write, name, monkeypatch):
    monkeypatch.setattr("daq.acquisition.probe._ENOUGH", 1)
    device = MODELS[name](Source(0.5), timed=False)
    assert type(SIMULATORS[name]([Source(0.5)])) is type(device)  # the one that `daq sim` serves
    with TcpServer(device) as server:
        text = (ROOT / f"config/{name}.yaml").read_text("utf-8")
        text = re.sub(r"resource: \S+", f"resource: {server.visa_resource}", text)
        outcome = daq("check", write("daq.yaml", text), "--probe")
    assert outcome.status == 0, outcome.err
    assert outcome.out.count(" reads 0.5 ") == text.count("instrument: dvm")


@pytest.mark.parametrize(
    ("name", "replies", "message"),
    [
        ("hp-34401a", {"*IDN?": "Keysight Technologies,34461A,MY1,A.02"}, "expected a 34401A"),
        ("keithley-2000", {"*IDN?": "KEITHLEY INSTRUMENTS INC.,MODEL 2001,1,A"}, "expected a 2000"),
        ("keithley-dmm6500", {"*LANG?": "TSP"}, "command set is 'TSP'; choose SCPI"),
        ("hp-34401a", {"SYST:ERR?": '-113,"Undefined header"'}, "refused .*Undefined header"),
        ("hp-34401a", {"SYST:ERR?": "+0.00000000E+00"}, "out of step"),
        ("hp-34401a", {"SYST:ERR?": "+0.0E+00,+1.0E+00"}, "out of step"),
        ("hp-34401a", {"READ?": '+550,"Command not allowed in local"'}, "not a reading"),
        ("keithley-2000", {"READ?": "+1.0E+00ADC"}, "not a reading in the unit"),
        ("keithley-2000", {"READ?": "+1.0E+00,+2.0E+00"}, "not a reading"),
        ("keithley-2000", {"VOLT:DC:RANG?": "100"}, "lost its set-up"),
        ("agilent-34970a", {"ROUT:SCAN?": "#16(@102)"}, "lost its set-up"),
    ],
)
def test_a_wrong_meter_or_reply_gives_no_reading(name, replies, message):
    device = Tapped(MODELS[name](Source(1), timed=False), replies=replies)
    with pytest.raises(LinkError, match=message):
        confirmed_reading(name, device)


@pytest.mark.parametrize(
    ("name", "replies"),
    [
        ("keysight-34461a", {"*IDN?": "Agilent Technologies,34461A,MY1,A.01"}),
        ("agilent-34970a", {"*IDN?": "Agilent Technologies,34972A,MY49008476,1.17-1.12-02-02"}),
        ("keithley-2000", {"READ?": "+1.00000000E+00VDC,00INTCHAN"}),
        ("keithley-2000", {"SYST:ERR?": '0.00000e+00,"No error"', "INIT:CONT?": "0.00000e+00"}),
    ],
)
def test_replies_as_real_meters_give_them(name, replies):
    device = Tapped(MODELS[name](Source(1), timed=False), replies=replies)
    assert confirmed_reading(name, device) == 1


@pytest.mark.parametrize(
    ("reply", "values"),
    [
        ("#231+2.87536000E-04,+3.18131400E-03", [2.87536e-4, 3.181314e-3]),
        ("#231+2.87536000E-04,+3.1813400E-03", None),
        ("+1.0E+00,-9.90000000E+37,+2.0E+00", [1, -math.inf, 2]),
        ("+1.0E+00,,+2.0E+00", None),
        ("0.0.1359530", None),
    ],
)
def test_the_forms_of_a_burst(reply, values):
    assert scpi_readings(reply, "V") == values


def test_a_burst_with_a_reading_missing_is_refused():
    device = Tapped(hp34401a.Keysight34461a(Source(1), timed=False), replies={"FETC?": "1,1"})
    with connected("keysight-34461a", device, measuring(burst=3)) as driver:
        driver.select(0)
        with pytest.raises(LinkError, match="not a burst of 3"):
            driver.read_burst(0)


@pytest.mark.parametrize("name", ["hp-34401a", "keithley-2000", "keithley-2182a", "keithley-dmm6500"])
def test_bursts_and_single_readings_share_a_meter(name):
    inputs = measuring(burst=3), measuring()
    with connected(name, MODELS[name](Counter(0), timed=False), *inputs) as driver:
        driver.select(0)
        assert driver.read_burst(0).values == [0.001, 0.002, 0.003]
        assert read(driver, 1).value == 0.004


def test_a_burst_is_stamped_while_it_is_taken_and_not_while_it_is_sent():
    triggered, fetched = [], []

    class Slow(hp34401a.Keysight34461a):
        def _initiate(self, argument):
            triggered.append(time.monotonic_ns())
            super()._initiate(argument)

        def _fetch(self, argument):
            fetched.append(time.monotonic_ns())
            self._busy += 0.1
            return super()._fetch(argument)

    with TcpServer(Slow(Counter(0))) as server:
        driver = build("keysight-34461a", server.visa_resource, measuring(nplc=1, burst=4))
        with Polled(driver) as polled:
            wait_for(polled.values)
    times = polled.block().times[:4]
    assert polled.values()[:4] == [0.001, 0.002, 0.003, 0.004]
    assert triggered[0] < times[-1] < fetched[0]
    assert np.diff(times).min() >= 0.04e9  # two integrations of 20 ms
    assert np.ptp(np.diff(times)) <= 1


@pytest.mark.parametrize("name", [name for name in MODELS if name != "hp-34401a"])
@pytest.mark.parametrize("channels", [1, 2])
def test_no_reading_is_released_after_a_silent_power_cycle(name, channels):
    """Switched on again, the meter autoranges. So 5 V reads as 5, where it should be an overload."""
    meter = MODELS[name](Source(5), timed=False)
    device = Tapped(meter, before={7: meter.power_cycle})
    inputs = [measuring(1, **wired(name)), measuring(0.1, **wired(name))][:channels]
    with TcpServer(device) as server:
        driver = build(name, server.visa_resource, *inputs)
        if name in ("agilent-34970a", "hp-3458a"):  # these would fall silent, which is the easy case
            device.before[7] = meter.channels[101].reset if name == "agilent-34970a" else lambda: wake(meter)
        with Polled(driver) as polled:
            wait_for(lambda: len(polled.values()) > 20)
    assert {value for index in range(channels) for value in polled.values(index)} == {math.inf}
    assert any("lost its set-up" in event for event in polled.events)
    assert np.isnan(polled.block().values).any()


def wake(meter):
    meter.power_cycle()
    meter.words["END"] = "ALWAYS"


def test_a_function_changed_by_hand_is_noticed_even_if_silence_follows():
    class Ammeter(hp34401a.Hp34401a):
        def _reading(self):
            return "+2.0E-03" if self.function == AMPS else super()._reading()

    meter = Ammeter(Source(5), timed=False)
    changes = {9: lambda: setattr(meter, "function", AMPS), 10: meter.power_cycle}
    with PtyServer(Tapped(meter, before=changes)) as server:
        driver = build("hp-34401a", server.visa_resource, measuring(nplc=1), timeout=0.5)
        with Polled(driver) as polled:
            wait_for(lambda: len(polled.values()) > 20)
    assert set(polled.values()) == {5}
    assert polled.health.report()["failures"]


def test_a_meter_whose_set_up_never_holds_is_not_healthy():
    device = Tapped(hp34401a.Hp34401a(Source(5), timed=False), replies={"FUNC?": '"CURR"'})
    with TcpServer(device) as server, Polled(build("hp-34401a", server.visa_resource, measuring())) as polled:
        wait_for(lambda: polled.health.report()["failures"] > 1)
    assert (polled.values(), len(polled.events)) == ([], 1)


@pytest.mark.parametrize(
    ("name", "keys", "timeout", "at_least"),
    [
        ("hp-34401a", {"nplc": 100}, None, 2 * 4.02),
        ("hp-34401a", {"nplc": 100}, 1, 4.02),
        ("hp-34401a", {"nplc": 0.02, "burst": 400}, 1, 400 * 16 * 11 / 9600),
        ("hp-3458a", {"nplc": 1000, "function": "four_wire_ohms"}, None, 4 * 20),
    ],
)
def test_the_time_out_follows_the_integration_time(name, keys, timeout, at_least):
    assert build(name, "ASRL/dev/absent::INSTR", measuring(**keys), timeout=timeout).timeout > at_least


@pytest.mark.parametrize("measured", [measuring(None, burst=2), measuring(rate=5, burst=2)])
def test_a_burst_needs_one_range_and_the_meters_own_pace(measured):
    with pytest.raises(SettingError, match="rate: max"):
        find_driver("hp-34401a").check_pace(measured)


def test_the_scanner_sets_each_channel_up_once():
    device = Tapped(agilent34970a.Agilent34970a([Source(1), Source(200)], timed=False))
    inputs = measuring(channel=102, span=1000, function="two_wire_ohms"), measuring(channel=101)
    with connected("agilent-34970a", device, *inputs) as driver:
        assert [read(driver, index).value for index in (0, 1, 0, 1)] == [200, 1, 200, 1]
        driver.confirm()
    assert sum(line.startswith("CONF") for line in device.heard) == 2


def test_the_scanner_works_relays_and_notices_when_they_drop_out():
    device = agilent34970a.Agilent34970a([Source(1)])
    device.closed.add(220)
    with connected("agilent-34970a", device) as driver:
        for position, closed in (("201", True), ("201", False), ("202", True)):
            driver.switch(position, closed)
        driver.check_link()
        assert device.closed == {202, 220}
        with pytest.raises(LinkError, match=r"refused ROUT:CLOS \(@301\)"):
            driver.switch("301", True)
        device.power_cycle()
        with pytest.raises(LinkError, match="lost its set-up"):
            driver.check_link()


def test_the_2182a_reads_both_its_inputs_unfiltered():
    device = keithley.Keithley2182a(Source(0.005), Source(5), timed=False)
    with connected("keithley-2182a", device, measuring(None), measuring(None, channel=2)) as driver:
        assert [read(driver, index) for index in (0, 1, 0)] == [(0.005, 0.01), (5, 10), (0.005, 0.01)]
    assert device.filters == {1: False, 2: False}


@pytest.fixture
def quick_autocal(monkeypatch):
    monkeypatch.setattr(drivers.hp3458a, "AUTOCALS", {"DCV": (0.1, 0.1), "ALL": (0.1, 0.1)})


@pytest.mark.usefixtures("quick_autocal")
@pytest.mark.parametrize(("function", "kind"), [("dc_volts", "DCV"), ("four_wire_ohms", "ALL")])
def test_the_3458a_takes_no_reading_during_an_autocal(function, kind):
    device = Tapped(meter := hp3458a.Hp3458a(Source(5), timed=False))
    with TcpServer(device) as server:
        driver = build("hp-3458a", server.visa_resource, measuring(function=function), autocal=3600)
        driver.keys = driver.keys.model_copy(update={"autocal": 0.1})
        with Polled(driver, interval=10_000_000) as polled:
            wait_for(lambda: len(meter.autocals) > 1 and np.isnan(polled.block().values).sum() >= 4)
    assert set(meter.autocals) == {kind}
    assert device.heard.index(f"ACAL {kind}") < device.heard.index("TARM SGL")
    assert device.heard[device.heard.index(f"ACAL {kind}") + 1] == "ERRSTR?"
    block = polled.block()
    assert np.isnan(block.values[:2]).all()
    assert block.times[1] - block.times[0] >= 0.2e9  # the autocal and the settling
    assert (set(polled.values()), polled.events) == ({5}, [])


@pytest.mark.usefixtures("quick_autocal")
def test_a_failed_autocal_is_reported_and_stays_due():
    meter = hp3458a.Hp3458a(Source(5), timed=False)
    meter.autocal_fails = True
    with (
        TcpServer(meter) as server,
        closing(build("hp-3458a", server.visa_resource, measuring(), autocal=3600)) as driver,
    ):
        driver.open()
        with pytest.raises(LinkError, match=r"failed ACAL DCV.*HARDWARE"):
            driver.upkeep()
        assert driver.upkeep_due()
        meter.autocal_fails = False
        driver.upkeep()
        assert not driver.upkeep_due()


@pytest.mark.filterwarnings("ignore")
def test_the_keithley_2000_simulator_serves_pymeasure_and_refuses_what_the_meter_refuses():
    with TcpServer(keithley.Keithley2000(Source(0.5), timed=False)) as server:
        theirs = TheirKeithley2000(server.visa_resource, read_termination="\r", write_termination="\n")
        with closing(theirs.adapter):
            assert theirs.ask(":READ?") == "+0.00000000E+00"  # an old reading
            theirs.write(":SENS:VOLT:NPLC 100")
            theirs.write(":SYST:RWL")
            assert [int(error[0]) for error in theirs.check_errors()] == [-213, -222, -113]
            theirs.reset()
            theirs.write(":FORM:ELEM READ")
            theirs.measure_voltage(10)
            theirs.voltage_nplc = 2
            assert (theirs.mode, theirs.voltage_range, theirs.voltage_nplc) == ("voltage", 10, 2)
            assert theirs.voltage == 0.5
            theirs.measure_current(1)
            assert (theirs.mode, theirs.current) == ("current", 0.5)
            theirs.measure_resistance(1000, wires=4)
            assert (theirs.mode, theirs.resistance_4W_range) == ("resistance 4W", 1000)
            assert theirs.check_errors() == []


def test_a_3458a_that_is_turned_to_another_function_is_noticed():
    device = MODELS["hp-3458a"](Source(5), timed=False)
    with connected("hp-3458a", device, measuring(10)) as driver:
        read(driver)
        device.function = "OHM"
        with pytest.raises(LinkError, match="FUNC\\? gives"):
            driver.confirm()
