"""Asking an instrument for a few readings of each of its channels."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.config.settings import Settings
from daq.metrology.arrays import Floats
from drivers.base import AnyDriver, PolledDriver, StreamingDriver

_ENOUGH = 20  # readings
_PATIENCE = 2.0  # seconds a channel, after which one reading is enough


class Probed(NamedTuple):
    values: Floats
    seconds: float  # for one reading


def probe(settings: Settings, instrument: str) -> tuple[str, dict[str, Probed]]:
    """The identity, and each channel's readings. Raises `LinkError`."""
    channels, driver = settings.channels_of(instrument), settings.driver_for(instrument)
    probed = {}
    try:
        identity = driver.open()
        for index, channel in enumerate(channels):
            if isinstance(driver, PolledDriver):
                driver.select(index)
            values: list[float] = []
            started = time.monotonic()
            while not values or (len(values) < _ENOUGH and time.monotonic() - started < _PATIENCE):
                values += next_readings(driver, index)
            seconds = (time.monotonic() - started) / len(values)
            if isinstance(driver, PolledDriver) and driver.forgets:
                driver.confirm()
            probed[channel.name] = Probed(np.array(values) * channel.scale, seconds)
    finally:
        driver.close()
    return identity, probed


def next_readings(driver: AnyDriver, index: int) -> Sequence[float]:
    """Of one input, which a polled driver must have selected."""
    if isinstance(driver, PolledDriver):
        return driver.read_burst(index).values if driver.bursts(index) else [driver.read(index).value]
    assert isinstance(driver, StreamingDriver)
    values: list[float] = driver.read()[:, index].tolist()
    return values
