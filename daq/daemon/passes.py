"""From the rings to results. The methods are called one at a time, in the store's thread."""

import logging
import math
import secrets
import time
from collections.abc import Collection, Iterable

from daq.acquisition.clock import Jump
from daq.acquisition.station import Acquisition
from daq.config.settings import Settings
from daq.daemon.memory import Find, Memory
from daq.messages.events import ClockStep, StageFailed, Suspend
from daq.messages.result import Result
from daq.metrology.times import SECOND
from daq.pipeline.advice import Told
from daq.pipeline.spec import RemoteSpec
from daq.pipeline.station import Pipeline
from daq.store.checkpoints import Checkpoint
from daq.store.event_queue import EventQueue
from daq.store.recorder import Recorder
from daq.tables.beginning import Beginning

log = logging.getLogger(__name__)

_REMIND = 24 * 3600 * SECOND  # a doubt that lasts or comes back is logged again after this time


class Passes:
    """Takes the readings that `bench` has acquired through the pipeline, and records them.

    A run lasts from a start, or a change of the settings or the clock, to the next. `saved` gives the state
    that a quantity has left in the store.
    """

    def __init__(
        self, settings: Settings, bench: Acquisition, events: EventQueue, saved: Find = lambda _: None
    ) -> None:
        self._acquisition = bench
        self._events = events
        self._pipeline = Pipeline(settings.station, [], "")
        self._memory = Memory(self._pipeline, saved, events)
        self._recorder: Recorder | None = None
        self._run: str | None = None
        self._begin_run(settings, ())

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def step(
        self, received: Iterable[tuple[RemoteSpec, Result]] = (), within: float = math.inf
    ) -> list[Result]:
        """Makes one pass, or about `within` seconds of one. `received` are results of remote channels."""
        pipeline, clock = self._pipeline, self._acquisition.clock
        for spec, result in received:
            if self._settings.remotes.get(spec.name) == spec:  # else it was meant for other settings
                pipeline.receive(spec.name, result)
        results = list(pipeline.advance_remotes(clock.check() + clock.offset))
        for channel, block, horizon in self._acquisition.collect(pipeline.due, within):
            if block is not None:
                if self._recorder:
                    self._recorder.add(channel, block)
                results += pipeline.push(channel, block)
            results += pipeline.advance(channel, horizon)
        return self._seen(results)

    def checkpoints(self) -> list[Checkpoint]:
        """Gives the states that must be stored with the results which another method has just given."""
        return self._memory.take()

    def finish(self) -> list[Result]:
        """Gives the results that still wait after the last pass."""
        results = self._seen(list(self._pipeline.flush()))
        self._memory.save_all()
        return results

    def change(self, settings: Settings, kept: Collection[str] = ()) -> list[Result]:
        """Goes on with other settings. All but the `kept` end their open windows early."""
        now = time.monotonic_ns() + self._acquisition.clock.offset
        closed_until = int(min(now, self._pipeline.open_until() - 1))
        results = self._seen(list(self._pipeline.cut(kept)))
        self._memory.save_all(but=kept)
        self._acquisition.rebuild(settings, kept)
        self._begin_run(settings, kept, closed_until)
        self._acquisition.begin_afresh(settings.channels.keys() - set(kept))
        self._acquisition.start()
        return results

    def cross(self, jump: Jump) -> list[Result]:
        """Begins a new run, since no window, correction or condition reaches over a jump of the clock."""
        now, step, pause = time.monotonic_ns() + jump.offset, jump.step / SECOND, jump.pause / SECOND
        results = self.change(self._settings)
        self._acquisition.clock.cross()
        if pause:
            text = f"nothing ran for {pause:.1f} s, as in a suspend. The instruments are opened again."
            self._events.add(Suspend(text, pause, time=now))
        if step:
            text = f"the clock was set {'forward' if step > 0 else 'back'} by {abs(step):.1f} s"
            self._events.add(ClockStep(text, step, time=now))
        return results

    def _begin_run(self, settings: Settings, kept: Collection[str], closed_until: int = 0) -> None:
        """Renews the pipeline and restores its states. A change that alters nothing stays in the old run.

        Every period of the last run that ended by `closed_until` had been closed.
        """
        previous, token = self._run, secrets.token_hex(4)
        goes_on = previous is not None and self._records_the_same(settings, kept)
        self._run = run = previous if previous and goes_on else token
        self._settings, self._told = settings, Told(_REMIND)
        specs = [channel.spec for channel in settings.channels.values()]
        self._pipeline.renew(specs, token, settings.nodes.values(), settings.remotes.values(), token=token)
        # The clock has not yet crossed a jump, so the age of a state is told as its own clock would tell it.
        clock = self._acquisition.clock
        fates = self._memory.resume(settings, kept, run, time.monotonic_ns() + clock.offset)
        if not goes_on:
            self._record(settings, run, Beginning(previous, fates, closed_until), strict=previous is None)

    def _records_the_same(self, settings: Settings, kept: Collection[str]) -> bool:
        """Tells whether the recording can go on: every quantity is kept, and so is what goes to disk."""
        names = [*settings.quantities]
        same_names = names == [*self._settings.quantities] and all(name in kept for name in names)
        return same_names and settings.storage == self._settings.storage

    def _record(self, settings: Settings, run: str, beginning: Beginning, *, strict: bool) -> None:
        if self._recorder and (skipped := self._recorder.unwritten):
            beginning = beginning.past(skipped)
        self.close()
        self._recorder = None
        if settings.storage.record:
            self._recorder = Recorder(settings, self._events, strict=strict, run=run, beginning=beginning)

    def _seen(self, results: list[Result]) -> list[Result]:
        """Shows results to all that follows them, passes the pipeline's events on, and returns them."""
        for result in results:
            self._acquisition.observe(result)
            for line in self._told.news(result.channel, result.end, result.flags, result.advice):
                log.warning("%s", line)
        while self._pipeline.notices:
            self._events.add(event := self._pipeline.notices.popleft())
            if isinstance(event, StageFailed) and event.stage == "correct":
                self._acquisition.begin_afresh([event.channel])
        return results
