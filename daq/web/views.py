"""What the page is told."""

import math
import time
from collections.abc import Mapping
from typing import Any

from daq.metrology.rounding import rounded
from daq.web.board import Board
from daq.web.explanations import explained, limitation
from daq.web.health import verdict

_BARS = 8


def changes(board: Board, status: Mapping[str, Any], after: int, opened: str) -> dict[str, Any]:
    """Gives what has changed since the version `after`, or everything if that is negative.

    The channel that is `opened` comes in detail. Ages and deadlines are by the monotonic clock.
    """
    changed = [
        name
        for name in board.expected
        if after < 0 or (name in board.latest and board.latest[name].version > after)
    ]
    opened = opened if opened in board.expected else next(iter(board.expected))
    view = {
        "station": board.station,
        "layout": board.layout,
        "version": board.version,
        "now": time.monotonic(),
        "whole": after < 0,
        "channels": [_row(board, name) for name in changed],
        "opened": _detail(board, opened) | {"losses": status["channels"].get(opened)},
        "health": verdict(board, status),
        **{key: status[key] for key in ("instruments", "store", "backlog", "connected")},
    }
    if after < board.events_version:
        view["events"] = [*reversed(board.events)]
        view["corrections"] = [
            {"channel": name, "paired": spec.is_paired, "last": board.corrections.get(name)}
            for name, spec in board.corrected.items()
        ]
    return view


def _row(board: Board, name: str) -> dict[str, Any]:
    row = {"name": name, "due": board.due(name)}
    if not (latest := board.latest.get(name)):
        return row
    result = latest.result
    text = "no value" if result["value"] is None else result["text"].rpartition(" (p = ")[0]
    return row | {
        "text": text,
        "quality": result["quality"],
        "flags": result["flags"],
        "heard": latest.heard,
        "old": latest.old,
    }


def _detail(board: Board, name: str) -> dict[str, Any]:
    expected = board.expected[name]
    detail = {"name": name, "unit": expected.unit, "origin": expected.origin, "pace": expected.period}
    if not (latest := board.latest.get(name)):
        return detail
    result = latest.result
    if result["value"] is not None:
        ends = (rounded(result[end], result["expanded"], expected.rounding)[0] for end in ("low", "high"))
        detail["interval"] = [*ends]
    return detail | {
        "pace": expected.period or latest.pace,
        "result": {key: value for key, value in result.items() if key != "budget"},
        "limitation": limitation(result),
        "flags": [explained(flag, result) for flag in result["flags"]],
        "budget": _bars(result),
    }


def _bars(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    lines = result["budget"]
    if len(lines) > _BARS:
        rest = lines[_BARS - 1 :]
        others = {"name": f"{len(rest)} smaller errors", "u": math.hypot(*(line["u"] for line in rest))}
        lines = [*lines[: _BARS - 1], others]
    return [line | {"share": (line["u"] / result["u"]) ** 2 if result["u"] else 0.0} for line in lines]
