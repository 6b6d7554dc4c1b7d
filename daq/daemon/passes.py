"""From the rings to results. Its methods are called one at a time, in the store's thread."""

import logging
import math
import secrets
import time
from collections.abc import Collection, Iterable

from daq.acquisition.clock import Jump
from daq.acquisition.station import Acquisition
from daq.config.settings import Settings
from daq.messages.events import ClockStep, Suspend
from daq.messages.result import Result
from daq.metrology.times import SECOND
from daq.pipeline.advice import Told
from daq.pipeline.spec import RemoteSpec
from daq.pipeline.station import Pipeline
from daq.store.event_queue import EventQueue
from daq.store.recorder import Recorder

log = logging.getLogger(__name__)

_REMIND = 24 * 3600 * SECOND  # of a doubt that lasts or comes back


class Passes:
    def __init__(self, settings: Settings, bench: Acquisition, events: EventQueue) -> None:
        self._bench = bench
        self._events = events
        self._pipeline = Pipeline(settings.station, [], "")
        self._recorder: Recorder | None = None
        self._record(settings, strict=True)
        self._begin(settings)

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def step(
        self, received: Iterable[tuple[RemoteSpec, Result]] = (), within: float = math.inf
    ) -> list[Result]:
        """One pass, or about `within` seconds of one. `received` are results of remote channels."""
        pipeline, clock = self._pipeline, self._bench.clock
        for spec, result in received:
            if self._settings.remotes.get(spec.name) == spec:  # else it was meant for other settings
                pipeline.receive(spec.name, result)
        results = list(pipeline.advance_remotes(clock.check() + clock.offset))
        for channel, block, horizon in self._bench.collect(pipeline.due, within):
            if block is not None:
                if self._recorder:
                    self._recorder.add(channel, block)
                results += pipeline.push(channel, block)
            results += pipeline.advance(channel, horizon)
        return self._seen(results)

    def finish(self) -> list[Result]:
        """After the last pass."""
        return self._seen(list(self._pipeline.flush()))

    def change(self, settings: Settings, kept: Collection[str] = ()) -> list[Result]:
        """Go on with other settings. All but the `kept` end their open windows early."""
        results = self._seen(list(self._pipeline.cut(kept)))
        self._bench.rebuild(settings, kept)
        same_channels = [*self._settings.channels] == [*settings.channels] and {*settings.channels} <= {*kept}
        if not (same_channels and settings.storage == self._settings.storage):
            self._record(settings)  # a replay starts afresh where a new run of the recording begins
        self._begin(settings)
        self._bench.begin_afresh(settings.channels.keys() - set(kept))
        self._bench.start()
        return results

    def cross(self, jump: Jump) -> list[Result]:
        """No window, correction or condition reaches over a jump of the clock."""
        now, step, pause = time.monotonic_ns() + jump.offset, jump.step / SECOND, jump.pause / SECOND
        results = self.change(self._settings)
        self._bench.clock.cross()
        if pause:
            text = f"nothing ran for {pause:.1f} s, as in a suspend. The instruments are opened again."
            self._events.add(Suspend(text, pause, time=now))
        if step:
            text = f"the clock was set {'forward' if step > 0 else 'back'} by {abs(step):.1f} s"
            self._events.add(ClockStep(text, step, time=now))
        return results

    def _begin(self, settings: Settings) -> None:
        self._settings = settings
        self._told = Told(_REMIND)
        specs = [channel.spec for channel in settings.channels.values()]
        # It names error sources, which must differ from those of every earlier beginning.
        token = secrets.token_hex(4)
        self._pipeline.renew(specs, token, settings.derived.values(), settings.remotes.values())

    def _record(self, settings: Settings, *, strict: bool = False) -> None:
        self.close()
        self._recorder = Recorder(settings, self._events, strict=strict) if settings.storage.record else None

    def _seen(self, results: list[Result]) -> list[Result]:
        for result in results:
            self._bench.observe(result)
            for line in self._told.news(result.channel, result.end, result.flags, result.advice):
                log.warning("%s", line)
        while self._pipeline.notices:
            self._events.add(self._pipeline.notices.popleft())
        return results
