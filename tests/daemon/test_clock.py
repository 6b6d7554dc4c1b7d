"""Steps of the wall clock, and suspend. The instruments are stopwatches, so a value tells its age."""

import signal
import time
from datetime import datetime

import pytest

from drivers.sim.lines import LinePrinter
from drivers.sim.relays import NumatoBoard, Relays, SwitchedSource
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import wait_for
from support.brokers import Embedded
from support.daemon import stop
from support.stepped_clock import SteppedClock

YEAR = 365 * 86400
CHANNEL = "unit: V, range: 1000 V, accuracy: {absolute: 1 V}"
CHANNELS = ("period", "count", "stream", "sum", "fixed")


class Stopwatch(Source):
    def read(self):
        return time.monotonic() - self.value


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture
def running(start, subscribe, stack, tmp_path):
    began, broker, clock, relays = time.monotonic(), Embedded(), SteppedClock(tmp_path / "clock"), Relays()
    meter = stack.enter_context(TcpServer(ScpiDevice(Stopwatch(began))))
    adc = stack.enter_context(PtyServer(LinePrinter([Stopwatch(began)], rate=50)))
    poor = SwitchedSource(0, relays=relays, inputs={1: 4.5, 2: 0}, offset=0.02)
    other = stack.enter_context(TcpServer(ScpiDevice(poor)))
    board = stack.enter_context(PtyServer(NumatoBoard(relays)))
    period = "average: {period: 500 ms, signal: varying}"
    daemon = start(
        broker,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}},"
        f"other: {{driver: scpi, resource: '{other.visa_resource}'}},"
        f"board: {{driver: numato, resource: {board.serial_resource}}},"
        f"adc: {{driver: serial-lines, resource: {adc.serial_resource}}}",
        f"period: {{instrument: meter, {CHANNEL}, rate: 20, {period}}},"
        f"count: {{instrument: meter, {CHANNEL}, rate: 20, average: {{samples: 8, signal: varying}}}},"
        f"stream: {{instrument: adc, {CHANNEL}, {period}}},"
        f"fixed: {{instrument: other, {CHANNEL}, rate: 20, average: {{period: 500 ms}},"
        "correction: {every: 1 h,"
        "switch: {instrument: board, signal: 1, zero: 2}, samples: 2, settle: 50 ms, linearity: none}}",
        "derived: {sum: {formula: (period + stream) / 2, unit: V}}",
        program=clock.command,
    )
    return daemon, subscribe(broker), clock, time.time() - time.monotonic() + began


def await_whole_windows(subscriber, zero):
    """Of every channel, dated by the clock as it is now."""
    now = time.time() + zero

    def whole(channel):
        latest = subscriber.results(channel)[-3:]
        return any(0 < seconds(each["start"]) - now < 60 and "gap" not in each["flags"] for each in latest)

    wait_for(lambda: all(map(whole, CHANNELS)))


def check(subscriber, zeros):
    """`zeros` are the times that the stopwatch's zero had, by each setting of the clock."""
    for channel in CHANNELS:
        results = subscriber.results(channel)
        assert [each["seq"] for each in results] == list(range(results[0]["seq"], results[-1]["seq"] + 1))
        assert (
            sum(each["quality"] == "bad" for each in results) < 10
        )  # no windows for the time that never was
        settings = []
        for each in (each for each in results if each["n"]):
            start, end = seconds(each["start"]), seconds(each["time"])
            assert 0 < end - start < 3
            if channel == "fixed":  # corrected anew, though that was not due for an hour
                assert "gap" in each["flags"] or each["value"] == pytest.approx(4.5)
                continue
            errors = [(start + end) / 2 - zero - each["value"] for zero in zeros]
            settings.append(min(range(len(zeros)), key=lambda at, errors=errors: abs(errors[at])))
            assert abs(errors[settings[-1]]) < (end - start) / 2 + 0.25 * ("gap" in each["flags"])
        assert settings == sorted(settings)


@pytest.mark.slow
def test_steps_either_way_and_a_suspend_are_events_and_no_window_reaches_over_one(running):
    daemon, subscriber, clock, zero = running
    zeros = [zero]
    await_whole_windows(subscriber, 0)
    for step in (YEAR, -YEAR - 600.3):
        clock.step(step)
        zeros.append(zero + clock.offset)
        await_whole_windows(subscriber, clock.offset)
    daemon.send_signal(signal.SIGSTOP)
    time.sleep(2.5)  # the board goes on printing into the port's buffer
    clock.sleep(7200)
    zeros.append(zero + clock.offset)
    daemon.send_signal(signal.SIGCONT)
    await_whole_windows(subscriber, clock.offset)
    stop(daemon)
    assert [each["step"] for each in subscriber.events("clock_step")] == pytest.approx(
        [YEAR, -YEAR - 600.3], abs=0.01
    )
    assert 7202.5 <= subscriber.events("suspend")[-1]["duration"] < 7210
    assert not [each for each in subscriber.events("gap") if each["missed"] >= 40]  # `rate` is not to blame
    check(subscriber, zeros)
