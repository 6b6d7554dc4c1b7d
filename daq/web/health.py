"""Whether the daemon works, and what is degraded. Only what a restart could mend is `stalled`."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from daq.messages.status import InstrumentState, StoreState
from daq.web.board import Board

STALLED_AFTER = 15.0  # seconds with no pass; a change of brokers or a slow sync takes a few


def verdict(board: Board, status: Mapping[str, Any]) -> dict[str, Any]:
    """Gives the answer of `/healthz`: a status in one word, and each problem."""
    idle = time.monotonic() - board.passed
    stalls = [("driver", name, f"The driver of {name} hangs.") for name in status["stuck"]]
    if idle > STALLED_AFTER:
        stalls.append(("pipeline", board.station, f"No readings have been processed for {idle:.0f} s."))
    problems = [*stalls, *_degraded(board, status)]
    working = "degraded" if problems else "ok"
    return {
        "status": "stalled" if stalls else working,
        "station": board.station,
        "problems": [{"part": part, "name": name, "text": text} for part, name, text in problems],
    }


def _degraded(board: Board, status: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    for name, instrument in status["instruments"].items():
        if instrument["state"] == InstrumentState.DOWN:
            yield "instrument", name, f"{name} is down: {instrument['error']}"
        elif instrument["state"] != InstrumentState.OK:
            yield "instrument", name, f"{name} is still connecting."
    if not status["connected"]:
        yield "broker", board.station, f"No broker is connected. Messages waiting: {status['backlog']}."
    store = status["store"]
    if store["state"] == StoreState.MEMORY:
        yield (
            "store",
            board.station,
            f"The store cannot be written ({store['error']}). Results are in memory.",
        )
    elif store["state"] != StoreState.OK:
        yield "store", board.station, "The disk is full. The oldest history may be deleted for room."
    for name in board.quiet():
        yield "channel", name, f"{name} has gone quiet."
    for name in board.failing():
        yield "stage", name, f"A fault in the program spoilt the latest result of {name}. See the log."
