"""Asking an instrument for up to two seconds of readings of each of its channels."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.config.settings import Settings
from daq.metrology.arrays import Floats
from drivers.base import AnyDriver, PolledDriver, StreamingDriver

_ENOUGH = 600  # readings, in which a pulse in every hundredth is seen to recur
_PATIENCE = 2.0  # seconds a channel, after which one reading is enough


class Probed(NamedTuple):
    """The readings that a probe took of one channel, and how long each took."""

    values: Floats
    seconds: float  # for one reading


def probe(settings: Settings, instrument: str) -> tuple[str, dict[str, Probed]]:
    """Open an instrument, and return its identity and some readings of each channel.

    It raises `LinkError` if the instrument fails.
    """
    channels, driver = settings.channels_of(instrument), settings.driver_for(instrument)
    values: list[list[float]] = [[] for _ in channels]
    seconds = [0.0] * len(channels)
    try:
        identity = driver.open()
        deadline = time.monotonic() + _PATIENCE * len(channels)
        # The channels are read in turn, as the daemon reads them, so that a formula can pair the readings.
        while wanted := [
            index
            for index, taken in enumerate(values)
            if not taken or (len(taken) < _ENOUGH and time.monotonic() < deadline)
        ]:
            if isinstance(driver, PolledDriver):
                for index in wanted:
                    driver.select(index)
                    started = time.monotonic()
                    values[index] += next_readings(driver, index)
                    seconds[index] += time.monotonic() - started
            else:
                assert isinstance(driver, StreamingDriver)
                started, rows = time.monotonic(), driver.read()
                for index, taken in enumerate(values):
                    taken += rows[:, index].tolist()
                    seconds[index] += time.monotonic() - started
        if channels and isinstance(driver, PolledDriver) and driver.forgets:
            driver.confirm()
    finally:
        driver.close()
    return identity, {
        channel.name: Probed(np.array(taken) * channel.scale, spent / len(taken))
        for channel, taken, spent in zip(channels, values, seconds, strict=True)
    }


def next_readings(driver: AnyDriver, index: int) -> Sequence[float]:
    """Take the next reading, burst or block of one input. A polled driver must have it selected."""
    if isinstance(driver, PolledDriver):
        return driver.read_burst(index).values if driver.bursts(index) else [driver.read(index).value]
    assert isinstance(driver, StreamingDriver)
    values: list[float] = driver.read()[:, index].tolist()
    return values
