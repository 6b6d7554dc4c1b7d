"""The `dataq` driver: the DI-1100, DI-1110 and DI-2108, in binary mode.

The stream is one 16-bit word an input, with no framing, so a lost byte spoils all that follows. What
can be checked is the count. The scan list is filled up to a power of two, so that every packet holds
whole scans, and readings are handed on only when the line has fallen quiet at the end of a scan.
"""

import math
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from drivers.base import Function, Input, Keys
from drivers.converter import ClockedStream, Scans, common_rate, connected, railed, refusing_to_open
from drivers.dialogue import quoted
from drivers.errors import MAX_IDENTITY, LinkError, LinkTimeout, SettingError, legible
from drivers.links.base import START_UP_ALLOWANCE, SerialKeys
from drivers.links.serial_port import SerialLink, serial_port

_CLOCK, _LARGEST_DIVISOR = 60_000_000, 65535
_MOST_SAMPLES = 160_000  # a second, of all inputs together
_DEFAULT_RATE = 1000.0
_VOLTS = 10.0
_OVERFLOW = b"stop 01"
_TRIAL_INPUTS, _TRIAL_DIVISOR, _TRIAL_SECONDS = 4, 60_000, 0.25
_PACKET_SECONDS, _BLOCK_SECONDS = 0.005, 0.02
_QUIET = 0.05  # seconds after which no more padding is expected
_OUT_OF_STEP = 0.5  # seconds
_MOST_BYTES = 2**22  # held at a time


class _Model(NamedTuple):
    inputs: int
    bits: int  # at the top of the word; the DI-1100 puts its digital inputs below them


_MODELS = {"DI-1100": _Model(4, 12), "DI-1110": _Model(8, 12), "DI-2108": _Model(8, 16)}


class InstrumentKeys(SerialKeys):
    baud: int = Field(115200, gt=0, le=20_000_000)
    model: Literal["DI-1100", "DI-1110", "DI-2108"] = Field(
        description="The model is checked against the device."
    )


class ChannelKeys(Keys):
    input: int = Field(0, ge=0, le=7, description="The channel reads this input.")


def _scan_list(inputs: Sequence[Input[ChannelKeys]]) -> list[int]:
    wanted = {each.keys.input for each in inputs}
    length = next(each for each in (1, 2, 4, 8) if each >= len(wanted))
    return sorted(sorted(range(8), key=lambda number: number not in wanted)[:length])


class Dataq(ClockedStream[InstrumentKeys, ChannelKeys]):
    instrument_keys = InstrumentKeys
    channel_keys = ChannelKeys
    _link: SerialLink | None = None

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return serial_port(resource)

    @classmethod
    def function(cls, keys: InstrumentKeys, channel: ChannelKeys) -> Function:
        return Function(
            "dc_volts", "V", (_VOLTS,), None, resolution=2 * _VOLTS / 2 ** _MODELS[keys.model].bits
        )

    @classmethod
    def check_input(cls, keys: InstrumentKeys, channel: ChannelKeys) -> None:
        if channel.input >= (inputs := _MODELS[keys.model].inputs):
            raise SettingError("input", f"the {keys.model} has {inputs} inputs. Count them from zero.")

    @classmethod
    def check_inputs(cls, keys: InstrumentKeys, inputs: Sequence[Input[ChannelKeys]]) -> None:
        most = _MOST_SAMPLES / len(_scan_list(inputs))
        if (common_rate(inputs) or 0) > most * 1.001:
            message = f"the inputs share {_MOST_SAMPLES} samples a second. Use {most:.0f} Hz or less."
            raise SettingError("rate", message)

    def default_timeout(self) -> float:
        return 1.0

    def open(self) -> str:
        with refusing_to_open():
            self.check_inputs(self.keys, self.inputs)
        self._entries = _scan_list(self.inputs)
        self._scan_bytes = 2 * len(self._entries)
        self._columns = [self._entries.index(each.keys.input) for each in self.inputs]
        self._link = SerialLink(self.resource, self.keys, self.timeout)
        self._wake()
        if (model := f"DI-{self._command('info 1')}") != self.keys.model:
            raise LinkError(f"this is a {quoted(model)}, not a {self.keys.model}; check `model`")
        identity = f"DATAQ {model}, serial number {self._command('info 6')}"
        self._command("encode 0")
        if model == "DI-2108":
            self._command("dec 1")
        self._set_rate(len(self._entries) if self._shares_its_rate() else 1)
        self._held, self._scans, self._started = b"", 0, False
        return legible(identity, MAX_IDENTITY)

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            with suppress(LinkError):
                link.send(b"stop\r")
            link.close()

    def read_scans(self) -> Scans:
        if not self._started:
            self._start()
        width = len(self._entries)
        words = np.frombuffer(self._whole_scans(), "<i2").reshape(-1, width)
        kept = np.arange(-self._scans % self._every, len(words), self._every)
        bits = _MODELS[self.keys.model].bits
        counts, top = words[kept][:, self._columns] >> 16 - bits, 2 ** (bits - 1)
        times = (self._scans + kept).astype(np.float64) * self._period
        self._scans += len(words)
        return Scans(railed(counts, -top, top - 1, _VOLTS / top), times, (self._scans - 1) * self._period)

    def _wake(self) -> None:
        """It may be starting up, or still scanning for whoever used it last."""
        give_up = time.monotonic() + max(self.timeout, START_UP_ALLOWANCE)
        while time.monotonic() < give_up:
            with suppress(LinkTimeout):
                self._stop(0.5)
                return
        raise LinkTimeout("no answer to `stop`; check the cable, and that the unit is in CDC mode")

    def _shares_its_rate(self) -> bool:
        """Whether `srate` paces single samples rather than scans. Accounts differ, so it is measured."""
        for _ in range(3):  # a stall at either end leaves it open
            if len(fits := self._trial()) == 1:
                return fits == [1]
        raise LinkError("the unit's pace could not be measured; if this goes on, plug it in again")

    def _trial(self) -> list[int]:
        """The numbers of samples a tick that fit a short run."""
        self._set_up(range(_TRIAL_INPUTS), _TRIAL_DIVISOR, 0)
        began = time.monotonic()
        connected(self._link).send(b"start\r")
        size = len(self._receive_until(bool, "start", max(self.timeout, START_UP_ALLOWANCE)))
        first = time.monotonic()
        self.cancelled.wait(_TRIAL_SECONDS)
        asked = time.monotonic()
        size += len(self._stop(self.timeout))
        # It began at some time before its first bytes came, and ended at some time before its echo.
        samples = size / 2 / (_CLOCK / _TRIAL_DIVISOR)
        least, most = samples / (time.monotonic() - began), samples / (asked - first)
        return [each for each in (1, _TRIAL_INPUTS) if least / 1.5 < each < most * 1.5]

    def _set_rate(self, ticks_a_scan: int) -> None:
        """Below the unit's lowest rate, one scan in so many is kept."""
        whole = _CLOCK / ticks_a_scan / (common_rate(self.inputs) or _DEFAULT_RATE)
        self._every = math.ceil(whole / _LARGEST_DIVISOR)
        divisor = round(whole / self._every)
        self._period = divisor * ticks_a_scan / _CLOCK
        packet = min(max(int(math.log2(self._scan_bytes / self._period * _PACKET_SECONDS / 16)), 0), 7)
        self._set_up(self._entries, divisor, packet)

    def _set_up(self, entries: Sequence[int], divisor: int, packet: int) -> None:
        self._command(f"ps {packet}")
        for position, number in enumerate(entries):
            self._command(f"slist {position} {number}")
        self._command(f"srate {divisor}")
        give_up = time.monotonic() + self.timeout
        while self._receive(_QUIET):  # what trails the last echo would be taken for samples
            if time.monotonic() > give_up:
                raise LinkError("the unit keeps sending though it was stopped")

    def _start(self) -> None:
        connected(self._link).send(b"start\r")
        patience = max(self.timeout, START_UP_ALLOWANCE)
        first = self._receive_until(lambda data: len(data) > len(b"start\r"), "start", patience)
        self._held, self._started = first.removeprefix(b"start\r"), True
        if re.match(rb"\0*(srate|start|stop)", self._held):
            raise LinkError("text came in place of samples")

    def _whole_scans(self) -> bytes:
        began = heard = time.monotonic()
        while True:
            ripe = time.monotonic() - began >= _BLOCK_SECONDS
            whole = len(self._held) % self._scan_bytes == 0
            # The notice of an overflow may come in pieces, the first of which looks like samples.
            doubtful = next((size for size in (2, 4, 6) if self._held.endswith(_OVERFLOW[:size])), 0)
            size = (len(self._held) - doubtful) // self._scan_bytes * self._scan_bytes
            ready = ripe and whole and size > 0
            data = self._receive(0 if ready else _BLOCK_SECONDS)
            self._held += data
            if ready and not data:
                scans, self._held = self._held[:size], self._held[size:]
                return scans
            now = time.monotonic()
            heard = now if data else heard
            if not data and self._held.endswith(_OVERFLOW):
                raise LinkError("the unit's buffer overflowed; lower `rate`, or lighten this computer's load")
            if now - heard > self.timeout:
                raise LinkTimeout(f"no samples came for {self.timeout:g} s")
            if len(self._held) > _MOST_BYTES or (data and not whole and now - began > _OUT_OF_STEP):
                self._fail_unless_whole()
                began = now

    def _fail_unless_whole(self) -> None:
        """A stall in mid-packet is no loss, so the rest of what is on its way gets a moment to come."""
        give_up = time.monotonic() + 5 * _BLOCK_SECONDS
        while len(self._held) % self._scan_bytes and time.monotonic() < give_up:
            self._held += self._receive(_BLOCK_SECONDS)
        if len(self._held) % self._scan_bytes or len(self._held) > _MOST_BYTES:
            raise LinkError("bytes of the stream were lost or added")

    def _stop(self, seconds: float) -> bytes:
        """What came before the echo."""
        connected(self._link).send(b"stop\r")
        return self._receive_until(lambda data: b"stop\r" in data, "stop", seconds).partition(b"stop\r")[0]

    def _command(self, command: str) -> str:
        """What follows the command in its echo. Only `info` has anything there."""
        answer = rb" ([!-~]+) *" if command.startswith("info") else rb"()"
        echo = re.compile(rb"(?:^|[\0\r\n])" + command.encode() + answer + rb"\r")
        connected(self._link).send(f"{command}\r".encode())
        received = self._receive_until(echo.search, command, self.timeout)
        return bytes(echo.findall(received)[0]).decode()

    def _receive_until(self, enough: Callable[[bytes], object], command: str, seconds: float) -> bytes:
        deadline, received = time.monotonic() + seconds, b""
        while not enough(received):
            if (left := deadline - time.monotonic()) <= 0 or len(received) > _MOST_BYTES:
                raise LinkTimeout(f"no proper answer to `{command}` within {seconds:g} s")
            received += self._receive(min(left, 0.1))
        return received

    def _receive(self, wait: float) -> bytes:
        if self.cancelled.is_set():
            raise LinkError("cancelled")
        return connected(self._link).receive(wait)
