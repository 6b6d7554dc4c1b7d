"""Asking an instrument for one reading of each of its channels."""

import time

from daq.config.settings import Settings
from drivers.base import PolledDriver, StreamingDriver


def probe(settings: Settings, instrument: str) -> tuple[str, dict[str, tuple[float, float]]]:
    """The identity, and each channel's reading with the seconds that it took. Raises `LinkError`."""
    channels, driver = settings.channels_of(instrument), settings.driver_for(instrument)
    readings = {}
    try:
        identity = driver.open()
        if isinstance(driver, PolledDriver):
            for index, channel in enumerate(channels):
                driver.select(index)
                asked = time.monotonic()
                readings[channel.name] = driver.read(index).value * channel.scale, time.monotonic() - asked
        elif isinstance(driver, StreamingDriver):
            scan = driver.read()[0].tolist()
            readings = {
                each.name: (value * each.scale, 0.0) for each, value in zip(channels, scan, strict=True)
            }
    finally:
        driver.close()
    return identity, readings
