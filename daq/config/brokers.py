"""The `mqtt` section: which brokers to use, and how to reach them."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from daq.config.values import Section, matching


class Mqtt(Section):
    host: (
        Annotated[
            str,
            matching(
                r"[\w.-]{1,253}|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*",
                "Give a host name or an address alone; the port goes in `port`.",
            ),
        ]
        | None
    ) = None
    port: int = Field(1883, ge=1, le=65535)
    prefix: Annotated[
        str,
        matching(
            r"[A-Za-z0-9_-]{1,64}(/[A-Za-z0-9_-]{1,64}){0,7}",
            "Use letters, digits, _ and -, with / between levels.",
        ),
    ] = "daq"


def brokers(given: Mqtt, folder: Path) -> Mqtt:
    """Paths are relative to `folder`. Raises `Mistake`."""
    return given
