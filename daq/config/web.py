"""The `web` section: where the live page listens, and by which names it may be asked for."""

import ipaddress
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from daq.broker_access import LOOPBACK
from daq.config.values import Section, matching
from drivers.marks import also_written

DEFAULT_PORT = 8080


def _address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(LOOPBACK if text == "localhost" else text))
    except ValueError:
        raise ValueError(f"{text!r} is not an address. Give one of this machine's, or 0.0.0.0.") from None


def _section(given: object) -> object:
    if not isinstance(given, dict):
        raise ValueError("expected keys such as {port: 8080}. For no page, remove it.")
    return given


_Host = Annotated[
    str,
    matching(
        r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}|[0-9A-Fa-f]{0,4}(:[0-9A-Fa-f]{0,4}){2,7}",
        "Give a host name or an address alone, with no port and no wildcard.",
    ),
]


class Web(Section):
    port: int = Field(DEFAULT_PORT, ge=1, le=65535, description="The page is served on this port.")
    listen: Annotated[str, AfterValidator(_address)] = Field(
        LOOPBACK, description="The page listens on this address, or on all with 0.0.0.0."
    )
    hosts: list[_Host] = Field(
        default_factory=list,
        max_length=100,
        description="A browser may also ask for the page by these names.",
    )

    @property
    def url(self) -> str:
        """Gives the page's address for a browser on the same machine."""
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.listen, self.listen)
        return f"http://[{host}]:{self.port}/" if ":" in host else f"http://{host}:{self.port}/"


WebSection = Annotated[Web | None, BeforeValidator(_section), also_written()]
