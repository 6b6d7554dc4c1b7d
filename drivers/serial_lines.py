"""The `serial-lines` driver: a board that prints one line of numbers per scan.

Such lines have no checksum. What can be checked is their form: a line counts only if it has as
many fields as its neighbours, with the same labels, and numbers in the same places. Anything else
is a lost reading.
"""

import math
import re
import time
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.base import Input, Keys, StreamingDriver
from drivers.dialogue import quoted
from drivers.errors import LinkTimeout, SettingError
from drivers.links.base import START_UP_ALLOWANCE, SerialKeys
from drivers.links.connection import Connection
from drivers.links.serial_port import SerialLink, serial_port
from drivers.marks import otherwise
from drivers.numbers import LONGEST_NUMBER, NUMBER, measured

_LABEL = re.compile(r"\b([A-Za-z_]\w*) ?[:=] ?", re.ASCII)
_FIELD = re.compile(rf"({NUMBER})|[+-]?(inf|ovf)|[+-]?nan", re.IGNORECASE)
_AGREEING, _AGREEING_WITH_WORDS = 2, 5  # lines

Scan = list[float | None]  # None where a field is not a number
Form = tuple[list[str], list[bool]]  # the labels, and which fields are numbers


class InstrumentKeys(SerialKeys):
    fields: Annotated[int | None, otherwise("as many as the first lines that agree")] = Field(
        None, ge=1, description="A line must have so many numbers."
    )


class ChannelKeys(Keys):
    field: int = Field(0, ge=0, description="The reading is this one of a line's numbers, counted from 0.")


def parse_line(line: str) -> Scan:
    """Split at semicolons if there are any, else at commas and blanks. Labels as in `a0:1.25` are dropped."""
    if not line.replace("\t", " ").isprintable():
        return []
    line = _LABEL.sub("", line).rstrip(",; \t")
    fields = line.split(";") if ";" in line else re.split(r"[ \t]*,[ \t]*|[ \t]+", line)
    return [_value(field.strip(" \t")) for field in fields]


def _value(field: str) -> float | None:
    if len(field) > LONGEST_NUMBER or not (match := _FIELD.fullmatch(field)):
        return None
    if match[1]:
        return measured(match[1])
    return math.inf if match[2] else math.nan


def _form(line: str, scan: Scan) -> Form:
    return _LABEL.findall(line), [value is not None for value in scan]


class SerialLinesDriver(StreamingDriver[InstrumentKeys, ChannelKeys]):
    instrument_keys = InstrumentKeys
    channel_keys = ChannelKeys

    def __init__(
        self,
        resource: str,
        keys: InstrumentKeys,
        inputs: Sequence[Input[ChannelKeys]],
        timeout: float | None = None,
    ) -> None:
        super().__init__(resource, keys, inputs, timeout)
        self._wanted = [wanted.keys.field for wanted in self.inputs]
        self._connection = Connection(self.cancelled)
        self._form: Form | None = None
        self._candidates: list[tuple[Form, Scan]] = []
        self._last_line = ""
        self._deadline = 0.0

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return serial_port(resource)

    @classmethod
    def check_input(cls, keys: InstrumentKeys, channel: ChannelKeys) -> None:
        if keys.fields and channel.field >= keys.fields:
            raise SettingError("field", f"the lines have {keys.fields} fields. Count them from zero.")

    def open(self) -> str:
        self._connection.open(SerialLink(self.resource, self.keys, self.timeout), mid_line=True)
        self._form, self._candidates, self._last_line = None, [], ""
        # Opening the port restarts many boards, and the first line is dropped.
        self._deadline = time.monotonic() + max(3 * self.timeout, START_UP_ALLOWANCE)
        return ""

    def close(self) -> None:
        self._connection.close()

    def read(self) -> NDArray[np.float64]:
        rows: list[Scan] = []
        while not rows:
            try:
                lines = self._connection.lines().read_all(self._deadline)
            except LinkTimeout:
                raise LinkTimeout(self._why_nothing()) from None
            for line in lines:
                rows += self._rows(line)
        return np.array(rows, dtype=np.float64)

    def _rows(self, line: str) -> list[Scan]:
        scan = parse_line(line)
        form, scans = _form(line, scan), [scan]
        if self._form is None:
            self._last_line = line
            if not self._usable(scan):
                return []
            self._candidates = [each for each in self._candidates if each[0] == form] + [(form, scan)]
            # A banner can hold numbers too, so the form is taken from several lines that agree.
            if len(self._candidates) < (_AGREEING_WITH_WORDS if None in scan else _AGREEING):
                return []
            self._form, scans = form, [each for _, each in self._candidates]
        elif form != self._form:
            self._last_line = line
            return [[math.nan] * len(self._wanted)]
        self._last_line = ""
        self._deadline = time.monotonic() + self.timeout
        return [[each[field] for field in self._wanted] for each in scans]

    def _usable(self, scan: Scan) -> bool:
        if self.keys.fields not in (None, len(scan)):
            return False
        return all(field < len(scan) and scan[field] is not None for field in self._wanted)

    def _why_nothing(self) -> str:
        if self._last_line:
            return (
                f"no usable line; the last was {quoted(self._last_line)}; check `baud`, `field` and `fields`"
            )
        return f"no whole line within {self.timeout:g} s; check the board, or raise the timeout"
