"""The thread that keeps one instrument connected and fills its channels' rings."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from daq.acquisition.ring import Ring
from daq.acquisition.schedule import Schedule
from daq.pipeline.block import SECOND, Block
from drivers.base import AnyDriver, PolledDriver, StreamingDriver
from drivers.dialogue import START_UP_ALLOWANCE
from drivers.errors import LinkError

log = logging.getLogger(__name__)

_RETRY = 0.5  # seconds
_STREAM_PAUSE = 5  # times the usual one, and at least half a second, is a hole in a stream

Notify = Callable[[str, str], None]  # an event's name and its text


class State(StrEnum):
    CONNECTING = "connecting"
    OK = "ok"  # only once a reading has come: answering *IDN? is not enough
    DOWN = "down"


@dataclass
class Tap:
    """Where one of the driver's inputs goes."""

    ring: Ring
    interval: int | None
    scale: float = 1.0
    missed: int = 0  # readings that were due while the link was up, and were not got


class Worker:
    def __init__(self, name: str, driver: AnyDriver, taps: Sequence[Tap], notify: Notify) -> None:
        self.name = name
        self._driver = driver
        self._taps = taps
        self._notify = notify
        self._stopping = driver.cancelled
        self._thread = threading.Thread(target=self._run, name=f"link {name}", daemon=True)
        self._busy_since: int | None = None
        self._longest_reading = round((2 * max(driver.timeout, START_UP_ALLOWANCE) + 1) * SECOND)
        self.state = State.CONNECTING
        self._identity = ""
        self._error: str | None = None
        self._readings = 0
        self._failures = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def join(self, deadline: float) -> None:
        """A thread that hangs inside a library is left behind."""
        if self._thread.ident:
            self._thread.join(max(0.0, deadline - time.monotonic()))

    def horizon(self) -> int:
        """No reading that is still to come will be stamped before this. Ask before emptying the rings."""
        now = time.time_ns()
        busy_since = self._busy_since
        return now if busy_since is None else min(now, max(busy_since, now - self._longest_reading))

    def health(self) -> dict[str, Any]:
        return {
            "state": self.state.value,
            "identity": self._identity,
            "error": self._error,
            "readings": self._readings,
            "failures": self._failures,
        }

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._identity = self._driver.open()
                self._mark_loss_if_down()
                if isinstance(self._driver, PolledDriver):
                    self._poll(self._driver)
                elif isinstance(self._driver, StreamingDriver):
                    self._stream(self._driver)
            except Exception as error:  # a driver's own bug must not end acquisition either
                if self._stopping.is_set():
                    break
                pause = 0.02 if self.state is State.OK else _RETRY
                self._fail(error)
                self._driver.close()
                self._stopping.wait(pause)
        self._driver.close()

    def _poll(self, driver: PolledDriver[Any, Any]) -> None:
        driver.select(0)
        now, utc = time.monotonic_ns(), time.time_ns()
        schedules = [Schedule(tap.interval, now, utc) for tap in self._taps]
        unread = set(range(len(schedules)))
        while not self._stopping.is_set():
            index = min(range(len(schedules)), key=lambda each: schedules[each].due)
            tap, schedule = self._taps[index], schedules[index]
            if (wait := schedule.due - time.monotonic_ns()) > 0:
                self._stopping.wait(wait / SECOND)
                continue
            driver.select(index)
            self._busy_since = time.time_ns()
            asked = time.time_ns()  # read after the flag is up, which `horizon` relies on
            if skipped := schedule.take(time.monotonic_ns()):
                tap.missed += skipped
                tap.ring.put(asked, math.nan)
            value, range_in_force = driver.read(index)
            tap.ring.put((asked + time.time_ns()) // 2, value * tap.scale, range_in_force * tap.scale)
            self._busy_since = None
            if math.isnan(value):
                tap.missed += 1
                continue
            self._readings += 1
            unread.discard(index)
            if self.state is not State.OK and not unread:
                self._recover()

    def _stream(self, driver: StreamingDriver[Any, Any]) -> None:
        previous, usual_pause = None, math.inf
        while not self._stopping.is_set():
            scans = driver.read()
            self._busy_since = time.time_ns()
            arrived = time.time_ns()
            if previous is None:
                self._mark_loss_if_down()
            else:
                pause = arrived - previous
                if pause > max(_STREAM_PAUSE * usual_pause, SECOND // 2):
                    self._mark_loss()
                usual_pause = pause if math.isinf(usual_pause) else 0.9 * usual_pause + 0.1 * pause
            previous = arrived
            times, ranges = np.full(len(scans), arrived), np.full(len(scans), np.nan)
            for tap, values in zip(self._taps, scans.T, strict=True):
                tap.missed += int(np.isnan(values).sum())
                tap.ring.extend(Block(times, values * tap.scale, ranges))
            self._busy_since = None
            self._readings += int((~np.isnan(scans)).sum())
            if self.state is not State.OK:
                self._recover()

    def _mark_loss(self, at: int | None = None) -> None:
        for tap in self._taps:
            tap.ring.put(at or time.time_ns(), math.nan)

    def _mark_loss_if_down(self) -> None:
        if self.state is State.DOWN:
            self._mark_loss()

    def _fail(self, error: Exception) -> None:
        if self._busy_since:
            self._mark_loss(self._busy_since)
        self._mark_loss()
        self._busy_since = None
        self._failures += 1
        text = str(error) if isinstance(error, LinkError) else f"{type(error).__name__}: {error}"
        if self.state is not State.DOWN:
            if not isinstance(error, LinkError):
                log.exception("%s: the driver failed", self.name)
            self._notify("link_lost", f"{self.name} ({self._driver.resource}): {text}. Trying again.")
        self.state, self._error = State.DOWN, text

    def _recover(self) -> None:
        identity = f": {self._identity}" if self._identity else ""
        if self.state is State.DOWN:
            self._notify("link_back", f"{self.name} is back{identity}")
        else:
            log.info("%s is connected%s", self.name, identity)
        self.state, self._error = State.OK, None
