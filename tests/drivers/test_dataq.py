import math
import time
from pathlib import Path

import numpy as np
import pytest

from daq.acquisition.health import Health
from daq.acquisition.reader import Tap
from daq.acquisition.ring import Ring
from daq.acquisition.sample_clock import SampleClock
from daq.acquisition.station import Acquisition
from daq.acquisition.streaming import StreamReader
from daq.acquisition.worker import Worker
from daq.config.load import load
from daq.metrology.block import Phase
from drivers.errors import LinkError
from drivers.sim.dataq import DataqUnit
from drivers.sim.relays import NumatoBoard, Relays, SwitchedSource
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer

from support import wait_for
from support.adcs import converter, opened

MS = 1_000_000


def inputs(*numbers):
    return [{"input": number} for number in numbers]


@pytest.fixture
def dataq(stack):
    def dataq(unit, channels, model="DI-2108", **keys):
        resource = stack.enter_context(PtyServer(unit)).serial_resource
        return stack.enter_context(opened("dataq", resource, channels, model=model, **keys))

    return dataq


@pytest.mark.parametrize(("shared", "divisor"), [(False, 6000), (True, 1500)])
def test_transcript_whichever_way_the_unit_takes_its_rate(dataq, shared, divisor):
    unit = DataqUnit([Source(each) for each in (0, 0, 2.5, 0, 0, 11, 0, -11)], shared=shared)
    driver = dataq(unit, inputs(7, 2, 5), rate=10_000)
    scans, times, _ = driver.read_scans()
    assert scans.tolist() == [[-math.inf, 2.5, math.inf]] * len(scans)
    assert times[:2] == pytest.approx([0, 1e-4])
    driver.close()
    wait_for(lambda: unit.heard[-1] == "stop")
    trial = "ps 0, slist 0 0, slist 1 1, slist 2 2, slist 3 3, srate 60000, start, stop, "
    run = f"ps 4, slist 0 0, slist 1 2, slist 2 5, slist 3 7, srate {divisor}, start, stop"
    heard = ", ".join(unit.heard).replace(trial * 2, trial).replace("stop, stop", "stop")  # after a stall
    assert heard == f"stop, info 1, info 6, encode 0, dec 1, {trial}{run}"


def test_a_di_1100_at_a_low_rate_and_without_its_digital_bits(dataq):
    driver = dataq(DataqUnit([Source(-1.25), Source(10)], "1100"), inputs(0, 1), "DI-1100", rate=20)
    values, times = [], []
    while len(times) < 3:
        scans = driver.read_scans()
        values, times = values + scans.values.tolist(), times + scans.times.tolist()
    assert values[:3] == [[-1.25, math.inf]] * 3
    assert times[:3] == pytest.approx([0, 0.05, 0.1], rel=1e-4)


def test_another_model_is_refused(dataq):
    with pytest.raises(LinkError, match="'DI-1110', not a DI-2108"):
        dataq(DataqUnit([], "1110"), inputs(0))


class Losing(DataqUnit):
    losing = False

    def _scan(self):
        super()._scan()
        if self.losing and self._unsent:
            self._unsent, self.losing = self._unsent[1:], False


class Delaying(DataqUnit):
    """Once it is under way, keeps back its last 80 scans, as a full buffer would."""

    kept = b""

    def _encoded(self, volts):
        data = self.kept + super()._encoded(volts)
        keep = 160 * (len(self._list) == 1 and self._scans > 60)
        data, self.kept = data[: max(len(data) - keep, 0)], data[max(len(data) - keep, 0) :]
        return data


@pytest.mark.parametrize(("fault", "complaint"), [("overflow", "overflowed"), ("losing", "lost or added")])
def test_an_overflow_or_a_lost_byte_gives_no_wrong_number(dataq, fault, complaint):
    driver = dataq(unit := Losing([Source(2.5), Source(-1.25)]), inputs(0, 1))
    rows = driver.read().tolist()
    setattr(unit, fault, True)
    with pytest.raises(LinkError, match=complaint):  # noqa: PT012
        while len(rows) < 30_000:
            rows += driver.read().tolist()
    assert rows == [[2.5, -1.25]] * len(rows)


def test_eight_inputs_at_full_rate_are_stamped_evenly_and_never_behind_the_horizon(stack):
    levels = [number * 1.25 - 5 for number in range(7)]
    unit = DataqUnit([*map(Source, levels), Source(0, amplitude=9, frequency=0.5)])
    resource = stack.enter_context(PtyServer(unit)).serial_resource
    driver = converter("dataq", resource, inputs(*range(8)), rate=20_000, model="DI-2108")
    taps = [Tap(Ring(2**19), 50_000) for _ in range(8)]
    reader = StreamReader(driver, taps, Health("adc", resource, lambda *_, **__: None))
    (worker := Worker(reader)).start()
    stack.callback(lambda: (worker.stop(), worker.join(time.monotonic() + 30)))
    blocks, horizon = [], 0

    def enough():
        nonlocal horizon
        promised, horizon = horizon, reader.horizon()
        if block := taps[7].ring.take():
            assert promised <= block.times[0] <= block.times[-1] <= time.monotonic_ns()
            blocks.append(block)
        return sum(block.size for block in blocks) > 30_000

    wait_for(enough)
    times, values = (np.concatenate(each) for each in list(zip(*blocks, strict=True))[:2])
    assert [set(tap.ring.take().values) for tap in taps[:7]] == [{level} for level in levels]
    assert np.diff(times).min() >= 0
    assert np.median(np.diff(times)) == pytest.approx(50_000, rel=2e-3)
    times += time.time_ns() - time.monotonic_ns()
    # The sine is tied to UTC, and moves by up to 28 V a second.
    assert np.median(abs(values - 9 * np.cos(np.pi * (times % (2000 * MS)) / 1e9))) < 0.5


def test_a_backlog_is_not_taken_for_the_input_that_has_since_been_switched_in(stack, write):
    relays = Relays()
    source = SwitchedSource(0, relays=relays, inputs={1: 2.5, 2: 0}, settling=0.005)
    adc = stack.enter_context(PtyServer(Delaying([source]))).serial_resource
    board = stack.enter_context(PtyServer(NumatoBoard(relays))).serial_resource
    settings = f"""
        instruments:
          adc: {{driver: dataq, model: DI-2108, resource: {adc}}}
          board: {{driver: numato, resource: {board}}}
        channels:
          v:
            instrument: adc
            accuracy: {{class: 1}}
            correction:
              switch: {{instrument: board, signal: 1, zero: 2}}
              every: 400 ms
              settle: 10 ms
              linearity: none
    """
    bench = Acquisition(load(Path(write("daq.yaml", settings))), lambda *_, **__: None)
    bench.start()
    stack.callback(bench.stop)
    seen = {Phase.SIGNAL: [], Phase.ZERO: []}

    def enough():
        for _, block, _ in bench.collect():
            for phase, values in seen.items():
                values += (
                    block.values[(block.phases == phase) & ~np.isnan(block.values)].tolist() if block else []
                )
        return len(seen[Phase.ZERO]) >= 60 and seen[Phase.SIGNAL]

    wait_for(enough)
    assert {phase: set(values) for phase, values in seen.items()} == {Phase.SIGNAL: {2.5}, Phase.ZERO: {0}}


def follow(pace=1.0, seconds=600, lost=0.0):
    """Blocks of 20 ms, late by 1 ms and more, with a stall now and then. Gives the stamps and the truth."""
    random, clock, stamps, truths, arrived = np.random.default_rng(1), SampleClock(0), [], [], 0
    for number in range(50 * seconds):
        times = (4 * number + np.arange(4)) * 0.005
        truth = (times / pace + lost * (number > 100)) * 1e9
        delay = 1 + random.exponential(5) + 700 * (number % 1000 == 500)
        arrived = max(arrived, round(truth[-1] + delay * MS))
        stamps.append(clock.stamps(times, times[-1], arrived))
        truths.append(truth)
        assert stamps[-1][-1] <= arrived
    return np.concatenate(stamps), np.concatenate(truths)


@pytest.mark.parametrize("pace", [1 - 200e-6, 1 + 200e-6])
def test_stamps_follow_a_drifting_crystal_through_stalls(pace):
    stamps, truth = follow(pace, seconds=120)
    assert np.diff(stamps).min() > 0
    assert abs(stamps - truth)[200:].max() < 4 * MS  # the drift alone comes to 24 ms


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [({"lost": 0.2}, "missing"), ({"pace": 0.9}, "missing"), ({"pace": 1.1}, "more samples")],
)
def test_a_stream_that_does_not_keep_its_rate_is_given_up(keys, complaint):
    with pytest.raises(LinkError, match=complaint):
        follow(seconds=5, **keys)


def test_a_rate_that_the_unit_cannot_reach_is_refused_before_it_is_opened(daq, write):
    settings = """
        instruments: {adc: {driver: dataq, model: DI-2108, resource: /dev/absent0}}
        channels: {v: {instrument: adc, input: 0, rate: 1 MHz, accuracy: none}}
    """
    status, _, err = daq("check", write("daq.yaml", settings))
    assert (status, err.startswith("daq.yaml:2: channels.v.rate: the inputs share")) == (2, True)
