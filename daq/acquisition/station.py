"""Runs all the instruments of a station, and hands their readings over to the daemon."""

import math
import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from daq.acquisition.clock import SLEW, WallClock
from daq.acquisition.health import Health
from daq.acquisition.instrument_group import InstrumentGroup, Members, groups_of, wiring
from daq.acquisition.reader import Tap
from daq.acquisition.switching.channel_switch import Switching
from daq.acquisition.switching.routes import RouteMemory
from daq.acquisition.worker import Worker
from daq.config.changes import same
from daq.config.settings import Settings
from daq.errors import counted
from daq.messages.events import Gap, Notify, tell
from daq.messages.result import Result
from daq.metrology.block import Block
from daq.pipeline.spec import MAX_WINDOW, Averaging

_REMIND_EVERY = 60.0  # seconds between two events about one channel's losses
_SWEEP_EVERY = 1.0
_LEAVE_WITHIN = 1.0  # for an instrument to finish what it was asked
_JOIN_WITHIN = 2.0
_WINDOWS_A_PASS = 300  # of one channel, so that a flood of results cannot hold up the others, or a stop


class Acquisition:
    """Starts and stops a station's instruments in their groups, and collects their readings.

    `notify` is called from any thread. `health` and `states` may be called from any thread too.
    """

    def __init__(self, settings: Settings, notify: Notify) -> None:
        self.clock = WallClock()
        self._notify = notify
        self._groups: dict[Members, InstrumentGroup] = {}
        self._stopped: list[Members] = []
        self._left_behind: list[Worker] = []  # they may still hold a port
        self._taps: dict[str, Tap] = {}
        self._healths: dict[str, Health] = {}
        self._reported: dict[str, tuple[int, int, float]] = {}
        self._switched: list[InstrumentGroup] = []
        self._sweep_due = 0.0
        self.behind = False  # the last `collect` left work undone
        self._memory = RouteMemory(settings.state_dir / "relays.json")
        self.rebuild(settings)

    def rebuild(self, settings: Settings, kept: Collection[str] = ()) -> None:
        """Make new groups for `settings`, and keep those that still run.

        Call it after `stop`, and before `start`. The `kept` channels go on with their readings and
        schedules, even where their group is new.
        """
        running = {members: group for members, group in self._groups.items() if members not in self._stopped}
        going_on = {name: self._taps[name] for name in kept if name in self._taps}
        self._note_routes()
        groups, healths = {}, {}
        for members in groups_of(settings):
            for name in members:
                resource, known = settings.instruments[name].resource or "", self._healths.get(name)
                healths[name] = (
                    known if known and known.resource == resource else Health(name, resource, self._notify)
                )
            groups[members] = running.get(members) or InstrumentGroup(
                settings, members, healths, going_on, self.clock, self._memory.routes
            )
        taps = {name: tap for group in groups.values() for name, tap in group.taps.items()}
        self._reported = {
            name: told for name, told in self._reported.items() if taps.get(name) is self._taps[name]
        }
        self._groups, self._stopped, self._taps, self._healths = groups, [], taps, healths
        self._round = [
            (name, taps[name].ring, _portion(settings.channels[name].spec.averaging), worker.reader)
            for group in groups.values()
            for worker, channels in group.workers.items()
            for name in channels
        ]
        self._resume_at = 0
        self._switched = [group for group in groups.values() if group.switches]
        self._watching: dict[str | None, list[Switching]] = {}
        for switching in filter(None, (tap.switching for tap in taps.values())):
            self._watching.setdefault(switching.settings.watched, []).append(switching)

    def observe(self, result: Result) -> None:
        """Show a result to the channels that make a correction when it changes."""
        if result.quantity:
            for switching in self._watching.get(result.channel, ()):
                switching.watch(result.quantity.value)

    def start(self) -> None:
        for worker in self._workers():
            worker.start()

    def stop(self, successor: Settings | None = None) -> None:
        """Stop all the groups, or only those that the `successor` settings wire otherwise.

        Their readings can still be collected.
        """
        staying = groups_of(successor) if successor else []
        self._stopped = [
            members
            for members, group in self._groups.items()
            if not (successor and members in staying and same(group.wiring, wiring(successor, members)))
        ]
        groups = [self._groups[members] for members in self._stopped]
        workers = [worker for group in groups for worker in group.workers]
        for ask, patience in ((Worker.leave, _LEAVE_WITHIN), (Worker.stop, _JOIN_WITHIN)):
            deadline = time.monotonic() + patience
            for worker in workers:
                ask(worker)
            for worker in workers:
                worker.join(deadline)
        for worker in workers if successor else ():
            worker.reader.hand_over()
        self._left_behind = [worker for worker in {*self._left_behind, *workers} if worker.is_running()]
        for switch in (each for group in groups for each in group.switches.values()):
            switch.close()

    def begin_afresh(self, channels: Collection[str]) -> None:
        """Have these channels make new corrections, because the pipeline has forgotten theirs."""
        for group in self._groups.values():
            for worker, own in group.workers.items():
                worker.reader.afresh.extend(group.taps[name] for name in own if name in channels)

    def collect(
        self, due: Mapping[str, float] | None = None, within: float = math.inf
    ) -> Iterator[tuple[str, Block | None, int]]:
        """Yield each channel's name, its new readings in UTC, and the time before which it has no more.

        Those from after a jump of the clock wait until that has been crossed. A channel with no readings is
        left out until that time reaches its `due`. After `within` seconds the round is broken off, and the
        next call with such a limit finishes it.
        """
        self._note_routes()
        if not self._resume_at:  # once a round, since a horizon allows for only one slew
            self.clock.follow()
        until, offset, deadline = self.clock.check(), self.clock.offset, time.monotonic() + within
        first = self._resume_at if within < math.inf else 0
        self._resume_at, self.behind = 0, False
        asked, horizon = None, 0
        for place, (name, ring, portion, reader) in enumerate(self._round[first:], first):
            if reader is not asked:
                asked, horizon = reader, min(reader.horizon(), until) + offset - SLEW
            if (block := ring.take(portion, until)) is not None:
                block, more = Block(block.times + offset, *block[1:]), block.size >= portion
                self.behind |= more
                yield name, block, int(block.times[-1]) - SLEW if more else horizon
                self._report_losses(name)
            elif due is None or horizon >= due[name]:
                yield name, None, horizon
            else:
                continue
            if time.monotonic() >= deadline and place + 1 < len(self._round):
                self._resume_at, self.behind = place + 1, True
                return
        if time.monotonic() >= self._sweep_due:  # for losses that were held back, on a channel now silent
            self._sweep_due = time.monotonic() + _SWEEP_EVERY
            for name in self._taps:
                self._report_losses(name)

    def unprocessed(self, until: int, channels: Collection[str] | None = None) -> int:
        """Return how many readings from up to the monotonic time `until` are still to be collected."""
        taps = (tap for name, tap in self._taps.items() if channels is None or name in channels)
        return sum(tap.ring.waiting(until) for tap in taps)

    def stuck(self) -> list[str]:
        """Name the instruments whose threads have died, or hang far beyond any timeout."""
        workers = (*self._workers(), *filter(Worker.is_running, self._left_behind))
        return sorted({worker.reader.health.name for worker in workers if worker.is_stuck()})

    def states(self) -> list[str]:
        """Return the state of each instrument's link."""
        return [health.state for health in self._healths.values()]

    def health(self) -> dict[str, Any]:
        """Return each instrument's health and each channel's lost readings, for the status message."""
        return {
            "instruments": {name: health.report() for name, health in self._healths.items()},
            "channels": {
                name: {"missed": tap.missed, "overruns": tap.ring.overruns}
                for name, tap in self._taps.items()
            },
        }

    def _note_routes(self) -> None:
        self._memory.note([route for group in self._switched for route in group.routes_used()])

    def _workers(self) -> list[Worker]:
        return [worker for group in self._groups.values() for worker in group.workers]

    def _report_losses(self, name: str) -> None:
        """Raise an event if the channel has lost more readings, unless one was raised just now."""
        tap = self._taps[name]
        missed, overruns = tap.missed, tap.ring.overruns
        missed_before, overruns_before, quiet_until = self._reported.get(name, (0, 0, 0.0))
        if (missed, overruns) == (missed_before, overruns_before) or time.monotonic() < quiet_until:
            return
        self.clock.check()
        if self.clock.jump:  # what a suspend has cost is told as that
            return
        self._reported[name] = missed, overruns, time.monotonic() + _REMIND_EVERY
        causes = []
        if missed > missed_before:
            causes.append(
                f"{_were(missed - missed_before)} garbled, or not taken in time (is `rate` too high?)"
            )
        if overruns > overruns_before:
            causes.append(f"{_were(overruns - overruns_before)} overwritten (see `average` and `buffer`)")
        tell(self._notify, Gap(f"{name}: {'; '.join(causes)}", name, missed, overruns))


def _were(count: int) -> str:
    return counted(count, "reading was", "readings were")


def _portion(averaging: Averaging) -> int:
    return MAX_WINDOW if averaging.period else _WINDOWS_A_PASS * averaging.samples
