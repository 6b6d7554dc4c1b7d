"""Writing messages as CSV or JSON Lines, one at a time."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import orjson

RESULT_COLUMNS = (
    "time", "station", "channel", "value", "unit", "u", "expanded", "k", "p", "dof", "low", "high",
    "quality", "flags", "n", "n_eff", "rejected", "method", "start", "epoch", "seq", "text",
)  # fmt: skip
EVENT_COLUMNS = (
    "time", "station", "event", "channel", "instrument", "unit", "zero", "u_zero", "span", "u_span", "gain",
    "text", "details",
)  # fmt: skip

_SIGNS = "-=+@－＝＋＠"
_FORMULA = re.compile(rf'[\s"]*[{_SIGNS}]|\s*[\t\r]')
# Where the decimal mark is a comma, a spreadsheet begins a new cell at each semicolon.
_INNER_FORMULA = re.compile(rf';(?=[\s"]*[{_SIGNS}])')
# Text that would not come back as it was from being taken for a number.
_NUMBER_LIKE = re.compile(r"0\d+|\d+[eE]\d+|\d{12,}")

Messages = Iterable[tuple[bytes, dict[str, Any]]]  # each as published, and parsed


def as_jsonl(messages: Messages) -> Iterator[bytes]:
    """Yield each message as one line, exactly as it was published."""
    return (payload + b"\n" for payload, _ in messages)


def results_as_csv(messages: Messages) -> Iterator[bytes]:
    return _csv(RESULT_COLUMNS, _result, messages)


def events_as_csv(messages: Messages) -> Iterator[bytes]:
    return _csv(EVENT_COLUMNS, _event, messages)


def inert(text: str) -> str:
    """Make text safe for a spreadsheet's cell.

    It is put on one line, with an apostrophe wherever a spreadsheet would calculate or convert.
    """
    guard = "'" if _FORMULA.match(text) or _NUMBER_LIKE.fullmatch(text) else ""
    if not text.isprintable():
        text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    return guard + (_INNER_FORMULA.sub(";'", text) if ";" in text else text)


def _result(message: dict[str, Any]) -> dict[str, Any]:
    cells = dict(message)
    if isinstance(flags := message.get("flags"), list):
        cells["flags"] = " ".join(map(str, flags))
    if message.get("dof") is None and message.get("value") is not None:
        cells["dof"] = "inf"  # an empty cell means that there is no number
    return cells


def _event(message: dict[str, Any]) -> dict[str, Any]:
    rest = {key: value for key, value in message.items() if key not in (*EVENT_COLUMNS, "schema")}
    return message | {"details": rest or None}


def _cell(value: object) -> object:
    if isinstance(value, str):
        return inert(value)
    return inert(orjson.dumps(value).decode()) if isinstance(value, dict | list) else value


def _csv(
    columns: tuple[str, ...], flatten: Callable[[dict[str, Any]], dict[str, Any]], messages: Messages
) -> Iterator[bytes]:
    line = io.StringIO()
    writer = csv.writer(line, lineterminator="\n")  # it writes a float with all its digits
    yield f"{','.join(columns)}\n".encode()
    for _, message in messages:
        writer.writerow(map(_cell, map(flatten(message).get, columns)))
        yield line.getvalue().encode()
        line.seek(0)
        line.truncate()
