"""All the instruments of a station, acquiring."""

import time
from collections.abc import Iterator
from typing import Any

from daq.acquisition.health import Health, Notify
from daq.acquisition.polling import Poller
from daq.acquisition.reader import Reader, Tap
from daq.acquisition.ring import Ring
from daq.acquisition.streaming import StreamReader
from daq.acquisition.switch import Switch
from daq.acquisition.switching import Switching
from daq.acquisition.worker import Worker
from daq.config.settings import ChannelSettings, Settings
from daq.pipeline.block import Block
from daq.pipeline.result import Result
from daq.pipeline.spec import MAX_WINDOW, Averaging
from drivers.base import AnyDriver, PolledDriver, StreamingDriver, SwitchDriver

_REMIND_EVERY = 60.0  # seconds between two events about one channel's losses
_JOIN_WITHIN = 2.0
_WINDOWS_A_PASS = 300  # of one channel, so that a flood of results cannot hold up the others, or a stop


class Bench:
    """`notify` is called from any thread."""

    def __init__(self, settings: Settings, notify: Notify) -> None:
        self._notify = notify
        self._portions = {name: _portion(each.spec.averaging) for name, each in settings.channels.items()}
        self._taps: dict[str, Tap] = {}
        self._workers: list[tuple[Worker, list[str]]] = []
        self._reported: dict[str, tuple[int, int, float]] = {}
        self._watching: dict[str | None, list[Switching]] = {}
        boards = {each.switching.instrument for each in settings.channels.values() if each.switching}
        drivers = {
            name: settings.driver_for(name)
            for name in settings.instruments
            if name in boards or settings.channels_of(name)
        }
        self._healths = {name: Health(name, driver.resource, notify) for name, driver in drivers.items()}
        self._switches = {
            name: Switch(driver, None if driver.inputs else self._healths[name])
            for name, driver in drivers.items()
            if name in boards and isinstance(driver, SwitchDriver)
        }
        for name, driver in drivers.items():
            if taps := {channel.name: self._tap(settings, channel) for channel in settings.channels_of(name)}:
                self._workers.append(
                    (Worker(_reader(driver, [*taps.values()], self._healths[name])), [*taps])
                )
                self._taps |= taps

    def _tap(self, settings: Settings, channel: ChannelSettings) -> Tap:
        spec = channel.spec
        tap = Tap(
            Ring(channel.buffer),
            spec.interval,
            channel.scale,
            spec.sampling.off_grid if spec.sampling else None,
        )
        if channel.switching and spec.correction:
            switch = self._switches[channel.switching.instrument]
            tap.switching = Switching(switch, channel.switching, spec.correction, _rivals(settings, channel))
            self._watching.setdefault(channel.switching.watched, []).append(tap.switching)
        return tap

    def observe(self, result: Result) -> None:
        if result.quantity:
            for switching in self._watching.get(result.channel, ()):
                switching.watch(result.quantity.value)

    def start(self) -> None:
        for worker, _ in self._workers:
            worker.start()

    def stop(self) -> None:
        for worker, _ in self._workers:
            worker.stop()
        deadline = time.monotonic() + _JOIN_WITHIN
        for worker, _ in self._workers:
            worker.join(deadline)
        for switch in self._switches.values():
            switch.close()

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
        return [health.state for health in self._healths.values()]

    def health(self) -> dict[str, Any]:
        return {
            "instruments": {name: health.report() for name, health in self._healths.items()},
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


def _reader(driver: AnyDriver, taps: list[Tap], health: Health) -> Reader[Any]:
    if isinstance(driver, PolledDriver):
        return Poller(driver, taps, health)
    assert isinstance(driver, StreamingDriver)
    return StreamReader(driver, taps, health)


def _portion(averaging: Averaging) -> int:
    return MAX_WINDOW if averaging.period else _WINDOWS_A_PASS * averaging.samples


def _rivals(settings: Settings, channel: ChannelSettings) -> list[str]:
    """The positions of the channels that reach the same input of the meter through the same switch."""
    if not (channel.switching and channel.input and channel.spec.instrument):
        return []
    own, streams = (
        set(channel.switching.positions.values()),
        settings.instruments[channel.spec.instrument].streams,
    )
    return [
        position
        for other in settings.channels_of(channel.spec.instrument)
        if other.switching and other.input and other.switching.instrument == channel.switching.instrument
        if other.input.keys == channel.input.keys
        or (not streams and own & {*other.switching.positions.values()})
        for position in other.switching.positions.values()
    ]
