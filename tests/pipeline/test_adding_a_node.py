"""A kind of node takes three source files, and everything that lists quantities then knows it."""

import itertools
import json
import math
import signal
from datetime import datetime
from urllib.request import urlopen

import pytest

from daq.config.partial import PartialSettings
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import TcpServer

from support import free_port, wait_for
from support.brokers import Embedded
from support.daemon import stop, stored
from support.extended import with_integrals

CHANNEL = "{unit: V, range: 10 V, accuracy: none}"
CURRENT = "unit: A, accuracy: {reading: 0.1 %}, average: {samples: 10}"


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return with_integrals(tmp_path_factory.mktemp("copy"))


def test_it_takes_three_files(copy):
    assert copy.touched == ["daq/config/file.py", "daq/config/integrals.py", "daq/pipeline/nodes/integral.py"]


def test_check_the_schema_and_a_replay_know_it(copy, write):
    write("daq.yaml", f"channels: {{i: {{{CURRENT}, rate: 1 Hz}}}}\nintegrals: {{q: {{of: i}}}}")
    assert "q: in A*s, the integral of i" in copy.run("check", "daq.yaml").out
    assert "integrals" in json.loads(copy.run("schema", "settings").out)["properties"]
    last = copy.run("replay", "daq.yaml", write("data.csv", "i\n" + "2.001\n1.999\n" * 500)).results[-1]
    # 2 A for 1000 s. The meter's 0.1 % adds up in full, and the noise of the readings is far less.
    assert (last["channel"], last["value"]) == ("q", pytest.approx(2000))
    assert last["u"] == pytest.approx(2 / math.sqrt(3), rel=1e-3)
    assert len(last["budget"]) <= 3


@pytest.mark.slow
def test_a_live_one_is_shown_everywhere_and_outlives_a_kill_and_a_reload(
    copy, spawn, write, stack, subscribe
):
    meter = stack.enter_context(TcpServer(ScpiDevice(Source(2.0, noise=1e-4, seed=1))))
    broker, port = Embedded(), free_port()
    text = f"""
        station: bench
        mqtt: {{port: {broker.port}, home_assistant: true}}
        web: {{port: {port}}}
        record: raw
        instruments: {{meter: {{driver: scpi, resource: '{meter.visa_resource}'}}}}
        channels: {{i: {{instrument: meter, rate: 100 Hz, {CURRENT}}}}}
        integrals: {{q: {{of: i}}}}
    """

    def results(name):
        return [
            json.loads(each)
            for each in stored(f"SELECT payload FROM messages WHERE channel = '{name}' ORDER BY id")
        ]

    def run_on():
        wanted = len(results("q")) + 5
        wait_for(lambda: len(results("q")) >= wanted)

    daemon = spawn("run", write("daq.yaml", text), program=copy.program)
    run_on()
    daemon.kill()
    daemon.wait()
    daemon = spawn("run", "daq.yaml", program=copy.program)
    run_on()
    with urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
        assert 'daq_result_value{station="bench",channel="q",unit="A*s"}' in answer.read().decode()
    assistant = subscribe(broker, "homeassistant/#")
    wait_for(lambda: assistant.on("/q/config"))
    write("daq.yaml", text.replace("0.1 %", "0.2 %"))
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "changed i, q" in daemon.log.read_text())
    run_on()
    stop(daemon)

    def seconds(result):
        start, end = (datetime.fromisoformat(result[key]) for key in ("start", "time"))
        return (end - start).total_seconds()

    expected = itertools.accumulate(each["value"] * seconds(each) for each in results("i"))
    assert [each["value"] for each in results("q")] == pytest.approx(list(expected), rel=1e-4)
    replayed = copy.run("replay", "daq.yaml", "raw")
    totals = {each["time"]: each["value"] for each in replayed.results if each["channel"] == "q"}
    assert {each["time"]: each["value"] for each in results("q")}.items() <= totals.items()
    assert "may differ" not in replayed.err
    assert len(copy.run("export", "daq.yaml", "--channel", "q", "--format", "jsonl").results) == len(
        results("q")
    )


def test_a_formula_can_use_a_kind_of_node_whose_section_stands_before_it(tmp_path, write):
    copy = with_integrals(tmp_path / "copy", before_key="derived")
    more = "integrals: {q: {of: i}}\nderived: {half: {formula: q / 2, unit: C}}"
    write("daq.yaml", f"channels: {{i: {{{CURRENT}, rate: 1 Hz}}}}\n{more}")
    last = copy.run("replay", "daq.yaml", write("data.csv", "i\n" + "2\n" * 30)).results[-1]
    assert (last["channel"], last["value"], last["u"]) == ("half", 30, pytest.approx(0.03 / math.sqrt(3)))


def test_a_node_may_use_every_quantity_before_it_and_is_published(copy, write):
    text = f"""
        report: {{p: 0.99}}
        channels: {{v: {CHANNEL}}}
        remote: {{far: {{station: b, unit: A, period: 1 s}}}}
        derived: {{twice: {{formula: 2 * v, unit: mV}}}}
        integrals: {{a: {{of: twice}}, b: {{of: a, report: {{p: 0.9}}}}, c: {{of: far}}}}
    """
    nodes = "[[x.name, x.unit, *x.timed_by, x.report.coverage.p] for x in settings.other_nodes.values()]"
    found = copy.loaded(
        write("daq.yaml", text),
        f"[{nodes}, [*settings.quantities], sorted(PartialSettings(path).published())]",
    )
    assert found == [
        [["a", "mV*s", "v", 0.99], ["b", "mV*s*s", "v", 0.9], ["c", "A*s", "far", 0.99]],
        ["v", "twice", "a", "b", "c"],
        ["a", "b", "c", "twice", "v"],
    ]


@pytest.mark.parametrize(("count", "in_flight"), [(99, 1), (100, 50)])
def test_nodes_count_towards_a_large_station(copy, write, count, in_flight):
    integrals = ", ".join(f"e{each}: {{of: v}}" for each in range(count))
    assert (
        copy.loaded(
            write("daq.yaml", f"channels: {{v: {CHANNEL}}}\nintegrals: {{{integrals}}}"),
            "settings.mqtt.in_flight",
        )
        == in_flight
    )


def test_a_station_may_have_only_nodes_of_remote_channels(copy, write):
    text = "remote: {far: {station: b, unit: A, period: 1 s}}\nintegrals: {c: {of: far}}"
    assert copy.loaded(write("daq.yaml", text), "[*settings.quantities]") == ["c"]


@pytest.mark.parametrize(
    ("integrals", "told"),
    [
        ("  volts: {of: volts}", ["4: integrals.volts: this name is in `channels` too. Rename one."]),
        (
            "  a: {off: volts}",
            [
                "4: integrals.a.of: is missing. Name a quantity.",
                "4: integrals.a.off: unknown key. Did you mean of?",
            ],
        ),
        (
            "  a: {of: volt}\n  b: {of: gain}",
            [
                "4: integrals.a.of: there is no quantity named 'volt'. Did you mean volts?",
                "5: integrals.b.of: gain is a constant, and has no results. "
                "Name a channel or another quantity.",
            ],
        ),
    ],
)
def test_mistakes_in_a_new_section_are_told_as_any_others_are(copy, write, integrals, told):
    text = f"channels: {{volts: {CHANNEL}}}\nconstants: {{gain: {{value: 2 V}}}}\nintegrals:\n{integrals}"
    status, _, err = copy.run("check", write("daq.yaml", text))
    assert (status, err.splitlines()) == (2, [f"daq.yaml:{each}" for each in told])


def test_only_channels_and_nodes_are_published(write, tmp_path):
    write("daq.yaml", "{channels: {a: }, derived: {b: }, positions: {c: }, remote: {d: }, constants: {e: }}")
    settings = PartialSettings(tmp_path / "daq.yaml")
    assert [name for name in "abcdef" if settings.publishes(name)] == ["a", "b", "c"]
