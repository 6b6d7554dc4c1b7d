"""What the drivers of instruments with a VISA resource share."""

from drivers.base import ChannelKeysT, Driver, InstrumentKeysT
from drivers.links import visa


class VisaDriver(Driver[InstrumentKeysT, ChannelKeysT]):
    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return visa.serial_port(resource)

    @classmethod
    def bus_address(cls, resource: str, keys: InstrumentKeysT) -> str | None:
        return visa.bus_address(resource)
