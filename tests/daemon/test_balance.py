"""Null balance, with a detector and a divider that are wired to one simulated circuit."""

import math
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from daq.config.load import load
from drivers.errors import LinkError
from drivers.scpi import ScpiDriver
from drivers.sim.decade_boxes import QrBox
from drivers.sim.digipots import NullCircuit
from drivers.sim.firmata import FirmataBoard
from drivers.sim.hp34401a import Hp34401a
from drivers.sim.scpi import ScpiDevice
from drivers.sim.wire import PtyServer, TcpServer

from support import ROOT, wait_for
from support.brokers import Embedded
from support.daemon import good, stop

CELL = 1.018_646
SETTINGS = """
    station: bench
    instruments:
      meter: {driver: scpi, resource: "TCPIP::127.0.0.1::1::SOCKET"}
      pot: {driver: mcp45xx, resource: /no/port, address: 0x2E, steps: 256}
    constants:
      v_ref: {value: 2500, unit: mV, u: 100 ppm}
    channels:
      v:
        instrument: meter
        unit: V
        range: 10 V
        accuracy: {reading: 1 %, range: 10 ppm}
        rate: 20 Hz
        balance: {divider: pot, reference: v_ref, linearity: {range: 0.02 %}, settle: 0}
"""


@pytest.fixture
def wire_up(stack, write):
    def wire_up(circuit, text=SETTINGS, detector=ScpiDevice):
        meter = stack.enter_context(TcpServer(detector(circuit)))
        board = stack.enter_context(PtyServer(FirmataBoard(chips={0x2E: circuit.chip})))
        for old in ("TCPIP::127.0.0.1::1::SOCKET", "ASRL/dev/ttyUSB0::INSTR"):
            text = text.replace(old, meter.visa_resource)
        for old in ("/no/port", "/dev/ttyACM0"):
            text = text.replace(old, board.serial_resource)
        return write("daq.yaml", text)

    return wire_up


@pytest.fixture
def balance(stack, wire_up):
    def balance(circuit, text=SETTINGS):
        driver = stack.enter_context(closing(load(Path(wire_up(circuit, text))).driver_for("meter")))
        driver.open()
        return driver

    return balance


class Watched(NullCircuit):
    """Notes the divider's code at each reading, and runs `then` after it."""

    codes = ()

    def then(self):
        pass

    def read(self):
        self.codes += (self.chip.codes[0],)
        reading = super().read()
        self.then()
        return reading


@pytest.mark.parametrize("unknown", [0, 0.001, CELL, 1.25, 2.499, 2.5])
@pytest.mark.parametrize("sensitivity", [0.6, -1])
def test_loading_and_the_detectors_gain_and_polarity_drop_out(balance, unknown, sensitivity):
    circuit = NullCircuit(unknown, gain_error=0.01, sensitivity=sensitivity)
    assert balance(circuit).read(0).value == pytest.approx(unknown, abs=1e-9)


def test_it_bisects_once_and_then_tracks(balance):
    driver = balance(circuit := Watched(CELL))
    driver.read(0)
    assert circuit.codes == (0, 256, 128, 64, 96, 112, 104, 108, 106, 105, 104, 105)
    circuit.codes, circuit.value = (), 2.0
    assert driver.read(0).value == pytest.approx(2.0, abs=1e-9)
    assert circuit.codes == (104, 105, 204, 205)
    assert circuit.chip.stored == 0


def test_a_noisy_balance_on_a_step_loses_no_reading(balance):
    driver = balance(NullCircuit(1.25, noise=1e-4, seed=1))
    values = np.array([driver.read(0).value for _ in range(60)])
    assert values.mean() == pytest.approx(1.25, abs=3 * 1e-4 / math.sqrt(60))
    assert values.std() == pytest.approx(1e-4, rel=0.3)


def test_it_waits_for_the_circuit_to_settle(balance):
    driver = balance(NullCircuit(CELL, settling=0.015), SETTINGS.replace("settle: 0", "settle: 20 ms"))
    assert driver.read(0).value == pytest.approx(CELL, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"value": -CELL}, "does not change sign"),
        ({"value": 2.51}, "does not change sign"),
        ({"sensitivity": 0}, "does not change sign"),
        ({"offset": 9.9e37}, "overloaded"),
        ({"sensitivity": 0.3}, "moved the detector by 0.3 steps"),
        ({"reference": 10}, "moved the detector by 4 steps"),
    ],
)
def test_a_circuit_that_goes_wrong_gives_no_number_and_then_its_cause(balance, changes, cause):
    driver = balance(circuit := NullCircuit(CELL))
    driver.read(0)
    vars(circuit).update(changes)
    values = []
    with pytest.raises(LinkError, match=cause):
        values.extend(driver.read(0).value for _ in range(5))
    assert all(map(math.isnan, values))


def test_a_detector_still_gets_to_calibrate_itself(balance, monkeypatch):
    due = [True]
    monkeypatch.setattr(ScpiDriver, "upkeep_due", lambda _: bool(due))
    monkeypatch.setattr(ScpiDriver, "upkeep", lambda _: due.clear())
    driver = balance(NullCircuit(CELL))
    assert driver.upkeep_due()
    driver.upkeep()
    assert not driver.upkeep_due()


def test_rails_are_the_detectors(balance):
    text = SETTINGS.replace("rate:", "rails: [-1.4, 1.4]\n        rate:")
    with pytest.raises(LinkError, match="overloaded at step 256"):
        balance(NullCircuit(CELL), text).read(0)


def test_a_divider_that_loses_power_during_a_reading_is_named(balance):
    driver = balance(circuit := Watched(CELL))
    driver.read(0)
    circuit.then = circuit.chip.power_cycle
    with pytest.raises(LinkError, match=r"^pot .* was set to code 104 but holds code 128"):
        driver.read(0)


def test_the_budget_has_the_reference_the_divider_and_the_detector_near_zero(replay):
    text = SETTINGS + "    derived: {k: {formula: v / v_ref, unit: '1'}}\n"
    voltage, ratio = replay(text, {"v": [1.0]}).results
    expected = {
        "v_ref": 100e-6,
        "v divider": 0.02e-2 * 2.5 / math.sqrt(3),
        "v accuracy": (0.01 * 2.5 / 256 / 2 + 10e-6 * 10 / 0.5) / math.sqrt(3),
    }
    assert voltage["value"] == pytest.approx(1, abs=1e-12)
    assert {line["name"]: line["u"] for line in voltage["budget"]} == pytest.approx(expected)
    assert sum(abs(line["u"]) for line in ratio["budget"] if line["name"] == "v_ref") < 1e-15


def test_the_example_reads_its_simulators_in_another_unit(daq, wire_up):
    text = (ROOT / "config/null-balance.yaml").read_text("utf-8").replace("nplc: 1", "nplc: 1\n    unit: mV")
    outcome = daq("check", wire_up(NullCircuit(CELL), text, Hp34401a), "--probe")
    assert "v_cell reads 1018.646 mV" in outcome.out, outcome


def test_the_daemon_publishes_an_interval_that_holds_the_truth(wire_up, spawn, subscribe):
    circuit = NullCircuit(
        CELL, 2e-5, 4e-5, 0.008, seed=1, reference=2.5 * (1 + 80e-6), bow=1e-4, sensitivity=0.9
    )
    broker = Embedded()
    text = SETTINGS.replace("rate: 20 Hz", "rate: max\n        average: {samples: 20}")
    subscriber, daemon = subscribe(broker), spawn("run", wire_up(circuit, f"{text}    {broker.settings}\n"))
    result = wait_for(lambda: good(subscriber.results("v")))[0]
    assert {line["name"] for line in result["budget"]} == {"v_ref", "v divider", "v accuracy", "v noise"}
    assert result["expanded"] < 0.7e-3  # the detector alone would give 10 mV

    circuit.value = -CELL
    wait_for(lambda: any("does not change sign" in str(each) for each in subscriber.on("/status")))
    circuit.value, seen = CELL, len(subscriber.results("v"))
    wait_for(lambda: good(subscriber.results("v")[seen + 1 :]))
    stop(daemon)
    assert all(each["low"] < CELL < each["high"] for each in good(subscriber.results("v")))
    assert circuit.chip.stored == 0


def test_the_daemon_sets_a_box_again_after_a_power_cycle(stack, start, subscribe):
    port, broker = stack.enter_context(PtyServer(box := QrBox())).serial_resource, Embedded()
    instrument = f"box: {{driver: qr10x, resource: {port}, resistance: 1 kohm}}"
    subscriber = subscribe(broker)
    daemon = start(broker, instrument, "r: {instrument: box, accuracy: {reading: 0.1 %}, rate: 20 Hz}")
    wait_for(lambda: good(subscriber.results("r")))
    box.power_cycle()
    wait_for(lambda: subscriber.events("link_back"))
    stop(daemon)
    assert {each["value"] for each in subscriber.results("r")} - {None} == {box.ohms} == {1000.038}
    assert box.stored == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("divider: pot", "divider: pit", "balance.divider: there is no instrument named 'pit'"),
        ("divider: pot", "divider: meter", "balance.divider: meter (scpi) is no settable divider"),
        ("steps: 256", "steps: 256, code: 3", "balance.divider: pot has a fixed setting"),
        ("reference: v_ref", "reference: v", "balance.reference: is a channel"),
        ("value: 2500", "value: -2500", "balance.reference: is not above zero"),
        ("unit: mV", "unit: mA", "balance.reference: mA cannot be converted to V"),
        (", settle: 0", "", "balance.settle: is missing. Say how long"),
        ("linearity: {range: 0.02 %}, ", "", "balance.linearity: is missing. Give the divider's"),
        ("{range: 0.02 %}", "{}", "balance.linearity: states no error"),
        ("10 ppm}", "10 ppm, model: gain_offset}", "Remove `model: gain_offset`"),
        ('scpi, resource: "TCPIP::127.0.0.1::1::SOCKET"', "serial-lines, resource: /no/adc", "meter streams"),
        (
            "channels:",
            "channels:\n      w: {instrument: meter, unit: V, accuracy: none, rate: 1}",
            "to itself",
        ),
    ],
)
def test_a_mistake_is_refused(daq, write, old, new, message):
    outcome = daq("check", write("daq.yaml", SETTINGS.replace(old, new)))
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
