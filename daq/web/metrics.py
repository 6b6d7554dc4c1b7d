"""`/metrics`, in Prometheus's text format."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from daq.messages.flags import Quality
from daq.messages.status import InstrumentState, StoreState
from daq.metrology.times import SECOND
from daq.web.board import Board
from daq.web.health import verdict

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_HELP = {
    "result_value": "The latest value. Absent while it is bad or stale.",
    "result_standard_uncertainty": "The standard uncertainty of that value.",
    "result_expanded_uncertainty": "Half the width of its coverage interval.",
    "result_low": "The lower end of that interval.",
    "result_high": "The upper end of that interval.",
    "result_coverage_probability": "The probability of that interval.",
    "result_quality": "1 for the quality of the latest result. All are 0 while it is stale.",
    "result_flag": "1 for each flag of the latest result.",
    "result_stale": "1 if the channel has gone quiet, or has given no result since it began.",
    "result_age_seconds": "The time since the latest result was made.",
    "result_timestamp_seconds": "The end of its window.",
    "results_total": "Results made.",
    "results_stage_failed_total": "Results that a fault in a stage has spoilt.",
    "readings_missed_total": "Readings that were garbled, or not taken in time.",
    "readings_overrun_total": "Readings that were overwritten in the ring buffer.",
    "instrument_state": "1 for the state that the instrument is in.",
    "instrument_readings_total": "Readings taken.",
    "instrument_failures_total": "Failures of the link.",
    "broker_connected": "1 while a broker takes messages.",
    "backlog_messages": "Messages that no broker has acknowledged.",
    "store_state": "1 for the state that the store is in.",
    "store_bytes": "The size of the store and its log.",
    "store_in_memory_messages": "Undelivered messages that a stop would lose.",
    "store_dropped_messages_total": "Undelivered messages that were given up.",
    "working": "1 while /healthz answers 200.",
}
_NUMBERS = {
    "value": "result_value",
    "u": "result_standard_uncertainty",
    "expanded": "result_expanded_uncertainty",
    "low": "result_low",
    "high": "result_high",
}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Sample = tuple[str, str, float]  # a family, the labels after the station's, and the value


def exposition(board: Board, status: Mapping[str, Any]) -> bytes:
    """Gives the answer of `/metrics`."""
    families: dict[str, list[str]] = {name: [] for name in _HELP}
    station = _label("station", board.station).removeprefix(",")
    for name, labels, value in (*_results(board), *_station(board, status)):
        number = int(value) if isinstance(value, bool) else value
        families[name].append(f"daq_{name}{{{station}{labels}}} {number}\n")
    return "".join(
        f"# HELP daq_{name} {_HELP[name]}\n"
        f"# TYPE daq_{name} {'counter' if name.endswith('_total') else 'gauge'}\n{''.join(samples)}"
        for name, samples in families.items()
    ).encode()


def _label(name: str, value: str) -> str:
    return f',{name}="{value.translate(_ESCAPES)}"'


def _results(board: Board) -> Iterator[_Sample]:
    now = time.monotonic()
    for name in board.expected:
        channel, latest = _label("channel", name), board.latest.get(name)
        result = latest.result if latest and not latest.old and now <= board.due(name) else {}
        yield "results_total", channel, board.counts[name]
        yield "results_stage_failed_total", channel, board.stage_failures[name]
        yield "result_stale", channel, not result
        for quality in Quality:
            yield "result_quality", f'{channel},quality="{quality}"', result.get("quality") == quality
        for flag in result.get("flags", ()):
            yield "result_flag", f'{channel},flag="{flag}"', 1
        if latest:
            yield "result_age_seconds", channel, round(now - latest.heard, 3)
            yield "result_timestamp_seconds", channel, latest.message.time / SECOND
        if result.get("value") is not None:
            labels = channel + _label("unit", result["unit"])
            yield from ((family, labels, result[key]) for key, family in _NUMBERS.items())
            yield "result_coverage_probability", channel, result["p"]


def _station(board: Board, status: Mapping[str, Any]) -> Iterator[_Sample]:
    for name, losses in status["channels"].items():
        yield "readings_missed_total", _label("channel", name), losses["missed"]
        yield "readings_overrun_total", _label("channel", name), losses["overruns"]
    for name, health in status["instruments"].items():
        instrument = _label("instrument", name)
        for state in InstrumentState:
            yield "instrument_state", instrument + _label("state", state), health["state"] == state
        yield "instrument_readings_total", instrument, health["readings"]
        yield "instrument_failures_total", instrument, health["failures"]
    store = status["store"]
    for name in StoreState:
        yield "store_state", _label("state", name), store["state"] == name
    yield "store_bytes", "", store["bytes"]
    yield "store_in_memory_messages", "", store["in_memory"]
    yield "store_dropped_messages_total", "", store["dropped"]
    yield "broker_connected", "", status["connected"]
    yield "backlog_messages", "", status["backlog"]
    yield "working", "", verdict(board, status)["status"] != "stalled"
