"""The schemas of the messages, against what the product really sends."""

import json
import math
import re
import signal
import sys
from pathlib import Path

import pytest

from drivers.sim.lines import LinePrinter
from drivers.sim.relays import LcusBoard, Relays, SwitchedSource
from drivers.sim.scpi import ScpiDevice
from drivers.sim.source import Source
from drivers.sim.wire import PtyServer, TcpServer

from support import ROOT, wait_for
from support.schemas import closed, complaints, parts, shipped

REPLAYED = """
    instruments: {dvm: {driver: scpi}}
    constants: {near_zero: {value: 0.1, unit: "1", u: 0.1}}
    channels:
      a: &a
        instrument: dvm
        unit: V
        range: 10 V
        rails: [-12, 12]
        accuracy: {reading: 40 ppm, range: 7 ppm, stability: {reading: 5 ppm, per: 24 h}}
        average: {samples: 10}
        errors: [{name: lead, limit: 10 mV, distribution: trapezoidal}]
      b:
        <<: *a
        average: {samples: 10, signal: varying}
        sampling: {max_error: 1 mV, time_constant: 1 s}
        report: {method: gum}
      beyond: {<<: *a, column: a, range: 1 mV, rails: null}
      tight: {<<: *a, column: a, max_uncertainty: 1 nV}
    derived:
      product: {formula: a * b, unit: V**2}
      ripple: {formula: (b - 2 * a / 5) ** 2, unit: V**2}
      wild: {formula: a / near_zero, unit: V}
      root: {formula: sqrt(-a * a), unit: V}
"""
LIVE = """
    station: bench
    %s
    instruments:
      meter: {driver: scpi, resource: '%s'}
      board: {driver: lcus, resource: '%s'}
      absent: {driver: serial-lines, resource: unplugged}
    constants: {ref: {value: 8, unit: V}}
    channels:
      v: {instrument: meter, unit: V, range: 10 V, rate: 20, accuracy: {class: 1}, average: {samples: 2},
             correction: {switch: {instrument: board, signal: 1, zero: 2, span: 3}, reference: ref,
                          every: 500 ms, samples: 1, settle: 20 ms, linearity: {range: 100 ppm}}}
      w: {instrument: absent, unit: V, accuracy: none}
"""
KINDS = {rule["if"]["properties"]["event"]["const"]: rule["then"] for rule in shipped("event")["allOf"]}


def assert_declared(name, messages):
    """Valid, and with no field or word that the schema only tolerates."""
    assert messages
    for message in messages:
        assert complaints(closed(name), message) == {}, message


def fields_of(schema):
    return {name for part in parts(schema) for name in part.get("properties", ())}


def shown(section):
    page = (ROOT / "docs/messages.md").read_text("utf-8")
    return json.loads(re.search(rf"## {section}\n.*?```json\n(.*?)```", page, re.S)[1])


def test_replayed_results_have_the_declared_fields_and_no_others(replay):
    a = [5 + 1e-5 * math.sin(n * n) for n in range(20)] + [13] + [5] * 9 + [13] * 10
    b = [2 + math.sin(n / 3) + 1e-3 * math.cos(n * n) for n in range(30)] + [-2] * 10
    results = replay(REPLAYED, {"a": a, "b": b}).results
    assert_declared("result", results)
    assert {each["quality"] for each in results} == {"good", "suspect", "bad"}
    flags = {flag for each in results for flag in each["flags"]}
    assert flags >= {"overload", "no_data", "too_uncertain", "undefined", "no_variance"}
    advised = {flag for each in results for flag in each.get("advice", ())}
    assert "implausible" in advised <= flags
    assert {key for part in parts(results) for key in part} - advised == fields_of(shipped("result"))


def test_a_daemons_messages_are_declared(spawn, write, mosquitto, subscribe, stack):
    relays, subscriber = Relays(), subscribe(mosquitto.start())
    source = SwitchedSource(0, relays=relays, inputs=(inputs := {1: 4.5, 2: 0, 3: 8}), noise=1e-5, seed=1)
    meter = stack.enter_context(TcpServer(ScpiDevice(source)))
    board = stack.enter_context(PtyServer(LcusBoard(relays)))
    settings = write("daq.yaml", LIVE % (mosquitto.settings, meter.visa_resource, board.serial_resource))
    Path("state").mkdir()
    write("state/store.sqlite", b"not a database" * 100)
    wait_for(lambda: subscriber.subscribed)

    daemon = spawn("run", settings, program=(sys.executable, "-X", "importtime", "-m", "daq"))
    wait_for(lambda: subscriber.events("correction_made") and subscriber.results("v"))
    inputs[2] = 3  # a stuck relay
    stack.enter_context(PtyServer(LinePrinter([Source(1)], rate=20), Path("unplugged")))
    daemon.send_signal(signal.SIGHUP)
    expected = {"store_damaged", "link_lost", "link_back", "correction_refused", "settings_loaded"}
    wait_for(lambda: expected <= {each["event"] for each in subscriber.on("/event")})

    # Leaving a prefix says goodbye as a stop does, and spares a second daemon for the will.
    write(settings, Path(settings).read_text().replace("mqtt: {", "mqtt: {prefix: daq/next, "))
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: subscriber.on("next/bench/status"))
    goodbye = subscriber.on("daq/bench/status")[-1]
    assert (goodbye["state"], "backlog" in goodbye) == ("offline", True)
    daemon.kill()
    wait_for(lambda: subscriber.status() == {"schema": 1, "station": "bench", "state": "offline"})

    imported = daemon.log.read_text()
    assert "daq.publish.publisher" in imported
    assert "daq.schemas" not in imported
    assert_declared("result", subscriber.results("v")[-5:] + subscriber.results("w")[:5])
    assert_declared("event", subscriber.on("/event"))
    assert_declared("status", statuses := subscriber.on("/status"))
    assert {key for part in parts(statuses) for key in part} >= fields_of(shipped("status"))


def test_the_docs_name_every_field_flag_and_event():
    page, reference = (
        (ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("messages", "message-reference")
    )
    named = set(re.findall(r'(?<=[`"])\w+(?=[`"])', page + reference))
    fields = {field for name in ("result", "status", "event") for field in fields_of(shipped(name))}
    assert {*fields, *KINDS, *shipped("result")["properties"]["flags"]["items"]["examples"]} - named == set()
    rows = dict(re.findall(r"^\| `(\w+)` \|(.*)", reference.partition("## Events")[2], re.M))
    for kind, schema in KINDS.items():
        assert set(schema["properties"]) <= set(re.findall(r"`(\w+)`", rows[kind])), kind
    assert_declared("result", [shown("Result")])
    assert_declared("status", [shown("Status")])


def test_what_a_later_release_adds_is_allowed():
    result, status = shown("Result"), shown("Status")
    event = {key: status[key] for key in ("schema", "station", "time")} | {"text": "", "event": "suspend"}
    later = [
        ("result", result | {"colour": 1}),
        ("result", result | {"flags": ["cosmic_ray"]}),
        ("result", result | {"budget": [result["budget"][0] | {"colour": 1}]}),
        ("status", status | {"store": status["store"] | {"colour": 1}}),
        ("event", event | {"event": "earthquake"}),
        ("event", event | {"duration": 1.5, "step": 1}),
    ]
    for name, message in later:
        assert not complaints(shipped(name), message)
        assert complaints(closed(name), message)
    assert complaints(shipped("event"), event) == {"": "'duration' is a required property"}


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"value": None}, "value"),
        ({"u": "8.6e-6"}, "u"),
        ({"flags": ["overload"]}, "flags.0"),
        ({"quality": "suspect", "flags": ["no_data"]}, "flags.0"),
        ({"quality": "bad"}, "value"),
        ({"quality": "bad"}, "budget"),
        ({"time": "2026-12-19 10:00:10"}, "time"),
        ({"schema": 2}, "schema"),
    ],
)
def test_a_result_that_breaks_the_rules_is_refused(change, place):
    assert place in complaints(shipped("result"), shown("Result") | change)
