"""Discovery: what the messages say, and that real brokers retain the right ones."""

import asyncio
import json
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from daq.config.load import load
from daq.messages.result import Report
from daq.publish import discovery
from daq.publish.delivery import Delivery
from daq.publish.home_assistant import sensors
from daq.store.event_queue import EventQueue
from daq.store.outbox import Outbox

from support.brokers import Mosquitto
from support.sending import Station, seqs, up_to

JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined)


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(discovery, "_SETTLE", 0.1)
    monkeypatch.setattr(discovery, "_REPEAT_EVERY", 0.05)
    monkeypatch.setattr(discovery, "_REPEATS", 2)


def settings(mqtt, **units):
    channels = {name: {"unit": unit, "accuracy": "none"} for name, unit in units.items()}
    text = f"station: bench\nmqtt: {{{mqtt}}}\nchannels: {json.dumps(channels, ensure_ascii=False)}\n"
    Path("daq.yaml").write_text(text, "utf-8")
    return load(Path("daq.yaml"), live=False)


def render(template, message):
    return JINJA.from_string(template).render(value_json=message)


def topics(*names, root="homeassistant"):
    return {f"{root}/sensor/daq-bench/{name}/config" for name in names}


def standing(subscriber):
    latest = {packet.topic: packet.payload for packet in list(subscriber.packets)}
    return {topic for topic, payload in latest.items() if payload and topic.endswith("/config")}


@asynccontextmanager
async def running(given):
    with closing(Outbox(given, EventQueue("bench"))) as outbox:
        await (delivery := Delivery(given, outbox, dict, EventQueue("bench"))).check()
        task = asyncio.create_task(delivery.run())
        try:
            yield Station(outbox), delivery
        finally:
            delivery.finish()
            await task


def test_templates_show_real_results_and_never_a_number_for_a_bad_one(replay):
    text = """
        station: bench
        mqtt: {prefix: lab/daq, home_assistant: true}
        channels: {v: {unit: V, accuracy: {absolute: 1 mV}}}
        derived: {ratio: {formula: sqrt(v / volt), unit: "1"}}
        constants: {volt: {value: 1, unit: V}}
    """
    results = replay(text, {"v": [4, 0, -4]}).results
    found = {topic: json.loads(each) for topic, each in sensors(load(Path("daq.yaml"), live=False)).items()}
    v, ratio = (found.pop(f"homeassistant/sensor/lab-daq-bench/{name}/config") for name in ("v", "ratio"))
    assert not found
    assert v["device"] == ratio["device"]
    assert v["unique_id"] != ratio["unique_id"]
    assert v["state_topic"] == v["json_attributes_topic"] == "lab/daq/bench/result/v"
    assert v["availability_topic"] == "lab/daq/bench/status"
    for state in ("online", "offline"):  # the words that Home Assistant expects by default
        assert render(v["availability_template"], {"state": state}) == state

    volts, ratios = ([each for each in results if each["channel"] == name] for name in ("v", "ratio"))
    assert [render(v["value_template"], each) for each in volts] == ["4.0", "0.0", "-4.0"]
    assert [render(ratio["value_template"], each) for each in ratios[::2]] == ["2.0", "None"]
    assert render(v["value_template"], volts[0] | {"unit": "mV"}) == "None"
    good, bad = (json.loads(render(v["json_attributes_template"], each)) for each in (volts[0], ratios[2]))
    assert good["u"] == pytest.approx(1e-3 / 3**0.5)
    assert (good["low"], good["high"]) == pytest.approx((4 - 0.95e-3, 4 + 0.95e-3), abs=1e-6)
    assert (good["quality"], good["flags"]) == (volts[0]["quality"], volts[0]["flags"])
    assert "budget" not in good
    assert (bad["quality"], bad["flags"], bad["u"], bad["low"]) == ("bad", ["undefined"], None, None)


def test_a_sensor_is_unavailable_while_an_instrument_behind_it_is(write):
    text = """
        mqtt: {home_assistant: true}
        instruments: {one: {driver: scpi}, two: {driver: scpi}}
        channels:
          a: {instrument: one, unit: V, accuracy: none, average: {period: 1 s}}
          b: {instrument: two, unit: V, accuracy: none, average: {period: 1 s}}
        derived: {total: {formula: a + b, unit: V}}
    """
    found = sensors(load(Path(write("daq.yaml", text)), live=False)).values()

    def shown(**status):
        return [render(json.loads(each)["availability_template"], status) for each in found]

    for state in ("connecting", "down"):
        health = {"one": {"state": "ok"}, "two": {"state": state}}
        assert shown(state="online", instruments=health) == ["online", "offline", "offline"]
    assert shown(state="online") == ["online"] * 3
    assert shown(state="offline") == ["offline"] * 3


def test_a_new_kind_of_node_is_a_sensor_that_follows_its_instrument(write):
    text = """
        station: bench
        mqtt: {home_assistant: true}
        instruments: {one: {driver: scpi}}
        channels: {i: {instrument: one, unit: A, accuracy: none}}
    """
    peak = SimpleNamespace(name="peak", unit="mA", report=Report(), needs=("i",), timed_by={"i"})
    found = sensors(replace(load(Path(write("daq.yaml", text)), live=False), other_nodes={"peak": peak}))
    assert found.keys() == topics("i", "peak")
    sensor = json.loads(found["homeassistant/sensor/daq-bench/peak/config"])
    assert (sensor["state_topic"], sensor["unit_of_measurement"]) == ("daq/bench/result/peak", "mA")
    status = {"state": "online", "instruments": {"one": {"state": "down"}}}
    assert render(sensor["availability_template"], status) == "offline"


def test_units_are_spelt_for_home_assistant_and_have_a_class_only_where_it_takes_them(write):
    expected = {
        "volt": ("V", "voltage"),
        "mA": ("mA", "current"),
        "degC": ("°C", "temperature"),
        "mbar": ("mbar", "pressure"),
        "uA": ("\u03bcA", None),
        "kohm": ("k\u03a9", None),
        "K": ("K", None),
        "Wh": ("Wh", None),
        "°C/s": ("°C/s", None),
        "1": (None, None),
    }
    given = settings("home_assistant: on", **{f"c{at}": unit for at, unit in enumerate(expected)})
    for (unit, shown), message in zip(expected.items(), sensors(given).values(), strict=True):
        sensor = json.loads(message)
        assert (sensor.get("unit_of_measurement"), sensor.get("device_class")) == shown
        assert render(sensor["value_template"], {"unit": unit, "value": 1.5}) == "1.5"


def test_discovery_is_off_unless_asked_for_and_a_wrong_prefix_is_named(daq, write):
    assert not sensors(settings("", v="V"))
    assert not sensors(settings("home_assistant: false", v="V"))
    for wrong, remedy in (("'ha/#'", "Use letters"), ("{prefix: ha}", "the discovery prefix alone")):
        text = f"mqtt: {{home_assistant: {wrong}}}\nchannels: {{v: {{unit: V, accuracy: none}}}}"
        outcome = daq("check", write("daq.yaml", text))
        assert outcome.status == 2
        assert "daq.yaml:1: mqtt.home_assistant" in outcome.err
        assert remedy in outcome.err


def test_sensors_are_retained_and_withdrawn_at_a_reload_and_across_a_restart(broker, subscribe, write):
    where = broker.settings.removeprefix("mqtt: {").removesuffix("}")

    async def retained(station, expected):
        """A subscriber that comes late gets those alone."""
        await station.until(lambda: standing(watcher) == expected)
        late = subscribe(broker, "#")
        await station.until(lambda: late.status() and standing(late) >= expected)
        assert standing(late) == expected

    async def scenario():
        on = f"{where}, home_assistant: true"
        async with running(settings(on, a="V", b="V")) as (station, delivery):
            await retained(station, topics("a", "b"))
            delivery.configure(settings(on, b="V", c="V"))
            await retained(station, topics("b", "c"))
            # Repeated, for a Home Assistant that was away, and then forgotten.
            await station.until(lambda: "/a/" not in Path("state/home-assistant.json").read_text())
            await station.until(lambda: sum(not packet.payload for packet in list(watcher.packets)) == 3)
        async with running(settings(f"{where}, home_assistant: ha", c="V")) as (station, _):
            await retained(station, topics("c", root="ha"))
        async with running(settings(where, c="V")) as (station, _):
            await retained(station, set())

    watcher = subscribe(broker, "#")
    asyncio.run(scenario())


def test_each_broker_is_told_whatever_the_file_holds(tmp_path, stack, subscribe, write):
    brokers = [Mosquitto(tmp_path / name).start() for name in "ab"]
    for broker in brokers:
        stack.callback(broker.stop)
    first, second = (subscribe(broker, "#") for broker in brokers)
    listed = ", ".join(f"{{host: 127.0.0.1, port: {broker.port}}}" for broker in brokers)
    (tmp_path / "state").mkdir()
    write("state/home-assistant.json", '{"old": ["daq/other/status"]}')

    async def scenario():
        async with running(settings(f"brokers: [{listed}], home_assistant: true", v="V")) as (station, _):
            await station.until(lambda: standing(first) == topics("v") and second.subscribed)
            brokers[0].stop()
            await station.until(lambda: standing(second) == topics("v"))

    asyncio.run(scenario())
    assert not first.on("other/status")


def test_a_broker_that_refuses_discovery_still_gets_every_result(tmp_path, stack, subscribe, write, caplog):
    stack.callback((broker := Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 500").start()).stop)
    subscriber, mqtt = subscribe(broker, "#"), f"host: 127.0.0.1, port: {broker.port}, home_assistant: true"

    async def scenario():
        async with running(settings(mqtt, v="V")) as (station, _):
            await station.until(lambda: subscriber.subscribed)
            await station.add(10, 10)
            await station.until(lambda: "does not take Home Assistant's" in caplog.text)
            await station.add(10, 10)
            await station.until(lambda: seqs(subscriber) == up_to(4))
            assert {status["state"] for status in subscriber.on("/status")} == {"online"}

    asyncio.run(scenario())
    assert not standing(subscriber)
    assert [record.levelname for record in caplog.records].count("WARNING") == 1
