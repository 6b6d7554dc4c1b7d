"""Drivers by the names that settings use. Each is imported only when it is named."""

import pkgutil
from functools import cache

from drivers.base import AnyDriver
from drivers.meter import meter_driver
from drivers.profile import load_profile, profile_names

_BUILT_IN = {
    "lcus": "drivers.relays:Lcus",
    "modbus-coils": "drivers.modbus_coils:ModbusCoils",
    "numato": "drivers.relays:Numato",
    "scpi": "drivers.scpi:ScpiDriver",
    "serial-lines": "drivers.serial_lines:SerialLinesDriver",
}


def driver_names() -> list[str]:
    return sorted([*_BUILT_IN, *profile_names()])


@cache
def find_driver(name: str) -> type[AnyDriver]:
    """The driver for one of `driver_names()`."""
    if name not in _BUILT_IN:
        return meter_driver(load_profile(name))
    driver: type[AnyDriver] = pkgutil.resolve_name(_BUILT_IN[name])
    return driver
