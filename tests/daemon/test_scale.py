"""What lets a station be large: short passes, shared writes, and a broker that sends ahead."""

import asyncio
import math
import time
from contextlib import closing
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from daq.acquisition.station import Acquisition
from daq.config.load import load
from daq.daemon.passes import Passes
from daq.errors import InputError
from daq.metrology.times import SECOND
from daq.publish import mqtt
from daq.store.database import Message, Store
from daq.store.event_queue import EventQueue

from support import wait_for
from support.brokers import Embedded, Mosquitto, Subscriber, listening
from support.sending import station


def settings_of(write, count, more=""):
    channel = "{instrument: m, unit: V, accuracy: none, rate: 2 Hz, average: {period: 1 s}}"
    meter = "instruments: {m: {driver: scpi, resource: 'TCPIP::127.0.0.1::5025::SOCKET'}}"  # never opened
    channels = "".join(f"  v{at}: {channel}\n" for at in range(count))
    return load(Path(write("bench.yaml", f"{more}\n{meter}\nchannels:\n{channels}")))


def test_a_pass_skips_idle_channels_and_one_that_is_broken_off_goes_on(write, monkeypatch):
    settings, events = settings_of(write, 3), EventQueue("bench")
    bench = Acquisition(settings, events.notify)
    flow, names = Passes(settings, bench, events), [*settings.channels]
    assert [name for name, *_ in bench.collect({"v0": math.inf, "v1": 0, "v2": math.inf})] == ["v1"]

    start = (time.time_ns() // SECOND - 5) * SECOND - bench.clock.offset
    horizon = start + SECOND * 9 // 10
    monkeypatch.setattr("daq.acquisition.reader.Reader.horizon", lambda _: horizon)
    for value, name in enumerate(names):
        for stamp in (start + SECOND // 10, start + SECOND * 6 // 10):
            bench._taps[name].ring.put(stamp, value)
    assert flow.step() == flow.step() == []

    horizon = start + SECOND * 11 // 10  # time alone ends the windows
    for value, name in enumerate(names):
        (result,) = flow.step(within=0)
        assert (result.channel, result.n, result.quantity.value) == (name, 2, value)
        assert bench.behind == (name != "v2")
    assert flow.step(within=0) == []


@pytest.mark.parametrize(("missed", "words"), [(1, "v0: 1 reading was garbled"), (2, "v0: 2 readings were")])
def test_a_loss_on_a_silent_channel_is_reported(write, missed, words):
    told = []
    bench = Acquisition(
        settings_of(write, 1), lambda event, text, **_: told.append((event, text[: len(words)]))
    )
    bench._taps["v0"].missed = missed
    assert not list(bench.collect({"v0": math.inf}))
    assert told == [("gap", words)]


def test_the_store_keeps_any_number_of_rows_and_the_counters_that_did_not_change(tmp_path):
    messages = [Message("bench", f"v{at}", 1, at, b'{"at": %d}' % at) for at in range(2 * 64 + 8 + 3)]
    with closing(Store(tmp_path / "store")) as store:
        store.load(patient=True)
        store.append(messages, store.epoch, {each.channel: 1 for each in messages})
        store.append([], store.epoch, {"v7": 2})
        store.load(patient=True)
        assert store.undelivered(1000) == list(enumerate(messages, 1))
        assert store.last_seq == {each.channel: 1 for each in messages} | {"v7": 2}


def test_packets_of_every_length_arrive_whole_and_are_acknowledged_in_order(write, stack, tmp_path):
    broker = Mosquitto(tmp_path / "broker").start()
    stack.callback(broker.stop)
    subscriber = stack.enter_context(closing(Subscriber(broker.port)))
    wait_for(lambda: subscriber.subscribed)
    # Around each length at which MQTT needs another byte to state it, and more than are in flight at once.
    sizes = [*range(130), *range(16_370, 16_380), 2_097_141, 2_097_142]
    packets, acknowledged = [mqtt.Packet("daq/µ", bytes([size % 251]) * size) for size in sizes], []

    async def scene():
        async with mqtt.connect(
            settings_of(write, 1, broker.settings).mqtt.targets[0], "sender"
        ) as connection:
            await connection.publish(packets, acknowledged.append)

    asyncio.run(scene())
    wait_for(lambda: len(subscriber.packets) == len(packets))
    assert [mqtt.Packet(each.topic, each.payload) for each in subscriber.packets] == packets == acknowledged


def test_only_a_large_station_gives_up_order_unasked(write):
    assert settings_of(write, 100).mqtt.in_flight == 1
    assert settings_of(write, 101).mqtt.in_flight == 50
    assert settings_of(write, 101, "mqtt: {in_flight: 1}").mqtt.in_flight == 1
    with pytest.raises(InputError, match=r"mqtt\.in_flight: is for the embedded broker"):
        settings_of(write, 1, "mqtt: {host: 127.0.0.1, in_flight: 5}")


@pytest.mark.usefixtures("write")
def test_a_lasting_session_follows_a_change_of_in_flight(stack):
    port, got = Embedded().port, set()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "mute", clean_session=False, manual_ack=True)
    client.on_connect = lambda *given: given[2].session_present or client.subscribe("daq/bench/result/+", 1)
    client.on_subscribe = lambda *_: got.add("subscribed")
    client.on_message = lambda _, __, packet: got.add(packet.payload)
    stack.callback(client.loop_stop)

    async def visit(in_flight, results):
        async with station(f"mqtt: {{port: {port}, in_flight: {in_flight}}}") as bench:
            await bench.until(lambda: listening(port))
            client.connect("127.0.0.1", port)
            client.loop_start()
            await bench.until(lambda: got)
            await bench.add(*[10] * results)
            await bench.until(lambda: len(got) > results)
            client.disconnect()
            client.loop_stop()

    asyncio.run(visit(1, 0))
    asyncio.run(visit(5, 5))  # none of them is acknowledged
