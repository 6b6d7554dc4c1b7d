"""Real brokers that die, stall, crawl and refuse."""

import asyncio
import gc
import json
import os
import random
import signal
import socket
import threading
import tracemalloc
from contextlib import aclosing, closing

import paho.mqtt.publish
import pytest

from daq.broker_access import Broker
from daq.publish import mqtt, publisher
from daq.publish.listening import listen

from support import wait_for
from support.brokers import Mosquitto, Subscriber
from support.links import Proxy
from support.sending import seqs, station, up_to

pytestmark = pytest.mark.usefixtures("write")


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(mqtt, "SILENCE", 1.0)
    monkeypatch.setattr(publisher, "_RETRY", 0.01)
    monkeypatch.setattr(publisher, "_RETRY_ON_TRIAL", 0.01)
    monkeypatch.setattr(publisher, "_PROBE_EVERY", 0.1)


@pytest.fixture
def running(tmp_path, stack):
    """A Mosquitto, and its subscriber."""

    def running(name="broker", more=""):
        stack.callback((broker := Mosquitto(tmp_path / name, f"allow_anonymous true\n{more}")).stop)
        subscriber = stack.enter_context(closing(Subscriber(broker.start().port)))
        wait_for(lambda: subscriber.subscribed)
        return broker, subscriber

    return running


def at(*ports):
    return "mqtt: [" + ", ".join(f"{{host: 127.0.0.1, port: {port}}}" for port in ports) + "]"


def test_a_station_fails_over_and_returns(running, stack):
    (first, on_first), (second, on_second) = running("first"), running("second")
    mute = stack.enter_context(socket.create_server(("127.0.0.1", 0)))

    async def scene():
        async with station(at(first.port, mute.getsockname()[1], second.port)) as bench:
            await bench.add(*[100] * 5)
            await bench.until(lambda: seqs(on_first) == up_to(5))
            first.process.send_signal(signal.SIGSTOP)
            try:
                await bench.add(*[100] * 5)
                await bench.until(lambda: on_second.events("broker_changed"))
                assert seqs(on_second) == up_to(10)  # with those that the first acknowledged last
            finally:
                first.process.send_signal(signal.SIGCONT)
            await bench.until(lambda: len(on_first.events("broker_changed")) > 0)
            await bench.add(100)
            await bench.until(lambda: 11 in seqs(on_first))
            assert (on_first.status()["state"], on_second.status()["state"]) == ("online", "offline")

    asyncio.run(scene())


def test_what_a_broker_hangs_up_on_is_skipped_and_reported(running, caplog):
    broker, subscriber = running(more="max_packet_size 2000")
    sizes = [100, 100, 5000, 100, 6000, 1500, 3000, 100]

    async def scene():
        async with station(broker.settings, health=lambda: {"instruments": "x" * 3000}) as bench:
            await bench.add(*sizes)
            await bench.until(lambda: 8 in seqs(subscriber) and subscriber.events("undeliverable"))

    asyncio.run(scene())
    assert seqs(subscriber) == [1, 2, 4, 6, 8]
    event = subscriber.events("undeliverable")[0]
    assert (event["channel"], event["seq"]) == ("v", 3)
    assert "SKIPPED v seq 5" in caplog.text
    assert caplog.text.count("hangs up on a status") == 1
    wait_for(lambda: subscriber.status().get("undeliverable") == 3)


def open_things():
    gc.collect()
    return len(os.listdir("/proc/self/fd")), len(asyncio.all_tasks())  # noqa: PTH208


def test_a_flaky_link_costs_nothing_and_leaks_nothing(running, stack, caplog):
    (broker, subscriber), chance, shortest = running(), random.Random(1), [1500] * 25

    def allowance():
        """At first too little for the long message, every time."""
        return shortest.pop() if shortest else chance.randrange(200, 9000)

    proxy = stack.enter_context(closing(Proxy(broker.port, allowance=allowance)))

    async def scene():
        before = open_things(), threading.active_count()
        async with station(at(proxy.port)) as bench:
            await bench.add(100, 2500, *[400] * 150)
            await bench.until(lambda: 152 in seqs(subscriber))
        await asyncio.to_thread(wait_for, lambda: threading.active_count() <= before[1] + 3)
        assert all(now <= then for now, then in zip(open_things(), before[0], strict=True))

    asyncio.run(scene())
    assert proxy.connections > 40
    assert seqs(subscriber) == up_to(152)
    assert not [record for record in caplog.records if record.name == "asyncio" or "SKIP" in record.message]


def test_a_slow_link_is_not_a_silent_one(running, stack):
    broker, subscriber = running()
    proxy = stack.enter_context(closing(Proxy(broker.port, rate=30_000)))

    async def scene():
        async with station(at(proxy.port)) as bench:
            await bench.add(*[500] * 90, 45_000, 500)  # the window, and that one message, outlast SILENCE
            await bench.until(lambda: 92 in seqs(subscriber))

    asyncio.run(scene())
    assert [result["seq"] for result in subscriber.on("/result/v")] == up_to(92)
    assert proxy.connections == 1


def test_a_huge_incoming_message_is_never_held_and_a_flood_waits_at_the_broker(mosquitto):
    port = mosquitto.start().port
    huge, flood = [("t/huge", bytes(30_000_000), 1, True)], [("t/n", json.dumps(n), 1) for n in range(300)]
    paho.mqtt.publish.multiple(huge, hostname="127.0.0.1", port=port)

    async def scene():
        async with aclosing(listen([Broker(port=port)], ["t/#"])) as packets:
            tracemalloc.start()
            try:
                first, peak = await anext(packets), tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()
            assert (len(first.payload), peak < 10_000_000) == (1_000_001, True)
            await asyncio.to_thread(paho.mqtt.publish.multiple, flood, hostname="127.0.0.1", port=port)
            assert [json.loads((await anext(packets)).payload) for _ in flood] == list(range(300))

    asyncio.run(asyncio.wait_for(scene(), 60))
