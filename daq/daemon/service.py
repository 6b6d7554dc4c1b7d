"""The daemon: the one place where acquisition, the pipeline and publishing are wired together."""

import asyncio
import logging
import math
import socket
import time
from collections.abc import Collection
from contextlib import closing
from functools import partial
from typing import Any

from daq.acquisition.clock import Jump
from daq.acquisition.station import Acquisition
from daq.config.changes import same, unchanged
from daq.config.load import load
from daq.config.settings import Settings
from daq.daemon import logs
from daq.daemon.page_host import PageHost
from daq.daemon.passes import Passes
from daq.daemon.systemd import SystemdNotifier
from daq.errors import InputError, RunError
from daq.messages.events import SettingsLoaded, SettingsRefused
from daq.messages.result import Result
from daq.publish.delivery import Delivery, check_files
from daq.publish.inbox import Inbox
from daq.store.event_queue import EventQueue
from daq.store.outbox import Outbox

log = logging.getLogger(__name__)

_CYCLE = 0.05  # seconds between two passes over the rings, and of work between two commits
_BREATH = 0.005  # the pause instead while work waits
_DRAIN_WITHIN = 3.0
_LOOK_EVERY = 0.1


async def serve(
    settings: Settings,
    stop: asyncio.Event,
    reload: asyncio.Event | None = None,
    page_socket: socket.socket | None = None,
) -> None:
    """Runs the daemon until `stop` is set. Each time `reload` is set, it loads the settings again.

    It raises `InputError` or `RunError`. A `page_socket` must already listen where `settings.web` says.
    """
    _warn_of(settings)
    events = EventQueue(settings.station)
    with closing(Outbox(settings, events)) as outbox:
        service = _Service(settings, outbox, events)
        try:
            await service.page.open(settings, page_socket)
            await service.run(stop, reload or asyncio.Event())
        except* (InputError, RunError) as errors:
            raise errors.exceptions[0] from None
        finally:
            await service.page.close()


def _warn_of(settings: Settings) -> None:
    for warning in settings.warnings:
        log.warning("%s", warning, extra={"always": True})


def _load_again(settings: Settings) -> Settings:
    """Loads the settings file again. Every fault becomes an `InputError`, so that the daemon goes on."""
    try:
        return load(settings.document.path)
    except InputError:
        raise
    except Exception as error:  # as of another package's driver
        raise InputError(f"{settings.document.path}: {type(error).__name__}: {error}") from error


class _Service:
    def __init__(self, settings: Settings, outbox: Outbox, events: EventQueue) -> None:
        self._settings = settings
        self._outbox = outbox
        self._events = events
        self._systemd = SystemdNotifier()
        self._acquisition = Acquisition(settings, events)
        self._passes = Passes(settings, self._acquisition, events, outbox.saved)
        outbox.checkpoints = self._passes.checkpoints
        self._delivery = Delivery(settings, outbox, self._health, events)
        self._inbox: Inbox | None = None
        self._listening: asyncio.Task[None] | None = None
        self._changing = asyncio.Lock()
        self.page = PageHost(settings, outbox, self._page_status)
        self._stuck: list[str] = []

    async def run(self, stop: asyncio.Event, reload: asyncio.Event) -> None:
        await self._delivery.check()
        async with asyncio.TaskGroup() as self._tasks:
            self._delivering = self._tasks.create_task(self._delivery.run(), name="delivery")
            self._listen(self._settings)
            self._acquisition.start()
            self._systemd.ready()
            looking = self._tasks.create_task(self._look_around(), name="looking")
            working = self._tasks.create_task(self._work(), name="passes")
            reloading = self._tasks.create_task(self._reload_at(reload), name="reloading")
            try:
                await stop.wait()
                self._systemd.stopping()
                await self._changing.acquire()  # a change is finished first, and no other begins
                reloading.cancel()
            finally:
                await asyncio.to_thread(self._acquisition.stop)
            working.cancel()
            if self._listening:
                self._listening.cancel()
            await self._drain()
            await self._outbox.commit(self._passes.finish)
            looking.cancel()
            self._delivery.finish()
        self._passes.close()
        if backlog := self._outbox.backlog - self._outbox.health()["in_memory"]:
            log.warning("stopped with %d messages unsent; they go out after the next start", backlog)

    def _health(self) -> dict[str, Any]:
        return self._acquisition.health() | {"store": self._outbox.health()}

    def _page_status(self) -> dict[str, Any]:
        delivery = {"backlog": self._outbox.backlog, "connected": self._delivery.connected}
        return self._health() | delivery | {"stuck": self._stuck}

    def _listen(self, settings: Settings) -> None:
        if self._listening:
            self._listening.cancel()
        self._inbox = Inbox(settings.mqtt, settings.remotes.values()) if settings.remotes else None
        self._listening = self._tasks.create_task(self._inbox.run(), name="inbox") if self._inbox else None

    async def _work(self) -> None:
        announced = self._acquisition.states()
        while True:
            await self._outbox.commit(partial(self._step, _CYCLE), routine=True)
            if self._acquisition.clock.jump and not self._changing.locked():
                async with self._changing:
                    while jump := self._acquisition.clock.jump:
                        await self._cross(jump)
            self._stuck = self._acquisition.stuck()
            if self._stuck:
                log.error("the driver of %s hangs. Restart the daemon.", ", ".join(self._stuck))
            else:
                self._systemd.feed()
            states = self._acquisition.states()
            if states != announced:
                announced = states
                self._delivery.announce()
            await asyncio.sleep(_BREATH if self._acquisition.behind else _CYCLE)

    def _step(self, within: float = math.inf) -> list[Result]:
        waiting = self._inbox.received if self._inbox else None
        received = [waiting.popleft() for _ in range(len(waiting))] if waiting else []
        return self._passes.step(received, within)

    async def _look_around(self) -> None:
        """Watches the clock, counts repeats in the log, and keeps systemd's status line current.

        It runs apart from the passes, so that a slow disk is not taken for a suspend.
        """
        while True:
            self._acquisition.clock.check()
            logs.report_repeats()
            states = self._acquisition.states()
            broker = "publishing" if self._delivery.connected else "no broker"
            self._systemd.status(f"{states.count('ok')} of {len(states)} instruments ok; {broker}")
            await asyncio.sleep(_LOOK_EVERY)

    async def _drain(self, channels: Collection[str] | None = None) -> None:
        """Processes all that these channels, or by default all channels, have read so far."""
        until, deadline = self._acquisition.clock.check(), time.monotonic() + _DRAIN_WITHIN
        await self._outbox.commit(self._step)
        while (left := self._acquisition.unprocessed(until, channels)) and time.monotonic() < deadline:
            await self._outbox.commit(self._step)
        if left:
            log.warning("%d readings were not processed in time; average more of them a result", left)

    async def _cross(self, jump: Jump) -> None:
        """Finishes the readings from before a jump of the clock, and begins a new run after it."""
        if jump.pause:  # what the links still hold is of unknown age
            await asyncio.to_thread(self._acquisition.stop)
        await self._drain()
        await self._outbox.commit(partial(self._passes.cross, jump))

    async def _reload_at(self, reload: asyncio.Event) -> None:
        while True:
            await reload.wait()
            reload.clear()
            self._systemd.reloading()
            try:
                settings = await asyncio.to_thread(_load_again, self._settings)
                async with self._changing:
                    await self._change(settings)
            except InputError as error:
                text = f"the new settings are refused, and the old ones stay in force:\n{error}"
                self._events.add(SettingsRefused(text))
            self._systemd.ready()

    async def _change(self, new: Settings) -> None:
        """Puts new settings in force. If it raises `InputError`, nothing has changed."""
        old = self._settings
        for key in ("station", "state_dir"):
            if getattr(old, key) != getattr(new, key):
                raise new.error(key, message="cannot change while the daemon runs. Restart it.")
        other_brokers = not new.mqtt.connects_as(old.mqtt)
        async with self.page.moving(new):
            if other_brokers:
                await self._change_brokers(new)
        if other_brokers or not same(old.remotes, new.remotes):
            self._listen(new)
        kept = unchanged(old, new)
        before, after = ({*each.quantities, *each.remotes} for each in (old, new))
        await asyncio.to_thread(self._acquisition.stop, new)
        await self._drain(before - kept)
        await self._outbox.commit(partial(self._passes.change, new, kept))
        self._settings = new
        _warn_of(new)
        self._outbox.configure(new)
        self._delivery.configure(new)
        self.page.configure(new, kept)
        names = {"added": after - before, "changed": (after & before) - kept, "removed": before - after}
        fields = {how: sorted(which) for how, which in names.items()}
        told = "; ".join(f"{how} {', '.join(which)}" for how, which in fields.items() if which)
        text = f"the settings are loaded: {told or 'no channel has changed'}"
        self._events.add(SettingsLoaded(text, fields["added"], fields["changed"], fields["removed"]))
        self._delivery.announce()

    async def _change_brokers(self, new: Settings) -> None:
        """Hands delivery over to the brokers of `new`, or back to the old ones if those are refused.

        The old delivery ends first, since its embedded broker may hold the port that the new one needs.
        """
        check_files(new)
        successor = Delivery(new, self._outbox, self._health, self._events)
        self._delivery.finish()
        await self._delivering
        try:
            await successor.check()
        except InputError:
            successor = Delivery(self._settings, self._outbox, self._health, self._events)
            raise
        finally:
            self._delivery = successor
            self._delivering = self._tasks.create_task(successor.run(), name="delivery")
