"""The real daemon working simulated relay boards."""

import re
import signal
from pathlib import Path

import pytest

from drivers.sim.lines import LinePrinter
from drivers.sim.relays import LcusBoard, NumatoBoard, Relays, SwitchedSource
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import wait_for
from support.brokers import Embedded
from support.daemon import good, stop

CHANNEL = "unit: V, range: 10 V, accuracy: {class: 1}"
REFERENCE = "constants: {ref: {value: 8, unit: V}}\n"


class WatchedRelays(Relays):
    """Notes every set of relays that was ever closed together."""

    def __init__(self, closed=()):
        super().__init__(set(closed))
        self.states = []

    def set(self, relay, closed):
        super().set(relay, closed)
        self.states.append(frozenset(self.closed))


def converter(relays, inputs=None, **errors):
    errors = {"gain_error": 0.005, "offset": 0.02, "noise": 1e-5, "seed": 1} | errors
    return SwitchedSource(0, relays=relays, inputs=inputs or {1: 4.5, 2: 0, 3: 8}, settling=0.005, **errors)


def correction(keys="every: 500 ms, samples: 5", switch="instrument: board, signal: 1, zero: 2, span: 3"):
    reference = "reference: ref, " * ("span" in switch)
    keys = f"{reference}settle: 60 ms, linearity: {{range: 100 ppm}}, {keys}"
    return f"correction: {{switch: {{{switch}}}, {keys}}}"


def values(subscriber, channel="v"):
    return [result["value"] for result in subscriber.results(channel) if result["n"]]


@pytest.fixture
def bench(start, subscribe, stack):
    """A meter or a streaming board, and a relay board; `channels` has `%s` where the pace goes."""

    def bench(kind, relays, sources, channels, board=NumatoBoard, more=""):
        if kind == "polled":
            meter = stack.enter_context(TcpServer(ScpiDevice(sources[0])))
            instrument = f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}}"
        else:
            meter = stack.enter_context(PtyServer(LinePrinter(sources, rate=100)))
            instrument = f"meter: {{driver: serial-lines, resource: {meter.serial_resource}}}"
        if board:
            stack.enter_context(PtyServer(board(relays), Path("board")))
        instrument += f", board: {{driver: {'lcus' if board is LcusBoard else 'numato'}, resource: board}}"
        channels = channels.replace("%s", f"instrument: meter, {CHANNEL}" + ", rate: 50" * (kind == "polled"))
        broker = Embedded()
        return start(broker, instrument, channels, REFERENCE + more), subscribe(broker)

    return bench


@pytest.mark.parametrize(("kind", "board"), [("polled", LcusBoard), ("streaming", NumatoBoard)])
def test_a_converter_is_corrected_live_and_its_recording_replays_alike(bench, daq, kind, board):
    relays = WatchedRelays(closed={2})  # as a killed daemon may leave it
    channel = f"v: {{%s, average: {{samples: 10}}, {correction()}}}"
    daemon, subscriber = bench(kind, relays, [converter(relays, drift=1e-4)], channel, board, "record: raw")
    wait_for(lambda: len(subscriber.events("correction_made")) >= 5 and good(subscriber.results("v")))
    wait_for(lambda: relays.closed == {3})
    stop(daemon)
    wait_for(lambda: relays.closed == {1})
    assert max(map(len, relays.states)) == 1
    assert values(subscriber) == pytest.approx([4.5] * len(values(subscriber)), abs=5e-4)
    made = subscriber.events("correction_made")[0]
    assert (made["zero"], made["gain"]) == pytest.approx((0.02, 1.005), abs=2e-3)

    (recording,) = Path("raw").iterdir()
    replayed = {result["seq"]: result for result in daq("replay", "daq.yaml", recording).results}
    for live in subscriber.results("v"):
        same = [key for key in live if key not in ("epoch", "budget")]
        assert [replayed[live["seq"]][key] for key in same] == [live[key] for key in same]


@pytest.mark.parametrize("kind", ["polled", "streaming"])
@pytest.mark.parametrize("mode", ["zero and span", "reversal"])
def test_correcting_every_sample(bench, kind, mode):
    relays = WatchedRelays()
    if mode == "reversal":
        source = converter(relays, {1: 4.5, 2: -4.5}, gain_error=0)
        keys = correction("", "instrument: board, signal: 1, reversed: 2")
    else:
        source, keys = converter(relays), correction("every: sample")
    daemon, subscriber = bench(kind, relays, [source], f"v: {{%s, average: {{samples: 2}}, {keys}}}")
    wait_for(lambda: len(values(subscriber)) >= 5)
    stop(daemon)
    assert values(subscriber) == pytest.approx([4.5] * len(values(subscriber)), abs=1e-4)
    assert relays.closed == {1}
    assert not {"correction_stale", "uncorrected"} & {
        flag for each in subscriber.results("v") for flag in each["flags"]
    }


@pytest.mark.parametrize("kind", ["polled", "streaming"])
def test_channels_that_share_a_switch_take_turns(bench, kind):
    relays = WatchedRelays()
    if kind == "polled":  # one input, two signals
        sources, other = [converter(relays, {1: 4.5, 4: 1.5, 2: 0, 3: 8})], "signal: 4, zero: 2, span: 3"
    else:  # two inputs behind relays of two poles
        sources, other = (
            [converter(relays), converter(relays, {1: 1.5, 2: 0, 3: 8})],
            "signal: 1, zero: 2, span: 3",
        )
    keys = "every: 2 s, samples: 3"
    channels = (
        f"v: {{%s, average: {{samples: 3}}, {correction(keys)}}},"
        f"w: {{%s, {'field: 1, ' * (kind == 'streaming')}average: {{samples: 3}},"
        f"{correction(keys, 'instrument: board, ' + other)}}}"
    )
    daemon, subscriber = bench(kind, relays, sources, channels)
    wait_for(lambda: len(subscriber.events("correction_made")) >= 4 and len(values(subscriber, "w")) > 5)
    stop(daemon)
    for channel, truth in (("v", 4.5), ("w", 1.5)):
        for result in subscriber.results(channel):
            assert result["value"] == pytest.approx(
                truth, abs=0.05 if "uncorrected" in result["flags"] else 1e-4
            )
    assert max(map(len, relays.states)) == 1


def test_a_dead_reference_is_refused_with_an_event(bench):
    relays, inputs = WatchedRelays(), {1: 4.5, 2: 0, 3: 8}
    channel = f"v: {{%s, average: {{samples: 5}}, {correction()}}}"
    daemon, subscriber = bench("polled", relays, [converter(relays, inputs)], channel)
    wait_for(lambda: good(subscriber.results("v")))
    inputs[3] = 0
    assert "the reference reads" in wait_for(lambda: subscriber.events("correction_refused"))[0]["reason"]
    wait_for(lambda: "correction_stale" in subscriber.results("v")[-1]["flags"])
    stop(daemon)
    assert subscriber.results("v")[-1]["value"] == pytest.approx(4.5, abs=1e-4)


@pytest.mark.parametrize("kind", ["polled", "streaming"])
def test_a_board_that_comes_late_and_goes_again(bench, kind):
    relays = WatchedRelays(closed={1})
    channel = f"v: {{%s, average: {{samples: 5}}, {correction('every: 1 h, samples: 5')}}}"
    daemon, subscriber = bench(kind, relays, [converter(relays)], channel, board=None)
    assert "uncorrected" in wait_for(lambda: subscriber.results("v"))[0]["flags"]
    wait_for(lambda: subscriber.status()["instruments"]["board"]["state"] == "down")
    with PtyServer(NumatoBoard(relays), Path("board")):
        assert wait_for(lambda: good(subscriber.results("v")))[0]["value"] == pytest.approx(4.5, abs=1e-4)
    wait_for(lambda: "correction_stale" in subscriber.results("v")[-1]["flags"])
    stop(daemon)


def test_a_change_of_temperature_calls_for_a_correction(bench):
    relays, temperature = WatchedRelays(), Source(2.0)
    channels = (
        f"v: {{%s, average: {{samples: 5}}, {correction('on_change: {channel: t, by: 0.5}')}}},"
        "t: {%s, field: 1, average: {samples: 5}}"
    )
    daemon, subscriber = bench("streaming", relays, [converter(relays), temperature], channels)
    wait_for(lambda: len(good(subscriber.results("v"))) > 20)
    before = len(subscriber.events("correction_made"))
    temperature.value = 2.6
    wait_for(lambda: len(subscriber.events("correction_made")) == before + 1)
    stop(daemon)
    assert before <= 1


def test_a_scanner_switches_its_own_input_and_is_put_right_after_a_kill(start, subscribe, stack):
    relays = WatchedRelays()

    class Scanner(ScpiDevice):
        def commands(self):
            return super().commands() | {
                f"ROUTe:{word}": lambda channel, closed=closed: relays.set(
                    int(re.sub(r"\D", "", channel)), closed
                )
                for word, closed in (("CLOSe", True), ("OPEN", False))
            }

    meter, broker = stack.enter_context(TcpServer(Scanner(converter(relays, gain_error=0)))), Embedded()
    settings = (
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}}",
        f"v: {{instrument: meter, {CHANNEL}, rate: 50, average: {{samples: 5}},"
        f"{correction('every: 500 ms, samples: 5000', 'instrument: meter, signal: 1, zero: 2')}}}",
    )
    daemon = start(broker, *settings)
    wait_for(lambda: relays.closed == {2})
    daemon.send_signal(signal.SIGKILL)
    daemon.wait()
    daemon, subscriber = start(broker, *settings), subscribe(broker)
    assert wait_for(lambda: good(subscriber.results("v")))[0]["value"] == pytest.approx(4.5, abs=1e-4)
    stop(daemon)
    wait_for(lambda: relays.closed == {1})


def test_hum_aliased_to_a_steady_level_is_caught(start, subscribe, stack):
    broker, instruments, channels = Embedded(), [], []
    for name, amplitude in (("hum", 0.05), ("quiet", 0)):
        meter = stack.enter_context(
            TcpServer(ScpiDevice(Source(1, 1e-4, amplitude=amplitude, frequency=50, seed=1)))
        )
        instruments.append(f"{name}: {{driver: scpi, resource: '{meter.visa_resource}'}}")
        channels.append(
            f"{name}: {{instrument: {name}, unit: V, accuracy: {{absolute: 1 mV}}, rate: 10, "
            "average: {samples: 10}, sampling: {max_error: 1 mV, off_grid: 1}}"
        )
    daemon, subscriber = start(broker, ",".join(instruments), ",".join(channels)), subscribe(broker)
    caught = wait_for(lambda: [each for each in subscriber.results("hum") if "aliased" in each["flags"]], 120)
    stop(daemon)
    assert caught[0]["n"] + caught[0]["rejected"] == 10  # the extra readings enter no result
    assert not any("aliased" in result["flags"] for result in subscriber.results("quiet"))


def test_frequent_corrections_do_not_starve_a_slow_channel(start, subscribe, stack):
    broker, relays = Embedded(), WatchedRelays()
    meter = stack.enter_context(TcpServer(ScpiDevice(converter(relays))))
    board = stack.enter_context(PtyServer(NumatoBoard(relays)))
    daemon = start(
        broker,
        f"meter: {{driver: scpi, resource: '{meter.visa_resource}'}},"
        f"board: {{driver: numato, resource: {board.serial_resource}}}",
        f"v: {{instrument: meter, {CHANNEL}, rate: 1, average: {{period: 1}}, {correction()}}}",
        REFERENCE,
    )
    subscriber = subscribe(broker)
    wait_for(lambda: len(values(subscriber)) >= 3)
    stop(daemon)
    assert values(subscriber) == pytest.approx([4.5] * len(subscriber.results("v")), abs=1e-4)
