"""Public names of an earlier release that the product itself no longer needs."""

import logging
from typing import NamedTuple


class Notice(NamedTuple):
    """An event as a plain tuple. The classes of `daq.messages.events` have the same attributes."""

    event: str
    time: int
    text: str
    fields: dict[str, object]


log = logging.getLogger("daq.config.calibration")
