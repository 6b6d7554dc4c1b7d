"""Taking an open instrument's readings into its channels' rings."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from daq.acquisition.ring import Ring
from daq.pipeline.block import SECOND, Block
from drivers.base import AnyDriver, StreamingDriver
from drivers.dialogue import START_UP_ALLOWANCE

DriverT = TypeVar("DriverT", bound=AnyDriver)


@dataclass
class Tap:
    """Where one of the driver's inputs goes."""

    ring: Ring
    interval: int | None
    scale: float = 1.0
    missed: int = 0  # readings that were due while the link was up, and were not got


class Reader(ABC, Generic[DriverT]):
    """Runs in the link's thread; only `horizon` is for another."""

    def __init__(self, driver: DriverT, taps: Sequence[Tap]) -> None:
        self.driver = driver
        self.readings = 0
        self._taps = taps
        self._interrupted = False
        self._unsettled_since: int | None = None
        self._longest_wait = round((3 * max(driver.timeout, START_UP_ALLOWANCE) + 1) * SECOND)

    @abstractmethod
    def run(self, working: Callable[[], None]) -> None:
        """Until the driver is cancelled or fails. Calls `working` when every input has given a reading."""

    def horizon(self) -> int:
        """No reading that is still to come will be stamped before this. Ask before emptying the rings."""
        now = time.time_ns()
        since = self._unsettled_since
        return now if since is None else min(now, max(since, now - self._longest_wait))

    def interrupt(self) -> None:
        """The link has failed."""
        if self._unsettled_since:
            self._mark_loss(self._unsettled_since)
        self._mark_loss(time.time_ns())
        self._unsettled_since, self._interrupted = None, True

    def _resume(self) -> None:
        if self._interrupted:
            self._mark_loss(time.time_ns())
            self._interrupted = False

    def _stamp(self) -> int:
        """The time. The horizon stays before it until `_unsettled_since` is cleared."""
        self._unsettled_since = self._unsettled_since or time.time_ns()
        return time.time_ns()

    def _mark_loss(self, at: int) -> None:
        for tap in self._taps:
            tap.ring.put(at, math.nan)


class StreamReader(Reader[StreamingDriver[Any, Any]]):
    def run(self, working: Callable[[], None]) -> None:
        while not self.driver.cancelled.is_set():
            scans = self.driver.read()
            self._resume()
            block = Block.blank(np.full(len(scans), self._stamp()))
            for tap, values in zip(self._taps, scans.T, strict=True):
                tap.missed += int(np.isnan(values).sum())
                tap.ring.extend(block._replace(values=values * tap.scale))
            self._unsettled_since = None
            self.readings += int((~np.isnan(scans)).sum())
            working()
