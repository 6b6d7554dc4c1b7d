"""All the instruments of a station, acquiring."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from daq.acquisition.polling import Poller
from daq.acquisition.reader import Reader, StreamReader, Tap
from daq.acquisition.ring import Ring
from daq.acquisition.worker import Worker
from daq.config.settings import Settings
from daq.pipeline.block import Block
from daq.pipeline.spec import MAX_WINDOW, Averaging
from drivers.base import AnyDriver, PolledDriver, StreamingDriver

_REMIND_EVERY = 60.0  # seconds between two events about one channel's losses
_JOIN_WITHIN = 2.0
_WINDOWS_A_PASS = 300  # of one channel, so that a flood of results cannot hold up the others, or a stop

Notify = Callable[..., None]  # an event's name, its text, and its other fields by keyword


class Bench:
    """`notify` is called from any thread."""

    def __init__(self, settings: Settings, notify: Notify) -> None:
        self._notify = notify
        self._portions = {name: _portion(each.spec.averaging) for name, each in settings.channels.items()}
        self._taps: dict[str, Tap] = {}
        self._workers: list[tuple[Worker, list[str]]] = []
        self._reported: dict[str, tuple[int, int, float]] = {}
        for name in settings.instruments:
            taps = {
                channel.name: Tap(Ring(channel.buffer), channel.spec.interval, channel.scale)
                for channel in settings.channels_of(name)
            }
            if taps:
                worker = Worker(
                    name,
                    _reader(settings.driver_for(name), [*taps.values()]),
                    partial(notify, instrument=name),
                )
                self._workers.append((worker, [*taps]))
                self._taps |= taps

    def start(self) -> None:
        for worker, _ in self._workers:
            worker.start()

    def stop(self) -> None:
        for worker, _ in self._workers:
            worker.stop()
        deadline = time.monotonic() + _JOIN_WITHIN
        for worker, _ in self._workers:
            worker.join(deadline)

    def collect(self) -> Iterator[tuple[str, Block | None, int]]:
        """Each channel's new readings, and the time before which it will have no more."""
        for worker, channels in self._workers:
            horizon = worker.reader.horizon()
            for name in channels:
                ring = self._taps[name].ring
                block = ring.take(self._portions[name])
                behind = block is not None and block.size >= self._portions[name]
                yield name, block, int(block.times[-1]) if block is not None and behind else horizon
                self._report_losses(name)

    def unprocessed(self) -> int:
        return sum(len(tap.ring) for tap in self._taps.values())

    def states(self) -> list[str]:
        return [worker.state for worker, _ in self._workers]

    def health(self) -> dict[str, Any]:
        return {
            "instruments": {worker.name: worker.health() for worker, _ in self._workers},
            "channels": {
                name: {"missed": tap.missed, "overruns": tap.ring.overruns}
                for name, tap in self._taps.items()
            },
        }

    def _report_losses(self, name: str) -> None:
        tap = self._taps[name]
        missed, overruns = tap.missed, tap.ring.overruns
        missed_before, overruns_before, quiet_until = self._reported.get(name, (0, 0, 0.0))
        if (missed, overruns) == (missed_before, overruns_before) or time.monotonic() < quiet_until:
            return
        self._reported[name] = missed, overruns, time.monotonic() + _REMIND_EVERY
        causes = []
        if missed > missed_before:
            causes.append(
                f"{missed - missed_before} readings were garbled, or not taken in time (is `rate` too high?)"
            )
        if overruns > overruns_before:
            causes.append(
                f"{overruns - overruns_before} readings were overwritten (see `average` and `buffer`)"
            )
        self._notify("gap", f"{name}: {'; '.join(causes)}", channel=name, missed=missed, overruns=overruns)


def _reader(driver: AnyDriver, taps: list[Tap]) -> Reader[Any]:
    if isinstance(driver, PolledDriver):
        return Poller(driver, taps)
    assert isinstance(driver, StreamingDriver)
    return StreamReader(driver, taps)


def _portion(averaging: Averaging) -> int:
    return MAX_WINDOW if averaging.period else _WINDOWS_A_PASS * averaging.samples
