"""The simulators by the names of their drivers."""

from collections.abc import Callable, Sequence

from drivers.sim import (
    agilent34970a,
    dataq,
    dcon,
    decade_boxes,
    digipots,
    firmata,
    hp3458a,
    hp34401a,
    keithley,
    modbus,
    scpi,
)
from drivers.sim.source import Source
from drivers.sim.wire import Device

_MODULES = (
    agilent34970a,
    dataq,
    dcon,
    decade_boxes,
    digipots,
    firmata,
    hp3458a,
    hp34401a,
    keithley,
    modbus,
    scpi,
)

# Each raises `ValueError` if it has fewer inputs than it is given.
SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    name: make for module in _MODULES for name, make in module.SIMULATORS.items()
}
