"""A station's store and delivery in this process, with messages of the test's choosing."""

import asyncio
import json
import time
from contextlib import asynccontextmanager, closing
from pathlib import Path

from daq.config.load import load
from daq.publish.delivery import Delivery
from daq.publish.events import Events
from daq.publish.outbox import Outbox


class Numbered:
    """As much of a result as the store needs."""

    station, channel = "bench", "v"

    def __init__(self, seq, size):
        self.seq, self.end, self._size = seq, time.time_ns(), size

    def encode(self):
        return json.dumps({"seq": self.seq, "filler": "x" * self._size}).encode()


class Station:
    def __init__(self, outbox):
        self.outbox, self.count = outbox, 0

    async def add(self, *sizes):
        first, self.count = self.count + 1, self.count + len(sizes)
        await self.outbox.commit(lambda: [Numbered(seq, size) for seq, size in enumerate(sizes, first)])

    async def until(self, condition, seconds=30):
        async with asyncio.timeout(seconds):
            while not (value := condition()):
                await self.add()  # the events
                await asyncio.sleep(0.02)
        return value

    async def delivered(self):
        await self.until(lambda: not self.outbox.backlog)


@asynccontextmanager
async def station(mqtt, health=dict):
    path = Path("sender.yaml")
    path.write_text(f"station: bench\n{mqtt}\nchannels: {{v: {{unit: V, accuracy: none}}}}\n")
    settings, events = load(path, live=False), Events("bench")
    with closing(Outbox(settings, events)) as outbox:
        await (delivery := Delivery(settings, outbox, health, events)).check()
        running = asyncio.create_task(delivery.run())
        try:
            yield Station(outbox)
        finally:
            delivery.finish()
            await running


def seqs(subscriber):
    """In the order in which each first came."""
    return [result["seq"] for result in subscriber.results("v")]


def up_to(last):
    return list(range(1, last + 1))
