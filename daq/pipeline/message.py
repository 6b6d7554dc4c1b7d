"""Reading a published result back. The message may come from anyone, so nothing in it is trusted."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from daq.metrology.coverage import Coverage
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.uncertain import Source, Uncertain
from daq.pipeline.flags import FATAL, HARMLESS, Flag
from daq.pipeline.result import SCHEMA, Result
from daq.pipeline.spec import Report

MAX_MESSAGE = 1_000_000  # bytes
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def decode(payload: bytes | str) -> tuple[Result, dict[str, Any]]:
    """The result, and the message as it came. Raises `ValueError`."""
    if len(payload) > MAX_MESSAGE:
        raise ValueError(f"not a result: over {MAX_MESSAGE} bytes")
    try:
        message = orjson.loads(payload)
        if message["schema"] != SCHEMA:
            raise ValueError(f"its schema is not {SCHEMA}")
        return _result(message), message
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"not a result: {'it lacks ' * isinstance(error, KeyError)}{error}") from None


def _result(message: dict[str, Any]) -> Result:
    flags = {flag for flag in Flag if flag.value in message["flags"]}
    quantity = None
    if message["quality"] == "bad" or flags & FATAL:
        flags |= set() if flags & FATAL else {Flag.NO_DATA}
    else:
        parts: dict[Source, float] = {}
        # A line that `covers` a group holds only what adding its members in absolute value gives anyway.
        for line in (line for line in message["budget"] if "covers" not in line):
            source = _source(line)
            parts[source] = parts.get(source, 0.0) + _number(line["u"])
        quantity = Uncertain(_number(message["value"]), parts)
        if message["quality"] != "good" and flags <= HARMLESS:
            flags.add(Flag.SUSPECT_INPUT)
    station, channel, epoch, unit = (_text(message[key]) for key in ("station", "channel", "epoch", "unit"))
    start, end = (
        (datetime.fromisoformat(message[key]) - _EPOCH) // timedelta(microseconds=1) * 1000
        for key in ("start", "time")
    )
    report = Report(Coverage(p=_number(message["p"])))
    counts = int(_number(message["n"])), _number(message["n_eff"])
    return Result(
        station,
        channel,
        epoch,
        int(message["seq"]),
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


def _number(given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or abs(given) > 1e300:
        raise ValueError(f"{str(given)[:40]!r} stands where a number should")
    return float(given)


def _text(given: object) -> str:
    if not isinstance(given, str):
        raise ValueError(f"{str(given)[:40]!r} stands where text should")
    return given
