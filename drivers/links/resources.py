"""Resource names that VISA lacks: an instrument behind a Prologix adapter."""

import re
from dataclasses import dataclass

from drivers.errors import SettingError

_ETHERNET_PORT = 1234
_PROLOGIX = re.compile(
    r"PRLGX-(?:ASRL::(?P<serial>(?:(?!::).)+)|TCPIP::(?P<host>[^:\s/?]+)(?:::(?P<port>[0-9]{1,5}))?)"
    r"::(?P<address>[0-9]{1,5})::INSTR",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class BehindAdapter:
    adapter: str
    """A serial port, or `socket://host:port`."""
    address: int


def behind_adapter(resource: str) -> BehindAdapter | None:
    if not resource.upper().startswith("PRLGX"):
        return None
    if not (found := _PROLOGIX.fullmatch(resource)):
        raise SettingError(
            "resource",
            f"{resource!r} does not name an adapter and a GPIB address. "
            "Write it like PRLGX-ASRL::/dev/ttyUSB0::22::INSTR or PRLGX-TCPIP::192.0.2.7::22::INSTR.",
        )
    if (address := int(found["address"])) > 30:
        raise SettingError("resource", f"{address} is not a GPIB address. Use a number from 0 to 30.")
    if not 0 < (port := int(found["port"] or _ETHERNET_PORT)) < 65536:
        raise SettingError("resource", f"{port} is not a TCP port. Use a number from 1 to 65535.")
    return BehindAdapter(found["serial"] or f"socket://{found['host'].lower()}:{port}", address)
