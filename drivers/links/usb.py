"""Finding a USB serial port again: after replugging, `ttyUSB0` may be `ttyUSB1`, or another device."""

from typing import NamedTuple

from serial.tools import list_ports

from drivers.errors import LinkError

PREFIX = "usb:"


class UsbPort(NamedTuple):
    device: str
    serial_number: str  # "" if it has none
    kind: tuple[int | None, int | None, str]  # maker, product, and which of the adapter's ports
    product: str


_first_seen: dict[str, UsbPort] = {}


def usb_ports() -> list[UsbPort]:
    try:
        listed = list_ports.comports()
    except (TypeError, ValueError) as error:  # pyserial's, when a device goes while it is being listed
        raise LinkError("the serial ports changed while they were being listed") from error
    return sorted(
        UsbPort(
            port.device,
            port.serial_number or "",
            (port.vid, port.pid, _interface(port.location)),
            port.product or "",
        )
        for port in listed
        if port.vid is not None
    )


def _interface(location: str | None) -> str:
    return (location or "").partition(":")[2]


def lasting_name(port: UsbPort, ports: list[UsbPort]) -> str:
    """By its serial number, if that tells it from the other ports."""
    alone = [each.serial_number for each in ports].count(port.serial_number) == 1
    usable = port.serial_number.isascii() and port.serial_number.replace("-", "").replace("_", "").isalnum()
    return PREFIX + port.serial_number if alone and usable else port.device


def locate(name: str) -> str:
    """Where the port is now. A path goes on meaning the USB device that was first found there."""
    ports = usb_ports()
    if name.startswith(PREFIX):
        number = name.removeprefix(PREFIX)
        return _only([port.device for port in ports if port.serial_number == number], number)
    if first := _first_seen.get(name):
        same = [port.device for port in ports if port[1:] == first[1:]]
        if not same and any(port.device == name for port in ports):
            raise LinkError(
                f"{name} is no longer the USB device with serial number {first.serial_number}; "
                "plug that in, or restart to use the new one"
            )
        return name if name in same else _only(same, first.serial_number)
    for port in ports:
        if port.device == name and port.serial_number and [each[1:] for each in ports].count(port[1:]) == 1:
            _first_seen[name] = port
    return name


def _only(devices: list[str], number: str) -> str:
    if not devices:
        raise LinkError(f"no USB serial port has the serial number {number}; check the cable")
    if len(devices) > 1:
        raise LinkError(
            f"{' and '.join(devices)} share the serial number {number}; name one as in /dev/serial/by-path"
        )
    return devices[0]
