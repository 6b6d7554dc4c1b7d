"""The real `daq run`, as a process, between simulated instruments and real brokers."""

import os
import signal
import socket
import time
from pathlib import Path

import pytest

from drivers.sim.hp34401a import Hp34401a
from drivers.sim.lines import LinePrinter
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import free_port, wait_for
from support.brokers import Embedded, listening
from support.daemon import children, good, stop, stored
from support.wire import Scripted, says

CHANNEL = "unit: V, range: 1 V, accuracy: {reading: 14 ppm, range: 2 ppm}"


@pytest.fixture
def start_simple(start, stack):
    """One meter, with five results a second."""
    meter = stack.enter_context(TcpServer(ScpiDevice(Source(0.928571, noise=1e-7, seed=1))))
    return lambda broker: start(
        broker,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}}",
        f"v: {{instrument: meter, {CHANNEL}, rate: 50 Hz, average: {{samples: 10}}}}",
    )


def test_a_subscriber_gets_the_gum_example(broker, start_simple, subscribe):
    subscriber, daemon = subscribe(broker), start_simple(broker)
    result = wait_for(lambda: good(subscriber.results("v")))[0]
    assert result["value"] == pytest.approx(0.928571, abs=2e-7)
    assert result["u"] == pytest.approx(8.66e-6, rel=1e-3)
    assert result["text"] == "0.928571 ± 0.000014 V (p = 0.95)"
    assert {packet.qos for packet in subscriber.packets} == {1}
    wait_for(lambda: subscriber.status().get("instruments", {}).get("meter", {}).get("state") == "ok")
    assert (subscriber.status()["state"], type(subscriber.status()["backlog"])) == ("online", int)

    latecomer = subscribe(broker)
    retained = {"daq/bench/result/v", "daq/bench/status"}
    wait_for(lambda: {packet.topic for packet in list(latecomer.packets) if packet.retain} == retained)

    stop(daemon)
    wait_for(lambda: subscriber.status()["state"] == "offline")
    assert subscriber.results("v")[-1]["seq"] == stored()[-1]
    published = {packet.payload for packet in subscriber.packets if "/result/" in packet.topic}
    assert published <= set(stored("SELECT payload FROM messages"))
    assert listening(broker.port) != isinstance(broker, Embedded)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_restart_goes_on_counting(broker, start_simple, subscribe, number):
    subscriber, daemon = subscribe(broker), start_simple(broker)
    wait_for(lambda: len(subscriber.results("v")) > 2)
    daemon.send_signal(number)
    assert daemon.wait(20) == (0 if number == signal.SIGINT else -number)
    if isinstance(broker, Embedded):
        wait_for(lambda: not listening(broker.port))
    else:
        wait_for(lambda: subscriber.status()["state"] == "offline")  # after a kill, the will
    last = stored()[-1]
    daemon = start_simple(broker)
    wait_for(lambda: subscriber.results("v")[-1]["seq"] > last + 2)
    stop(daemon)
    assert stored() == list(range(1, len(stored()) + 1))
    assert len({result["epoch"] for result in subscriber.results("v")}) == 1


def test_the_backlog_is_sent_in_order_when_the_broker_comes_and_when_it_returns(
    mosquitto, start_simple, subscribe
):
    subscriber = subscribe(mosquitto.start())
    wait_for(lambda: subscriber.subscribed)
    mosquitto.stop()
    daemon = start_simple(mosquitto)
    for _ in range(2):
        goal = len(stored()) + 5
        wait_for(lambda goal=goal: len(stored()) >= goal)
        mosquitto.start()
        wait_for(lambda goal=goal: len(subscriber.results("v")) > goal)
        mosquitto.stop()
    stop(daemon)
    seqs = [result["seq"] for result in subscriber.results("v")]
    assert seqs == list(range(1, len(seqs) + 1))


def test_a_killed_embedded_broker_is_started_again(start_simple, subscribe):
    broker = Embedded()
    subscriber, daemon = subscribe(broker), start_simple(broker)
    first = wait_for(lambda: subscriber.results("v"))[0]["seq"]
    (child,) = children(daemon)
    os.kill(child, signal.SIGKILL)
    goal = stored()[-1] + 10
    wait_for(lambda: subscriber.results("v")[-1]["seq"] > goal)
    assert {result["seq"] for result in subscriber.results("v")} >= set(range(first, goal))
    (successor,) = children(daemon)
    stop(daemon)
    assert not Path(f"/proc/{successor}").exists()


def test_a_silent_broker_does_not_keep_the_daemon_from_stopping(mosquitto, start_simple, subscribe, stack):
    subscriber, daemon = subscribe(mosquitto.start()), start_simple(mosquitto)
    wait_for(lambda: subscriber.results("v"))
    mosquitto.process.send_signal(signal.SIGSTOP)
    stack.callback(mosquitto.process.send_signal, signal.SIGCONT)
    goal = len(stored()) + 3
    wait_for(lambda: len(stored()) >= goal)
    stop(daemon)
    assert "messages unsent" in daemon.log.read_text()
    mosquitto.process.send_signal(signal.SIGCONT)
    wait_for(lambda: subscriber.status()["state"] == "offline")


def test_absent_instruments_are_picked_up_and_the_others_go_on(start, subscribe, stack, tmp_path):
    broker, port = Embedded(), free_port()
    dvm = stack.enter_context(PtyServer(Hp34401a(Source(5.0), timed=False)))
    window = "average: {period: 500 ms}"
    daemon = start(
        broker,
        f"dvm: {{driver: hp-34401a, resource: '{dvm.visa_resource}'}},"
        f"lan: {{driver: scpi, resource: 'TCPIP::127.0.0.1::{port}::SOCKET'}},"
        f"adc: {{driver: serial-lines, resource: {tmp_path}/adc}}",
        f"a: {{instrument: dvm, unit: mV, rate: 10 Hz, {window}}},"
        f"b: {{instrument: lan, {CHANNEL}, rate: 10 Hz, {window}}},"
        f"c: {{instrument: adc, {CHANNEL}, {window}}}",
    )
    subscriber = subscribe(broker)
    first = wait_for(lambda: good(subscriber.results("a")))[0]
    assert first["value"] == 5000
    assert first["u"] == pytest.approx((35e-6 * 5000 + 5e-6 * 10_000) / 3**0.5)  # autoranged to 10 V
    assert wait_for(lambda: subscriber.results("b"))[0]["flags"] == ["no_data", "gap"]
    wait_for(lambda: subscriber.status()["instruments"]["lan"]["state"] == "down")

    for value in (0.25, 0.75):  # the second time, as after replugging
        board = LinePrinter([Source(value)], rate=50)
        with TcpServer(ScpiDevice(Source(value)), port), PtyServer(board, tmp_path / "adc"):
            for channel in "bc":
                wait_for(lambda c=channel, v=value: any(r["value"] == v for r in good(subscriber.results(c))))
        wait_for(lambda: subscriber.results("c")[-1]["quality"] == "bad")
    stop(daemon)
    assert len([event for event in subscriber.events("link_back") if event["instrument"] == "lan"]) == 2
    assert daemon.log.read_text().count("WARNING lan (") == 3  # once an outage, not once a retry
    assert {result["time"] for result in subscriber.results("a")} >= {
        r["time"] for r in good(subscriber.results("c"))
    }


def test_late_half_and_overloaded_replies_never_reach_a_value(start, subscribe, stack):
    faults = {n: says("0.5\n") for n in range(10_000)} | {
        12: says(0.8, "999\n"),
        24: says("+1.234", 0.8, "56E-03\n"),
        36: says("+9.90000000E+37\n"),
    }
    broker, meter = Embedded(), stack.enter_context(PtyServer(Scripted(faults)))
    daemon = start(
        broker,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}', timeout: 500 ms}}",
        f"v: {{instrument: meter, {CHANNEL}, rate: 20 Hz, average: {{samples: 5}}}}",
    )
    subscriber = subscribe(broker)
    wait_for(lambda: len(subscriber.results("v")) >= 10)
    stop(daemon)
    results = subscriber.results("v")
    assert {result["value"] for result in results} == {0.5}
    assert sum("gap" in result["flags"] for result in results) >= 2
    assert sum("overload" in result["flags"] for result in results) == 1


def test_overruns_and_missed_readings_are_counted_and_flagged(start, subscribe, stack):
    broker = Embedded()
    board = stack.enter_context(PtyServer(LinePrinter([Source(0.5)], rate=1000)))
    dvm = stack.enter_context(TcpServer(Hp34401a(Source(5.0))))
    daemon = start(
        broker,
        f"adc: {{driver: serial-lines, resource: {board.serial_resource}}},"
        f"dvm: {{driver: hp-34401a, resource: '{dvm.visa_resource}'}}",
        f"fast: {{instrument: adc, {CHANNEL}, buffer: 4, average: {{period: 1 s}}}},"
        "slow: {instrument: dvm, range: 10, rate: 20 Hz, average: {samples: 3}}",
    )
    subscriber = subscribe(broker)
    wait_for(lambda: len(subscriber.results("fast")) > 2 and subscriber.results("slow"))
    stop(daemon)
    wait_for(lambda: subscriber.status()["state"] == "offline")
    assert all("gap" in result["flags"] for result in subscriber.results("fast") + subscriber.results("slow"))
    counts = subscriber.status()["channels"]
    assert counts["fast"]["overruns"] > 500
    assert counts["slow"]["missed"] > 10
    assert "slow" in {event["channel"] for event in subscriber.events("gap")}


def test_an_instrument_that_only_identifies_itself_is_not_healthy(start, subscribe, stack):
    broker, meter = Embedded(), stack.enter_context(TcpServer(Scripted()))
    daemon = start(
        broker,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}', timeout: 1 h}}",
        f"v: {{instrument: meter, query: 'MEAS?', {CHANNEL}, rate: max}}",
    )
    subscriber = subscribe(broker)
    wait_for(subscriber.status)
    stop(daemon)
    assert {status["instruments"]["meter"]["state"] for status in subscriber.on("/status")} == {"connecting"}


def test_a_taken_port_and_a_taken_state_directory_are_refused(start_simple, subscribe):
    broker = Embedded()
    with socket.create_server(("127.0.0.1", broker.port)):
        refused = start_simple(broker)
        assert refused.wait(20) == 2
    assert refused.log.read_text().startswith("daq.yaml:2: mqtt.port: the embedded broker cannot listen")
    daemon = start_simple(broker)
    wait_for(subscribe(broker).status)
    second = start_simple(Embedded())
    assert second.wait(20) == 2
    assert "state_dir: another daemon is using state" in second.log.read_text()
    stop(daemon)


class TwoInputs(Scripted):
    """`A?` is 1 and `B?` is 5. One reply is sent again, just after the next question."""

    def serve(self, wire):
        while True:
            reply = {"A?": "1\n", "B?": "5\n", "*IDN?": "ACME,TWO,0,0\n"}.get(wire.read_line(), "")
            self.reads += 1
            says(0.02, reply, *([0.01, reply] if self.reads == 41 else []))(wire)


def test_a_doubled_reply_does_not_swap_channels(start, subscribe, stack):
    broker, device = Embedded(), TwoInputs()
    meter = stack.enter_context(TcpServer(device))
    daemon = start(
        broker,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}}",
        ",".join(
            f"{name}: {{instrument: meter, query: '{name.upper()}?', {CHANNEL}, rate: max}}" for name in "ab"
        ),
    )
    subscriber = subscribe(broker)
    wait_for(lambda: len(subscriber.results("b")) > 40)
    stop(daemon)
    assert [{result["value"] for result in subscriber.results(name)} for name in "ab"] == [{1}, {5}]
    assert "link_lost" in str(stored("SELECT payload FROM messages WHERE channel IS NULL"))


@pytest.mark.slow
def test_a_query_that_is_never_answered_does_not_starve_the_other_channels(start, subscribe, stack):
    broker, meter = Embedded(), stack.enter_context(TcpServer(TwoInputs()))
    window = f"{CHANNEL}, rate: 5, average: {{samples: 5}}"
    daemon = start(
        broker,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}', timeout: 0.5}}",
        f"x: {{instrument: meter, query: 'X?', {window}}}, a: {{instrument: meter, query: 'A?', {window}}}",
    )
    subscriber = subscribe(broker)
    assert wait_for(lambda: good(subscriber.results("a")))[0]["value"] == 1
    assert "X?" in subscriber.status()["instruments"]["meter"]["error"]
    stop(daemon)


def test_a_flood_of_results_does_not_hold_up_a_stop(start, subscribe, stack):
    broker, board = Embedded(), stack.enter_context(PtyServer(LinePrinter([Source(0.5)], rate=5000)))
    channels = ",".join(f"{name}: {{instrument: adc, {CHANNEL}}}" for name in "vwxy")
    daemon = start(broker, f"adc: {{driver: serial-lines, resource: {board.serial_resource}}}", channels)
    wait_for(lambda: len(stored()) > 1000)
    stop(daemon)


@pytest.mark.parametrize("delay", [0, 0.2, 0.5])
def test_a_stop_during_start_up_is_clean_and_so_is_a_second(start_simple, delay):
    daemon = start_simple(Embedded())
    status = Path(f"/proc/{daemon.pid}/status")
    wait_for(lambda: "SigBlk:\t0000000000004002" in status.read_text() or stored())
    time.sleep(delay)
    daemon.terminate()
    time.sleep(0.3)
    stop(daemon)
