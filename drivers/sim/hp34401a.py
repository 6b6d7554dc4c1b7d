"""A simulated 34401A on its RS-232 port.

Its facts are written here and not taken from the profile, so that a slip in the profile shows.
"""

import math
from dataclasses import dataclass
from functools import partial

from drivers.sim.scpi import Handler, ScpiDevice, ScpiError, header_pattern, number
from drivers.sim.source import Source

_OHMS = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
_RANGES = {
    "VOLTage[:DC]": (0.1, 1.0, 10.0, 100.0, 1000.0),
    "CURRent[:DC]": (0.01, 0.1, 1.0, 3.0),
    "RESistance": _OHMS,
    "FRESistance": _OHMS,
}
_NO_OVERRANGE = {("VOLTage[:DC]", 1000.0), ("CURRent[:DC]", 3.0)}
_NPLC = (0.02, 0.2, 1.0, 10.0, 100.0)


@dataclass
class _Setup:
    range: float
    autorange: bool = True
    nplc: float = 10.0


def _at_least(argument: str, choices: tuple[float, ...]) -> float:
    """The meter rounds a setting up to one that it has."""
    if argument.upper() in ("MIN", "MAX"):
        return choices[0] if argument.upper() == "MIN" else choices[-1]
    try:
        wanted = abs(float(argument))
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not wanted <= choices[-1]:
        raise ScpiError(-222, "Data out of range")
    return next(choice for choice in choices if choice >= wanted)


def _switch(argument: str) -> bool:
    if argument.upper() not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224, "Illegal parameter value")
    return argument.upper() in ("ON", "1")


class Hp34401a(ScpiDevice):
    """Reads `source` in whichever function is chosen. With `timed`, as slowly as the real meter."""

    identity = "HEWLETT-PACKARD,34401A,0,11-5-3"
    line_end = "\r\n"

    def __init__(self, source: Source, *, timed: bool = True) -> None:
        super().__init__(source)
        self.remote = False
        self._timed = timed
        self.reset()

    def reset(self) -> None:
        self._function = "VOLTage[:DC]"
        self._setups = {function: _Setup(ranges[2]) for function, ranges in _RANGES.items()}

    def commands(self) -> dict[str, Handler]:
        commands = super().commands() | {
            "SYSTem:REMote": lambda _: setattr(self, "remote", True),
            "SYSTem:LOCal": lambda _: setattr(self, "remote", False),
            "[SENSe:]FUNCtion": self._choose,
            "[SENSe:]FUNCtion?": lambda _: (
                '"' + "".join(filter(str.isupper, self._function.split("[")[0])) + '"'
            ),
            "CALCulate:STATe": self._maths,
        }
        for function in _RANGES:
            per_function = {
                "CONFigure:{}": self._configure,
                "MEASure:{}?": self._measure,
                "[SENSe:]{}:RANGe": self._set_range,
                "[SENSe:]{}:RANGe?": lambda function, _: number(self._setups[function].range),
                "[SENSe:]{}:RANGe:AUTO": self._set_autorange,
                "[SENSe:]{}:NPLCycles": self._set_nplc,
                "[SENSe:]{}:NPLCycles?": lambda function, _: number(self._setups[function].nplc),
            }
            commands |= {
                header.format(function): partial(run, function) for header, run in per_function.items()
            }
        return commands

    def read(self) -> str:
        if not self.remote:
            raise ScpiError(550, "Command not allowed in local")
        setup, value = self._setups[self._function], self.source.read()
        if self._timed:
            self._busy += 0.018 + 2 * setup.nplc / 50  # autozero integrates a second time
        if setup.autorange:
            ranges = _RANGES[self._function]
            setup.range = next((span for span in ranges if abs(value) <= 1.2 * span), ranges[-1])
        full_scale = setup.range * (1.0 if (self._function, setup.range) in _NO_OVERRANGE else 1.2)
        return number(value if abs(value) <= full_scale else math.copysign(9.9e37, value))

    def _choose(self, argument: str) -> None:
        for function in _RANGES:
            if argument[:1] in "\"'" and header_pattern(function).fullmatch(argument[1:-1]):
                self._function = function
                return
        raise ScpiError(-224, "Illegal parameter value")

    def _maths(self, argument: str) -> None:
        if _switch(argument):
            raise ScpiError(-221, "Settings conflict")  # null and scaling are not simulated

    def _configure(self, function: str, argument: str) -> None:
        self._function, self._setups[function] = function, _Setup(_RANGES[function][2])
        if (span := argument.partition(",")[0].strip()).upper() not in ("", "DEF"):
            self._set_range(function, span)

    def _measure(self, function: str, argument: str) -> str:
        self._configure(function, argument)
        return self.read()

    def _set_range(self, function: str, argument: str) -> None:
        self._setups[function].range = _at_least(argument, _RANGES[function])
        self._setups[function].autorange = False

    def _set_autorange(self, function: str, argument: str) -> None:
        self._setups[function].autorange = _switch(argument)

    def _set_nplc(self, function: str, argument: str) -> None:
        self._setups[function].nplc = _at_least(argument, _NPLC)
