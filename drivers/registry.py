"""Drivers by the names that settings use."""

from functools import cache

from drivers.base import AnyDriver
from drivers.meter import meter_driver
from drivers.profile import load_profile, profile_names
from drivers.scpi import ScpiDriver
from drivers.serial_lines import SerialLinesDriver

_BUILT_IN: dict[str, type[AnyDriver]] = {"scpi": ScpiDriver, "serial-lines": SerialLinesDriver}


def driver_names() -> list[str]:
    return sorted([*_BUILT_IN, *profile_names()])


@cache
def find_driver(name: str) -> type[AnyDriver]:
    """The driver for one of `driver_names()`."""
    return _BUILT_IN.get(name) or meter_driver(load_profile(name))
