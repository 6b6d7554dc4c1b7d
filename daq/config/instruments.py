"""The `instruments` section. A key that is not declared here belongs to the instrument's driver."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated

from pydantic import Field, PlainValidator

from daq.config import error_sources
from daq.config.document import Mistake
from daq.config.error_sources import Named
from daq.config.settings import InstrumentSettings
from daq.config.units import Quantity, conversion, is_difference
from daq.config.validation import at, driver_keys, keys_of
from daq.config.values import DriverSection, Positive
from daq.errors import suggest
from daq.metrology.uncertain import Uncertain
from daq.pipeline.spec import Temperature
from drivers.base import DEFAULT_TIMEOUT
from drivers.marks import Default, Form, only_written
from drivers.registry import driver_from_profile, driver_names, find_driver, is_driver
from drivers.settable import Settable

_TIMEOUT = Default(DEFAULT_TIMEOUT, "{:g} s, unless the driver's page says otherwise")


def _date(given: object) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"{given!r} is not a date. Write it like 2026-03-01.") from None


class InstrumentKeys(DriverSection):
    driver: str = Field(
        description="This names the model, the protocol, or the file of your own meter profile. It decides "
        "the other keys."
    )
    resource: str | None = Field(
        None,
        min_length=1,
        max_length=500,
        description="The instrument is at this VISA name or serial port. Only a replay can do without.",
    )
    timeout: Annotated[Positive | None, _TIMEOUT] = Field(
        None, description="The daemon waits this long for one reply or line."
    )
    calibrated: Annotated[Annotated[date, PlainValidator(_date)] | None, only_written(Form.DATE)] = Field(
        None,
        description="The instrument was calibrated on this date, as in 2026-03-01. The date chooses the "
        "datasheet's column.",
    )
    temperature: str | None = Field(
        None,
        description="A quantity (in °C), a constant or a channel gives the temperature around the "
        "instrument, for the temperature coefficient.",
    )


def instrument(folder: Path, name: str, given: InstrumentKeys) -> InstrumentSettings:
    if given.driver.endswith((".yaml", ".yml")):
        driver = driver_from_profile(folder / given.driver)
    elif is_driver(given.driver):
        driver = find_driver(given.driver)
    else:
        raise Mistake(
            ("driver",), f"there is no driver {given.driver!r}. {suggest(given.driver, driver_names())}"
        )
    keys = driver_keys(driver.instrument_keys, given.driver_keys, keys_of(InstrumentKeys))
    if issubclass(driver, Settable):
        driver.first_setting(keys)
    if given.resource:
        driver.serial_port(given.resource)
    with at("timeout"):
        timeout = given.timeout.difference("s") if given.timeout else None
        if timeout and not 0.001 <= timeout <= 86400:
            raise ValueError(f"{given.timeout} is out of range. Keep between 1 ms and a day.")
    return InstrumentSettings(name, given.driver, driver, given.resource, keys, timeout, given.calibrated)


def temperature(given: InstrumentKeys, names: Mapping[str, Named]) -> Temperature | None:
    if given.temperature is None:
        return None
    with at("temperature"):
        if given.temperature not in names and re.match(r"[-+−.\d]", given.temperature):
            return Temperature(Uncertain(Quantity.parse(given.temperature).level("degC")))
        named = error_sources.look_up(given.temperature, names)
        if is_difference(named.unit):
            raise ValueError(f"{given.temperature} is a difference. Name a temperature.")
        return Temperature(named.condition, *conversion(named.unit, "degC"))
