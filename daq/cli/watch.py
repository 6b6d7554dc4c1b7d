"""`daq watch`: the latest result of each channel on a broker."""

import asyncio
import os
import re
import threading
from argparse import Namespace
from contextlib import suppress
from functools import partial

from daq.broker_access import Broker
from daq.cli.live.board import WatchBoard
from daq.cli.live.sources import brokers_to_watch
from daq.cli.live.views import View, view_of
from daq.cli.signals import on_stop
from daq.errors import InputError, RunError
from daq.messages.topics import Topic
from daq.publish import mqtt
from daq.publish.listening import follow

_REFRESH = 0.25  # seconds
_LAST_RESORT = 5.0  # seconds after a signal, for an output that nobody reads


def main(arguments: Namespace) -> None:
    stations, channels = _names(arguments.station, "--station"), _names(arguments.channel, "--channel")
    brokers, prefix = brokers_to_watch(arguments)
    # A broker's access list may allow one station alone.
    station, channel = (names[0] if len(names) == 1 else "+" for names in (stations, channels))
    topics = Topic.STATUS.of(prefix, station), Topic.RESULT.of(prefix, station, channel)
    watch = _Watch(view_of(WatchBoard(brokers, stations, channels)), prefix, topics)
    asyncio.run(watch.run(arguments.duration))
    if not (watch.has_connected or watch.interrupted):
        raise RunError("\n".join(f"daq watch: {watch.board.link(broker)}" for broker in brokers))


def _names(given: list[str], option: str) -> list[str]:
    names = [name for each in given for name in each.split(",")]
    for name in names:
        if not re.fullmatch(r"\+|[A-Za-z0-9_]{1,64}", name):
            raise InputError(f"{option}: {name!r} is not a name. Use letters, digits and _.")
    return [] if "+" in names else names


class _Watch:
    def __init__(self, view: View, prefix: str, topics: tuple[str, ...]) -> None:
        self.board = view.board
        self.has_connected = self.interrupted = False
        self._view = view
        self._prefix = prefix
        self._topics = topics

    async def run(self, duration: float | None) -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        last_resort = threading.Timer(_LAST_RESORT, os._exit, [1])
        last_resort.daemon = True

        def interrupt() -> None:
            self.interrupted = True
            loop.call_soon_threadsafe(stop.set)

        def signalled() -> None:
            last_resort.start()
            interrupt()

        on_stop(signalled)
        with self._view.shown(interrupt):
            work = [self._refresh(), *map(self._follow, self.board.faults), stop.wait()]
            tasks = [asyncio.create_task(each) for each in work]
            await asyncio.wait(tasks, timeout=duration, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        for task in tasks:
            with suppress(asyncio.CancelledError):
                task.result()  # as when the output is closed

    async def _refresh(self) -> None:
        while True:
            self._view.refresh()
            await asyncio.sleep(_REFRESH)

    async def _follow(self, broker: Broker) -> None:
        await follow(broker, self._topics, partial(self._take, broker), self._link_changed)

    def _link_changed(self, broker: Broker, error: mqtt.BrokerError | None) -> None:
        self.has_connected |= error is None
        fault = None if error is None else str(error).rstrip(".")
        if self.board.faults[broker] != fault:
            self.board.faults[broker] = fault
            self._view.link_changed(broker)

    async def _take(self, broker: Broker, packet: mqtt.Packet) -> None:
        if names := Topic.STATUS.names_in(packet.topic, self._prefix):
            self.board.take_status(names[0], broker, packet)
        elif names := Topic.RESULT.names_in(packet.topic, self._prefix):
            station, channel = names
            if row := self.board.take_result(station, channel, packet):
                self._view.result_came(row)
