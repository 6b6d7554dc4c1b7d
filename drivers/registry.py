"""Drivers by the names that settings use. Each is imported only when it is named."""

import pkgutil
from functools import cache
from pathlib import Path

from drivers.base import AnyDriver, Driver
from drivers.errors import SettingError

ENTRY_POINTS = "metrodaq.drivers"

_BUILT_IN = {
    "ad5272": "drivers.digipots:Ad5272",
    "dataq": "drivers.dataq:Dataq",
    "dcon": "drivers.dcon:Dcon",
    "firmata": "drivers.firmata:Firmata",
    "hp-3458a": "drivers.hp3458a:Hp3458a",
    "iet-prs": "drivers.decade_boxes:IetPrs",
    "lcus": "drivers.relays:Lcus",
    "mcp45xx": "drivers.digipots:Mcp45xx",
    "modbus": "drivers.modbus_registers:ModbusRegisters",
    "modbus-coils": "drivers.modbus_coils:ModbusCoils",
    "numato": "drivers.relays:Numato",
    "qr10x": "drivers.decade_boxes:Qr10x",
    "scpi": "drivers.scpi:ScpiDriver",
    "serial-lines": "drivers.serial_lines:SerialLinesDriver",
    "waveshare-8ch": "drivers.modbus_registers:Waveshare8ch",
}


@cache
def _installed() -> dict[str, str]:
    from importlib import metadata

    return {entry.name: entry.value for entry in metadata.entry_points(group=ENTRY_POINTS)}


def built_in_names() -> list[str]:
    from drivers.profile import profile_names

    return sorted([*_BUILT_IN, *profile_names()])


def driver_names() -> list[str]:
    return sorted({*built_in_names(), *_installed()})


def is_driver(name: str) -> bool:
    """Whether it is among `driver_names()`, which are slow to gather."""
    return name in _BUILT_IN or name in built_in_names() or name in _installed()


@cache
def find_driver(name: str) -> type[AnyDriver]:
    """The driver for one of `driver_names()`. Another package cannot replace one of ours."""
    if name not in _BUILT_IN and name in built_in_names():
        return driver_from_profile(name)
    target = _BUILT_IN.get(name) or _installed()[name]
    try:
        driver = pkgutil.resolve_name(target)
    except Exception as error:  # another package's code
        raise SettingError(
            "driver", f"{target} cannot be loaded: {error!r}. Mend its installation."
        ) from None
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise SettingError("driver", f"{target} is not a driver. Make it a subclass of drivers.base.Driver.")
    return driver


def driver_from_profile(path: Path | str) -> type[AnyDriver]:
    """For a user's own meter by its path, or one of ours by its name. Raises `SettingError`."""
    from drivers.meter import Meter
    from drivers.profile import load_profile
    from drivers.scanner import Scanner

    profile = load_profile(path)
    return type(f"Meter{profile.model}", (Scanner if profile.scanner else Meter,), {"profile": profile})
