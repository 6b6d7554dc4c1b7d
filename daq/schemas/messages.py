"""The schemas of a result and of the status: the declared fields, and the rules that join them."""

from collections.abc import Set
from typing import Annotated

from daq.messages.common import CLOSED
from daq.messages.flags import FATAL, HARMLESS, Flag, Quality
from daq.messages.result_fields import NUMBERS, ResultFields
from daq.messages.status import StationState, StatusDetails
from daq.messages.topics import Topic
from daq.schemas.declared import docstring, fields_of, schema_of
from daq.schemas.fields import Schema, message, sent_on, where


def result() -> Schema:
    """Gives the schema of a result, whose quality decides which numbers and flags it can have."""
    numbers = {name: {"type": "number"} for name in NUMBERS}
    nothing = {name: {"type": "null"} for name in (*NUMBERS, "dof", "sampling")}
    rules = {
        Quality.GOOD: numbers | {"flags": _without(set(Flag) - HARMLESS)},
        Quality.SUSPECT: numbers | {"flags": _without(FATAL)},
        Quality.BAD: nothing | {"budget": {"maxItems": 0}},
    }
    return message(
        "result",
        f"{sent_on(Topic.RESULT)} {docstring(ResultFields)}",
        *fields_of(ResultFields),
        [where("quality", quality, {"properties": rule}) for quality, rule in rules.items()],
    )


def _without(flags: Set[Flag]) -> Schema:
    return {"items": {"not": {"enum": [flag.value for flag in Flag if flag in flags]}}}


def status() -> Schema:
    """Gives the schema of the status, and of the last will."""
    _, details = fields_of(StatusDetails)
    return message(
        "status",
        f"{sent_on(Topic.STATUS)} The last will has only schema, station and state.",
        {"state": schema_of(Annotated[StationState, CLOSED])},
        details,
        [where("state", StationState.ONLINE, {"required": ["time", "backlog"]})],
    )
