"""The whole daemon, from instruments to a subscriber: cd tests && python -m benchmarks.station [PART]

The simulators, the broker and the subscriber (mosquitto_sub at QoS 1) are other processes on this machine.
Every part runs with Mosquitto and with the embedded broker. It needs Linux, and takes 25 minutes, 20 of them
for memory.
"""

import argparse
import asyncio
import math
import socket
import time
from contextlib import closing
from datetime import datetime
from typing import NamedTuple

import aiomqtt
import numpy as np

from daq.store.database import Message, Store

from support import wait_for
from support.stations import station

BROKERS = ("mosquitto", "embedded")
EVERY_SECOND = "rate: 2 Hz, average: {period: 1 s}"
SLOW = "rate: 0.1 Hz, average: {period: 60 s}"
OFFERED = 15_000  # readings a second: more than the daemon makes results of


class Throughput(NamedTuple):
    """Messages acknowledged a second."""

    live: float
    backlog: float
    plain: float  # bare aiomqtt, one at a time
    pipelined: float  # and 100 in flight
    size: int  # bytes


class Load(NamedTuple):
    cpu: float  # the share of a core
    windows: int
    missed: int  # absent, or short of a reading
    median: float  # seconds from a window's end to the subscriber
    p99: float


class Memory(NamedTuple):
    """Resident megabytes."""

    halfway: float
    daemon: float
    broker: float


class Idle(NamedTuple):
    start_up: float  # seconds to the first status
    cpu: float


async def bare(port, payload, in_flight, seconds):
    """Retained, as results are."""
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    client = aiomqtt.Client("127.0.0.1", port, socket_options=options, max_inflight_messages=in_flight)
    client.pending_calls_threshold = in_flight

    async def loop():
        count = 0
        while time.monotonic() < began + seconds:
            await client.publish("daq/other/result/v0", payload, 1, retain=True)
            count += 1
        return count

    async with client:
        began = time.monotonic()
        counts = await asyncio.gather(*(loop() for _ in range(in_flight)))
        return sum(counts) / (time.monotonic() - began)


def delivery_rate(bench, seconds, most=math.inf):
    """From one move of the store's delivery mark to another."""

    def next_mark():
        before = bench.delivered()
        return wait_for(lambda: (now := bench.delivered()) > before and now), time.monotonic()

    first, began = last, ended = next_mark()
    while ended < began + seconds and last < most:
        last, ended = next_mark()
    return (last - first) / (ended - began)


def throughput(broker, seconds=5):
    with station(broker) as bench:
        bench.start(bench.board(OFFERED))
        bench.subscribe()
        wait_for(lambda: bench.delivered() > 2000)
        live = delivery_rate(bench, seconds)
        with closing(Store(bench.store)) as store:
            ((payload,),) = store.query("SELECT payload FROM messages WHERE seq = 1500")
    with station(broker) as bench:
        bench.store.parent.mkdir()
        with closing(Store(bench.store)) as store:
            store.load(patient=True)
            count = round(40_000 * seconds)
            rows = [Message("bench", "v0", seq, time.time_ns(), payload) for seq in range(count)]
            store.append(rows, store.epoch, {})
        bench.start(bench.meters(1, 1, SLOW))
        bench.subscribe()
        backlog = delivery_rate(bench, seconds, count)
    rates = []
    for in_flight in (1, 100):
        with station(broker) as bench:
            if broker == "embedded":
                bench.start(bench.meters(1, 1, SLOW))
            bench.subscribe()
            wait_for(lambda bench=bench: broker != "embedded" or bench.received("status"))
            rates.append(asyncio.run(bare(bench.broker.port, payload, in_flight, seconds / 2)))
    return Throughput(live, backlog, *rates, len(payload))


def load(broker, instruments, seconds=20, channels=20):
    """Each channel is read twice a second, for a result a second."""
    with station(broker) as bench:
        bench.start(bench.meters(instruments, channels, EVERY_SECOND))
        bench.subscribe()
        wait_for(lambda: bench.delivered() >= 3 * instruments * channels, 60)
        time.sleep(-time.time() % 1)
        first, before, began = round(time.time()), bench.cpu(), time.monotonic()
        time.sleep(seconds)
        cpu = (bench.cpu() - before) / (time.monotonic() - began)
        time.sleep(2)
        delays, whole = {}, set()
        for came, result in bench.received("result"):
            if first <= (end := datetime.fromisoformat(result["time"]).timestamp()) < first + seconds:
                delays.setdefault(key := (result["channel"], end), came - end)
                if result["n"] + result["rejected"] == 2 and "gap" not in result["flags"]:
                    whole.add(key)
    windows = instruments * channels * seconds
    median, p99 = np.quantile([*delays.values()] or math.nan, [0.5, 0.99]).tolist()
    return Load(cpu, windows, windows - len(whole), median, p99)


def memory(broker, seconds=600, page=False):
    """Of 16 channels on 4 meters, read at 10 Hz. The noise's history is full after 256 results."""
    with station(broker) as bench:
        bench.start(bench.meters(4, 4, "rate: 10 Hz, average: {period: 1 s}"), page)
        bench.subscribe()
        wait_for(bench.delivered)
        time.sleep(seconds / 2)
        halfway, _ = bench.memory()
        time.sleep(seconds / 2)
        return Memory(halfway, *bench.memory())


def idle(broker, seconds=20):
    """One channel, read every 10 s."""
    with station(broker) as bench:
        bench.start(bench.meters(1, 1, SLOW))
        bench.subscribe()
        came, _ = wait_for(lambda: bench.received("status"))[0]
        time.sleep(1)
        before = bench.cpu()
        time.sleep(seconds)
        return Idle(came - bench.started, (bench.cpu() - before) / seconds)


def show_throughput(broker, quick):
    rate = throughput(broker, 2 if quick else 5)
    yield f"bare aiomqtt, {rate.size} bytes: {rate.plain:.0f}/s singly, {rate.pipelined:.0f}/s by the 100"
    for name, ours in (("live", rate.live), ("backlog", rate.backlog)):
        yield f"{name}: {ours:.0f}/s, {ours / rate.plain:.0%} and {ours / rate.pipelined:.0%} (target 25%)"


def show_load(broker, quick):
    loads = {count: load(broker, count // 20, 5 if quick else 20) for count in (100, 1000)}
    for count, each in loads.items():
        yield (
            f"{count} channels: {each.cpu:.3f} of a core, {each.missed} of {each.windows} windows missed, "
            f"delay {each.median * 1000:.0f} ms (median) and {each.p99 * 1000:.0f} ms (99%)"
        )
    yield f"cost per channel: {loads[1000].cpu / loads[100].cpu / 10:.2f} times (target 1.3)"


def show_memory(broker, quick):
    page = broker == "embedded"  # which is a process apart, so one run shows what each adds
    used = memory(broker, 4 if quick else 600, page)
    yield f"16 channels{' and the page' * page}: {used.halfway:.1f} MB, then {used.daemon:.1f} (target 130)"
    if used.broker:
        yield f"the broker's process: {used.broker:.0f} MB"


def show_idle(broker, quick):
    found = idle(broker, 3 if quick else 20)
    yield f"first status after {found.start_up:.2f} s; idle at {found.cpu:.2%} of a core"


def main():
    parts = {"throughput": show_throughput, "load": show_load, "memory": show_memory, "idle": show_idle}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--broker", choices=BROKERS)
    parser.add_argument("--quick", action="store_true", help="too short to show that memory is flat")
    given = parser.parse_args()
    for part in [given.part] if given.part else parts:
        for broker in [given.broker] if given.broker else BROKERS:
            for line in parts[part](broker, given.quick):
                print(f"{broker}: {line}", flush=True)


if __name__ == "__main__":
    main()
