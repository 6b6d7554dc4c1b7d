"""Whether the daemon works, and what is degraded. Only what a restart could mend is `stalled`."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from daq.web.board import Board

STALLED_AFTER = 15.0  # seconds with no pass; a change of brokers or a slow sync takes a few


def verdict(board: Board, status: Mapping[str, Any]) -> dict[str, Any]:
    idle = time.monotonic() - board.passed
    stalls = [("driver", name, f"The driver of {name} hangs.") for name in status["stuck"]]
    if idle > STALLED_AFTER:
        stalls.append(("pipeline", board.station, f"No readings have been processed for {idle:.0f} s."))
    problems = [*stalls, *_degraded(board, status)]
    return {
        "status": "stalled" if stalls else "degraded" if problems else "ok",
        "station": board.station,
        "problems": [{"part": part, "name": name, "text": text} for part, name, text in problems],
    }


def _degraded(board: Board, status: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    for name, instrument in status["instruments"].items():
        if instrument["state"] == "down":
            yield "instrument", name, f"{name} is down: {instrument['error']}"
        elif instrument["state"] != "ok":
            yield "instrument", name, f"{name} is still connecting."
    if not status["connected"]:
        yield "broker", board.station, f"No broker is connected. Messages waiting: {status['backlog']}."
    store = status["store"]
    if store["state"] == "memory":
        yield (
            "store",
            board.station,
            f"The store cannot be written ({store['error']}). Results are in memory.",
        )
    elif store["state"] != "ok":
        yield "store", board.station, "The disk is full. The oldest history may be deleted for room."
    for name in board.quiet():
        yield "channel", name, f"{name} has gone quiet."
