"""Taking calibration points, against simulators at the wire."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from daq.acquisition.stepping import Plan, take_points
from daq.acquisition.sweep import Sweep
from daq.errors import InputError, RunError
from daq.metrology.statistics.hysteresis import SweepPoint, Visit
from drivers.sim.decade_boxes import QrBox
from drivers.sim.lines import LinePrinter
from drivers.sim.scpi import ScpiDevice, number
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer


class Supply(ScpiDevice):
    """Drives a sensor that gives 2·x + 1, and sticks by 0.05 on either way."""

    def __init__(self):
        super().__init__(Source(0.0))
        self.levels, self.sensor = [], Source(0.0, noise=1e-4, seed=1)

    def commands(self):
        return super().commands() | {"VOLT": self.set, "VOLT?": lambda _: number(self.levels[-1] + 0.001)}

    def set(self, text):
        level, before = float(text), self.levels[-1] if self.levels else -1
        if level != before:
            self.sensor.value = 9.9e37 if level > 50 else 2 * level + 1 - 0.05 * np.sign(level - before)
        self.levels.append(level)


@pytest.fixture
def bench(stack, write):
    def bench(streams=False, keys=""):
        supply = Supply()
        if streams:
            port = stack.enter_context(PtyServer(LinePrinter([supply.sensor], 500))).serial_resource
            meter = f"serial-lines, resource: '{port}'"
        else:
            port = stack.enter_context(TcpServer(ScpiDevice(supply.sensor))).visa_resource
            meter = f"scpi, resource: '{port}'"
        settings = f"""
            instruments:
              supply: {{driver: scpi, resource: '{stack.enter_context(TcpServer(supply)).visa_resource}'}}
              meter: {{driver: {meter}}}
            channels:
              v: {{instrument: meter, unit: V, rate: 500, accuracy: none, {keys}}}
        """
        return supply, Path(write("bench.yaml", settings))

    return bench


def plan(**changes):
    given = {"source": "supply", "channel": "v", "values": (0, 1, 2, 3), "command": "VOLT {}", "settle": 0}
    return Plan(**given | changes)


@pytest.mark.parametrize("streams", [False, True])
def test_a_source_is_stepped_up_and_down_and_hysteresis_is_found(bench, streams):
    supply, path = bench(streams)
    sweep = take_points(path, plan(settle=0.05 * streams))
    assert supply.levels == [0, 1, 2, 3, 3, 2, 1, 0]
    assert [point.y for point in sweep.points[:3]] == pytest.approx([1, 3, 5], abs=3e-4)
    assert all(5e-6 < point.u < 1e-4 and point.up.n == 5 for point in sweep.points)
    assert sweep.hysteresis.mean == pytest.approx(-0.1, abs=3e-4)
    assert "limit: 0.05 V" in sweep.summary()


def test_a_curve_from_stepping_gives_the_source_back_from_a_reading(bench, daq, write):
    _, path = bench()
    steps = "--source", "supply", "--channel", "v", "--values", "0,1,2,3", "--set", "VOLT {}", "--settle", 0
    status, out, _ = daq("calibrate", path, *steps, "--x-unit", "V", "--out", "c.yaml")
    assert (status, "Hysteresis" in out) == (0, True)
    _, path = bench(keys="calibration: c.yaml")
    assert "inverted: true" in daq("check", path).err
    _, path = bench(keys="calibration: {file: c.yaml, inverted: true}")
    (result,) = daq("replay", path, write("data.csv", "time,v\n0,4\n")).results
    assert result["value"] == pytest.approx(1.5, abs=0.01)


def test_falling_values_a_read_back_and_a_known_bias(bench):
    _, path = bench(keys="errors: [{name: lead, bias: 0.5}]")
    sweep = take_points(path, plan(values=(3, 2, 1), read_back="VOLT?"))
    assert sweep.points[1].x == pytest.approx(2.001)
    assert (sweep.points[1].up.y, sweep.points[1].down.y) == pytest.approx((4.45, 4.55), abs=3e-4)


def test_an_overload_stops_the_sweep_with_the_source_at_its_first_value(bench):
    supply, path = bench()
    with pytest.raises(RunError, match="overloaded at 60"):
        take_points(path, plan(values=(1, 2, 60, 70)))
    assert supply.levels == [1, 2, 60, 1]


def test_ctrl_c_leaves_the_source_at_its_first_value(bench):
    def interrupt(value, _):
        if value == 2:
            raise KeyboardInterrupt

    supply, path = bench()
    with pytest.raises(KeyboardInterrupt):
        take_points(path, plan(), interrupt)
    assert supply.levels == [0, 1, 2, 0]


def test_a_box_gives_the_value_that_it_realised(stack, write):
    meter = stack.enter_context(TcpServer(ScpiDevice(Source(1))))
    settings = f"""
        instruments:
          box: {{driver: qr10x, resource: '{stack.enter_context(PtyServer(QrBox())).serial_resource}'}}
          meter: {{driver: scpi, resource: '{meter.visa_resource}'}}
        channels:
          v: {{instrument: meter, unit: V, rate: 1, accuracy: none}}
    """
    path = Path(write("bench.yaml", settings))
    sweep = take_points(path, Plan("box", "v", (100, 200, 300), settle=0))
    assert (sweep.points[0].x, sweep.x_unit, sweep.y_unit) == (100.038, "ohm", "V")
    assert not sweep.hysteresis.significant
    with pytest.raises(InputError, match="out of reach"):
        take_points(path, Plan("box", "v", (100, 200, 1e12)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": (0, 2, 1)}, "rise or fall"),
        ({"command": "VOLT"}, "for the value"),
        ({"source": "suply"}, "Did you mean supply"),
        ({"readings": 1}, "--readings"),
    ],
)
def test_a_bad_plan_sets_nothing(bench, changes, message):
    supply, path = bench()
    with pytest.raises(InputError, match=message):
        take_points(path, plan(**changes))
    assert supply.levels == []


def test_the_mean_difference_is_judged_by_the_paired_t_test():
    up, down = np.random.default_rng(1).normal(size=(2, 9))
    points = [SweepPoint(i, Visit(i, up[i], 0, 5), Visit(i, down[i], 0, 5)) for i in range(9)]
    found = Sweep(tuple(points), None, "V").hysteresis
    expected = stats.ttest_rel(up[1:-1], down[1:-1]).confidence_interval()
    assert (found.mean - found.expanded, found.mean + found.expanded) == pytest.approx(tuple(expected))
