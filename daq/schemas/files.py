"""Each schema, and each generated page of the manual, as the text of a file."""

import json
from collections.abc import Sequence

from daq.schemas import events, key_reference, message_reference, messages, settings
from drivers.registry import driver_names

_MESSAGES = {"result": messages.result, "status": messages.status, "event": events.event}
NAMES = ("settings", *_MESSAGES)
# The name of each page under docs/, with the function that gives its text.
PAGES = {
    "message-reference.md": message_reference.page,
    "keys.md": key_reference.text,
}


def text(which: str, drivers: Sequence[str] | None = None) -> str:
    """Gives a schema in ASCII, so any locale can print it. By default it knows every installed driver."""
    schema = settings.schema(drivers or driver_names()) if which == "settings" else _MESSAGES[which]()
    return json.dumps(schema, indent=2) + "\n"
