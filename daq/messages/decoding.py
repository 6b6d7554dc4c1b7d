"""Reading a published result back. The message may come from anyone, so nothing in it is trusted."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from daq.messages import budget_places
from daq.messages.budget import MAX_BUDGET
from daq.messages.common import SCHEMA
from daq.messages.flags import FATAL, HARMLESS, Flag, Quality
from daq.messages.result import Report, Result
from daq.metrology.coverage import Coverage
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.times import SECOND
from daq.metrology.uncertain import Source, Uncertain

MAX_MESSAGE = 1_000_000  # bytes
MAX_DEPTH = 20
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def decode(payload: bytes | str) -> tuple[Result, dict[str, Any]]:
    """Gives the result, and the message as it came. Raises `ValueError`."""
    if len(payload) > MAX_MESSAGE:
        raise ValueError(f"not a result: over {MAX_MESSAGE} bytes")
    try:
        message = orjson.loads(payload)
        _check_depth(message)
        if message["schema"] != SCHEMA:
            raise ValueError(f"its schema is not {SCHEMA}")
        return _result(message), message
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"not a result: {reason}") from None


def _check_depth(message: object) -> None:
    """Fields that we do not know are handed on too, and printing or copying one recurses."""
    level = [message]
    for _ in range(MAX_DEPTH + 1):
        holders = [each for each in level if isinstance(each, dict | list)]
        level = [item for each in holders for item in (each.values() if isinstance(each, dict) else each)]
    if holders:
        raise ValueError(f"it is nested over {MAX_DEPTH} deep")


def _result(message: dict[str, Any]) -> Result:
    said = _list(message["flags"], str)
    flags = {flag for flag in Flag if flag.value in said}
    quantity = None
    if message["quality"] == Quality.BAD or flags & FATAL:
        if not flags & FATAL:
            flags.add(Flag.NO_DATA)
    else:
        if len(budget := _list(message["budget"], dict)) > MAX_BUDGET:
            raise ValueError(f"its budget has over {MAX_BUDGET} lines")
        parts: dict[Source, float] = {}
        # A line that `covers` a group holds only what adding its members in absolute value gives anyway.
        for line in (line for line in budget if "covers" not in line):
            for source, u in budget_places.read(_source(line), _number(line["u"]), line, _number):
                parts[source] = parts.get(source, 0.0) + u
            if len(parts) > MAX_BUDGET:
                raise ValueError(f"its budget has over {MAX_BUDGET} lines and places")
        quantity = Uncertain(_number(message["value"]), parts)
        if message["quality"] != Quality.GOOD and flags <= HARMLESS:
            flags.add(Flag.SUSPECT_INPUT)
    station, channel, epoch, unit = (_text(message[key]) for key in ("station", "channel", "epoch", "unit"))
    start, end = _time(message["start"]), _time(message["time"])
    if quantity:
        middle = (start + end) / 2 / SECOND
        quantity = budget_places.with_usual_places(quantity, f"{station}/{channel}", unit, middle)
    if not 0 < (p := _number(message["p"])) < 1:
        raise ValueError("its p is not a probability")
    report = Report(Coverage(p=p))
    counts = _count(message["n"]), _number(message["n_eff"])
    return Result(
        station,
        channel,
        epoch,
        _count(message["seq"]),
        start,
        end,
        unit,
        report,
        frozenset(flags),
        quantity,
        *counts,
    )


def _source(line: dict[str, Any]) -> Source:
    dof = math.inf if line["dof"] is None else _number(line["dof"])
    beta = _number(line.get("beta", 0.5))
    if dof < 1 or not 0 <= beta <= 1:
        raise ValueError("a budget line is out of range")
    known = line["distribution"] in list(Distribution)
    shape = Shape(Distribution(line["distribution"]) if known else Distribution.NORMAL, dof, beta)
    group, estimate = (_text(line[key]) if line.get(key) else None for key in ("group", "estimate"))
    return Source(
        _text(line["source"]),
        _text(line["name"]),
        "A" if line["type"] == "A" else "B",
        shape,
        group,
        estimate,
    )


def _list(given: object, kind: type) -> list[Any]:
    """Empty text in a budget's place would otherwise make the value exact."""
    if not (isinstance(given, list) and all(isinstance(each, kind) for each in given)):
        raise ValueError("its flags or its budget have the wrong form")
    return given


def _time(given: object) -> int:
    try:
        return (datetime.fromisoformat(_text(given)) - _EPOCH) // timedelta(microseconds=1) * 1000
    except (TypeError, ValueError):
        raise ValueError(f"{str(given)[:40]!r} stands where a time with its zone should") from None


def _count(given: object) -> int:
    if not (number := _number(given)).is_integer() or number < 0:
        raise ValueError(f"{number:g} stands where a count should")
    return given if isinstance(given, int) else int(number)


def _number(given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or abs(given) > 1e300:
        raise ValueError(f"{str(given)[:40]!r} stands where a number should")
    return float(given)


def _text(given: object) -> str:
    if not isinstance(given, str):
        raise ValueError(f"{str(given)[:40]!r} stands where text should")
    return given
