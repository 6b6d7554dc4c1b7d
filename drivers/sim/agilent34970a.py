"""A simulated 34970A, with a 34901A multiplexer in slot 1 and a 34903A's 20 relays in slot 2."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from drivers.sim.meter import AMPS, OHMS, OHMS_2, OHMS_4, VOLTS, Ranges, SimulatedMeter
from drivers.sim.scpi import Handler, ScpiDevice, ScpiError
from drivers.sim.source import Source
from drivers.sim.wire import Device

_INPUTS = range(101, 123)
_RELAYS = range(201, 221)
_WIRED_FOR = {VOLTS: range(101, 121), OHMS_2: range(101, 121), OHMS_4: range(101, 111), AMPS: (121, 122)}


class _Channel(SimulatedMeter):
    """The internal meter, as it is set up for one channel."""

    ranges: ClassVar[Ranges] = {
        VOLTS: (0.1, 1.0, 10.0, 100.0, 300.0),
        AMPS: (0.01, 0.1, 1.0),
        OHMS_2: OHMS,
        OHMS_4: OHMS,
    }
    nplc = (0.02, 0.2, 1.0, 2.0, 10.0, 20.0, 100.0, 200.0)
    default_nplc = 1.0

    def settings(self) -> dict[str, Handler]:
        return {
            **{header: run for header, run in self.commands().items() if header.startswith("[SENSe:]")},
            **{header: run for header, run in self._triggering().items() if header.startswith("CONF")},
            **self._flag("[SENSe:]ZERO:AUTO", "autozero"),
            **self._flag("INPut:IMPedance:AUTO", "high_impedance"),
        }

    def take(self) -> tuple[str, float]:
        """A reading, and the seconds that it takes."""
        self._busy = 0.0
        return self.read(), self._busy


def _listed(argument: str, allowed: Sequence[int]) -> tuple[str, list[int]]:
    """What comes before the channel list, and its channels."""
    if not (match := re.fullmatch(r"(.*?),? ?\(@([0-9]+(?:,[0-9]+)*)\)", argument)):
        raise ScpiError(-102, "Syntax error")
    channels = [int(each) for each in match[2].split(",")]
    if not set(channels) <= set(allowed):
        raise ScpiError(112, "Channel list: channel number out of range")
    return match[1], channels


class Agilent34970a(ScpiDevice):
    """`sources` are on channels 101 upwards; the last is on all the others too."""

    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    line_end = "\r\n"

    def __init__(self, sources: Sequence[Source], *, timed: bool = True) -> None:
        self.channels = {
            channel: _Channel(sources[min(place, len(sources) - 1)], timed=timed)
            for place, channel in enumerate(_INPUTS)
        }
        super().__init__(sources[0])
        self.reset()

    def power_cycle(self) -> None:
        self._errors.clear()
        self.reset()

    def reset(self) -> None:
        self.closed: set[int] = set()
        self._scan: list[int] = []
        for channel in self.channels.values():
            channel.reset()

    def commands(self) -> dict[str, Handler]:
        every = [*_INPUTS, *_RELAYS]
        commands = super().commands() | {
            "SYSTem:LOCal": lambda _: None,
            "ROUTe:SCAN": lambda argument: setattr(self, "_scan", sorted(_listed(argument, _INPUTS)[1])),
            "ROUTe:SCAN?": self._scan_list,
            "ROUTe:CLOSe": lambda argument: self.closed.update(self._free(_listed(argument, every)[1])),
            "ROUTe:OPEN": lambda argument: self.closed.difference_update(
                self._free(_listed(argument, every)[1])
            ),
            "ROUTe:CLOSe?": lambda argument: ",".join(
                str(int(each in self.closed)) for each in _listed(argument, every)[1]
            ),
        }
        del commands["MEASure:VOLTage[:DC]?"]
        return commands | {header: partial(self._set, header) for header in self.channels[101].settings()}

    def read(self) -> str:
        if not self._scan:
            raise ScpiError(113, "Channel list: empty scan list")
        readings = [self.channels[channel].take() for channel in self._scan]
        self._busy += sum(seconds for _, seconds in readings)
        return ",".join(text for text, _ in readings)

    def _free(self, channels: list[int]) -> list[int]:
        if self._scan and any(channel in _INPUTS for channel in channels):
            raise ScpiError(301, "Module currently committed to scan")
        return channels

    def _scan_list(self, _: str) -> str:
        text = f"(@{','.join(map(str, self._scan))})"
        return f"#{len(str(len(text)))}{len(text)}{text}"

    def _set(self, header: str, argument: str) -> str | None:
        value, channels = _listed(argument, _INPUTS)
        function = next((each for each in _WIRED_FOR if f"]{each}" in header or f":{each}" in header), None)
        if function and header.startswith("CONF"):
            if not set(channels) <= set(_WIRED_FOR[function]):
                raise ScpiError(305, "Not able to perform requested operation")
            self._scan = sorted(channels)
        elif function and any(self.channels[each].function != function for each in channels):
            raise ScpiError(-221, "Settings conflict")
        replies = [self.channels[each].settings()[header](value) for each in channels]
        return ",".join(reply for reply in replies if reply) or None


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {"agilent-34970a": Agilent34970a}
