"""Each schema as the text of a file."""

import json
from collections.abc import Sequence

from daq.schemas import events, messages, settings
from drivers.registry import driver_names

_MESSAGES = {"result": messages.result, "status": messages.status, "event": events.event}
NAMES = ("settings", *_MESSAGES)


def text(which: str, drivers: Sequence[str] | None = None) -> str:
    """By default the settings know every driver that is installed. ASCII, so any locale can print it."""
    schema = settings.schema(drivers or driver_names()) if which == "settings" else _MESSAGES[which]()
    return json.dumps(schema, indent=2) + "\n"
