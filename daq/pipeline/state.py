"""The form in which a channel or a node hands over what must outlive a restart."""

import json
import math
from collections.abc import Callable
from typing import Any

import orjson

MAX_EXACT_STATE = 100_000  # bytes of JSON, for a state that is stored with every result

State = dict[str, Any]  # what JSON can hold, so neither NaN nor an infinity
# Hears a quantity's name and a stamp, as soon as a window may have changed its state. The stamp is the end of
# the window, or a nanosecond after the last stamp if that is later. So it tells the states of one run apart.
Watcher = Callable[[str, int], None]


def storable(state: State, most_bytes: float = math.inf) -> State:
    """Gives a copy, as the store would give it back. Raises an exception for what it could not hold."""
    copy = dict(json.loads(json.dumps(state, allow_nan=False)))  # orjson would write NaN as null
    if len(orjson.dumps(copy)) > most_bytes:
        raise ValueError(f"its state is over {most_bytes} bytes")
    return copy
