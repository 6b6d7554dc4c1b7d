"""The `dcon` driver: the ADAM-4017 and its kin, in the ASCII protocol.

A reading does not say which module or input it is from. So each is followed, before the line is let
go, by a question about the range, whose reply does name the module. Had the reading been a late or
doubled one, the true one would come in that reply's place.
"""

import math
import re
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import Field

from drivers.base import Function, Keys, PolledDriver, Reading
from drivers.converter import clipped
from drivers.dialogue import quoted
from drivers.errors import MAX_IDENTITY, LinkError, legible
from drivers.links.base import SerialKeys
from drivers.links.serial_port import serial_port
from drivers.multidrop import DEFAULT_TIMEOUT, Member


class _Range(NamedTuple):
    code: str
    unit: str
    span: float
    decimals: int  # of the five digits in a reply
    step: float  # what the last of them is worth


_RANGES = {
    "10 V": _Range("08", "V", 10.0, 3, 1e-3),
    "5 V": _Range("09", "V", 5.0, 4, 1e-4),
    "1 V": _Range("0A", "V", 1.0, 4, 1e-4),
    "500 mV": _Range("0B", "V", 0.5, 2, 1e-5),
    "150 mV": _Range("0C", "V", 0.15, 2, 1e-5),
    "20 mA": _Range("0D", "A", 0.02, 3, 1e-6),
}
_OUT_OF_RANGE = re.compile(r">([+-])9999(?:99|\.9)?|>(-)0000(?:00)?")
_OWN_RANGES = re.compile(r"[47]017[P+Z]")  # models with a range for each input
_PADDING = "\x00\xff\n"
_CONVERSION = 0.1  # seconds; the inputs share one converter


class InstrumentKeys(SerialKeys):
    address: int = Field(1, ge=0, le=255, description="The module has this address, in decimal.")
    checksum: bool = Field(False, description="With `true` the module is set to use checksums.")


class ChannelKeys(Keys):
    input: int = Field(0, ge=0, le=7, description="The channel reads this input.")
    input_range: Literal["10 V", "5 V", "1 V", "500 mV", "150 mV", "20 mA"] = Field(
        description="The module is set to this range."
    )


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:02X}"


class Dcon(PolledDriver[InstrumentKeys, ChannelKeys]):
    """It changes no setting of the module: each is kept in EEPROM, and a range may need a jumper."""

    instrument_keys = InstrumentKeys
    channel_keys = ChannelKeys
    _in_step = False
    _own_ranges = False

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return serial_port(resource)

    @classmethod
    def bus_address(cls, resource: str, keys: InstrumentKeys) -> str:
        return f"DCON {keys.address}"

    @classmethod
    def function(cls, keys: InstrumentKeys, channel: ChannelKeys) -> Function:
        _, unit, span, _, step = _RANGES[channel.input_range]
        name = "dc_volts" if unit == "V" else "dc_current"
        return Function(name, unit, (span,), None, _CONVERSION, max(step, span / 2**15))

    def default_timeout(self) -> float:
        return DEFAULT_TIMEOUT

    @cached_property
    def _address(self) -> str:
        return f"{self.keys.address:02X}"

    @cached_property
    def _member(self) -> Member:
        name = f"DCON address {self.keys.address} (with `checksum: {str(self.keys.checksum).lower()}`)"
        return Member(name, self.resource, self.keys, self.timeout, self.cancelled)

    def open(self) -> str:
        self._member.join()
        return legible(self._member.patiently(self._synchronise), MAX_IDENTITY)

    def close(self) -> None:
        self._member.leave()

    def select(self, index: int) -> None:
        """Nothing to prepare."""

    def read(self, index: int) -> Reading:
        return self._member.measure(lambda: self._read(self.inputs[index].keys))

    def _synchronise(self) -> str:
        """Drops everything before the module's name, which is asked for nowhere else."""
        self._in_step = False
        with self._member.turn():
            name = self._ask("$", "M", rf"!{self._address}(?![0-9A-F]{{6}}$|C.R..$)[ -~]+")[3:]
            self._own_ranges = self._range_code() == "FF" or bool(_OWN_RANGES.match(name))
        self._in_step = True
        return name

    def _read(self, channel: ChannelKeys) -> float:
        if not self._in_step:
            self._synchronise()
        self._in_step = False
        with self._member.turn():
            reply = self._ask("#", str(channel.input))
            code = self._own_range_code(channel.input) if self._own_ranges else self._range_code()
        self._in_step = True
        wanted = _RANGES[channel.input_range]
        if code != wanted.code:
            actual = next((name for name, each in _RANGES.items() if each.code == code), f"type {code}")
            raise LinkError(
                f"input {channel.input} is on the {actual} range, not {channel.input_range}; "
                "change `input_range`, or set the module with its maker's utility"
            )
        if beyond := _OUT_OF_RANGE.fullmatch(reply):
            return math.inf if beyond[1] == "+" else -math.inf
        if not re.fullmatch(rf">[+-][0-9]{{{5 - wanted.decimals}}}\.[0-9]{{{wanted.decimals}}}", reply):
            raise LinkError(f"{quoted(reply)} is not a reading on the {channel.input_range} range")
        full_scale = round(wanted.span / wanted.step)
        return clipped(int(reply[1:].replace(".", "")), -full_scale, full_scale) / round(1 / wanted.step)

    def _range_code(self) -> str:
        settings = self._expect("2", "[0-9A-F]{6}")
        if int(settings[4:], 16) & 3:
            raise LinkError("the data format is not engineering units; set it with the maker's utility")
        return settings[:2]

    def _own_range_code(self, number: int) -> str:
        return self._expect(f"8C{number}", f"C{number}R[0-9A-F]{{2}}")[-2:]

    def _expect(self, command: str, form: str) -> str:
        if not re.fullmatch(f"!{self._address}{form}", reply := self._ask("$", command)):
            raise LinkError(
                f"the replies are out of step: {quoted(reply)} came for ${self._address}{command}"
            )
        return reply[3:]

    def _ask(self, lead: str, command: str, awaited: str | None = None) -> str:
        """The reply, without its checksum. With `awaited`, replies of another form are dropped."""
        request = lead + self._address + command
        request += _checksum(request) * self.keys.checksum

        def parse(received: bytes) -> str | None:
            lines = [line.strip(_PADDING) for line in received.decode("latin-1").split("\r")[:-1]]
            lines = [line for line in lines if line not in ("", request)]  # some adapters echo
            replies = [self._checked(line) for line in lines]
            if awaited:
                return next((each for each in replies if each and re.fullmatch(awaited, each)), None)
            if len(replies) > 1:
                raise LinkError(f"a reply came that was not asked for: {quoted(lines[1])}")
            if None in replies:
                raise LinkError(f"the checksum of {quoted(lines[0])} is wrong")
            return replies[0] if replies else None

        return self._member.exchange(f"{request}\r".encode(), parse)

    def _checked(self, line: str) -> str | None:
        if not self.keys.checksum:
            return line
        return line[:-2] if line[-2:] == _checksum(line[:-2]) else None
