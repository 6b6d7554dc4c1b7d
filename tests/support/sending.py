"""A station's store and delivery in this process, with messages of the test's choosing."""

import asyncio
import json
import time
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from daq.config.load import load
from daq.publish.delivery import Delivery
from daq.store.event_queue import EventQueue
from daq.store.outbox import Outbox


@dataclass
class Filler:
    """As much of a result as the store needs. The store numbers it."""

    size: int
    end: int = field(default_factory=time.time_ns)
    station: str = "bench"
    channel: str = "v"
    epoch: str = ""
    seq: int = 0

    def numbered(self, epoch, seq):
        return replace(self, epoch=epoch, seq=seq)

    def encode(self):
        return json.dumps({"seq": self.seq, "filler": "x" * self.size}).encode()


class Station:
    def __init__(self, outbox):
        self.outbox, self.count = outbox, 0

    async def add(self, *sizes):
        self.count += len(sizes)
        await self.outbox.commit(lambda: [Filler(size) for size in sizes])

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
    settings, events = load(path, live=False), EventQueue("bench")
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
