"""What the simulated SCPI multimeters share.

Their facts are written here and not taken from the profiles, so that a slip in a profile shows.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from drivers.sim.scpi import Handler, ScpiDevice, ScpiError, header_pattern, number
from drivers.sim.source import Source

VOLTS, AMPS, OHMS_2, OHMS_4 = "VOLTage[:DC]", "CURRent[:DC]", "RESistance", "FRESistance"
OHMS = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
Ranges = Mapping[str, Sequence[float]]
PerFunction = Callable[[str, str], str | None]  # from the function and the argument to the reply


@dataclass
class Setup:
    range: float
    nplc: float
    autorange: bool = True


def numeric(argument: str, low: float, high: float) -> float:
    if argument.upper() in ("MIN", "MAX"):
        return low if argument.upper() == "MIN" else high
    try:
        wanted = abs(float(argument))
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not low <= wanted <= high:
        raise ScpiError(-222, "Data out of range")
    return wanted


def at_least(argument: str, choices: Sequence[float]) -> float:
    """The meter rounds a setting up to one that it has."""
    wanted = numeric(argument, 0, choices[-1])
    return next(choice for choice in choices if choice >= wanted)


def on_or_off(argument: str) -> bool:
    if argument.upper() not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224, "Illegal parameter value")
    return argument.upper() in ("ON", "1")


def convert(value: float, setup: Setup, ranges: Sequence[float], overload: float = 9.9e37) -> float:
    """Range it, and replace it by the marker if it is beyond full scale."""
    if setup.autorange:
        for span in ranges:
            setup.range = span
            if abs(value) <= 1.2 * span:
                break
    if abs(value) <= setup.range:
        return value
    has_overrange = setup.range != ranges[-1] or setup.range not in (3, 300, 1000)
    full_scale = setup.range * (1.2 if has_overrange else 1.0)
    return value if abs(value) <= full_scale else math.copysign(overload, value)


class SimulatedMeter(ScpiDevice):
    """Reads `source` in whichever function is chosen. With `timed`, as slowly as the real meter."""

    ranges: ClassVar[Ranges]
    nplc: ClassVar[Sequence[float]] = (0.02, 0.2, 1.0, 10.0, 100.0)
    default_nplc = 10.0
    memory = 512
    overhead = 0.018  # seconds a reading
    integrations = 2  # with autozero

    def __init__(self, source: Source, *, timed: bool = True) -> None:
        super().__init__(source)
        self._timed = timed
        self.power_cycle()

    def power_cycle(self) -> None:
        """The connection survives it, as a serial line does."""
        self.remote = False
        self._errors.clear()
        self.reset()

    def reset(self) -> None:
        self.function = VOLTS
        self.setups = {function: self._preset(function) for function in self.ranges}
        self.autozero, self.high_impedance = True, False
        self._count = 1
        self._stored: list[str] = []

    def commands(self) -> dict[str, Handler]:
        commands = super().commands() | {
            "[SENSe:]FUNCtion": self._choose,
            "[SENSe:]FUNCtion?": lambda _: self._function_name(),
        }
        del commands["MEASure:VOLTage[:DC]?"]
        for function in self.ranges:
            commands |= {
                header.format(function): partial(run, function) for header, run in self.per_function().items()
            }
        return commands

    def per_function(self) -> dict[str, PerFunction]:
        return {
            "MEASure:{}?": self._measure,
            "[SENSe:]{}:RANGe": self._set_range,
            "[SENSe:]{}:RANGe?": lambda function, _: self._range_name(function),
            "[SENSe:]{}:RANGe:AUTO": lambda function, argument: setattr(
                self.setups[function], "autorange", on_or_off(argument)
            ),
            "[SENSe:]{}:RANGe:AUTO?": lambda function, _: str(int(self.setups[function].autorange)),
            "[SENSe:]{}:NPLCycles": lambda function, argument: setattr(
                self.setups[function], "nplc", self._nplc(argument)
            ),
            "[SENSe:]{}:NPLCycles?": lambda function, _: number(self.setups[function].nplc),
        }

    def read(self) -> str:
        return ",".join(self._reading() for _ in range(self._count))

    def _flag(self, header: str, name: str) -> dict[str, Handler]:
        return {
            header: lambda argument: setattr(self, name, on_or_off(argument)),
            f"{header}?": lambda _: str(int(getattr(self, name))),
        }

    def _triggering(self) -> dict[str, Handler]:
        return {
            "SAMPle:COUNt": lambda argument: setattr(self, "_count", int(numeric(argument, 1, 50000))),
            "SAMPle:COUNt?": lambda _: f"{self._count:+d}",
            "INITiate[:IMMediate]": self._initiate,
            "FETCh?": self._fetch,
            **{f"CONFigure:{function}": partial(self._configure, function) for function in self.ranges},
        }

    def _preset(self, function: str) -> Setup:
        return Setup(self.ranges[function][2], self.default_nplc)

    def _ranges(self, function: str) -> Sequence[float]:
        return self.ranges[function]

    def _reading(self) -> str:
        setup = self.setups[self.function]
        if self._timed:
            self._busy += self.overhead + (self.integrations if self.autozero else 1) * setup.nplc / 50
        return number(convert(self.source.read(), setup, self._ranges(self.function)))

    def _initiate(self, _: str) -> None:
        if self._count > self.memory:
            raise ScpiError(531, "Insufficient memory")
        self._stored = [self._reading() for _ in range(self._count)]

    def _fetch(self, _: str) -> str:
        if not self._stored:
            raise ScpiError(-230, "Data stale")
        return ",".join(self._stored)

    def _function_name(self) -> str:
        return '"' + "".join(filter(str.isupper, self.function.split("[")[0])) + '"'

    def _range_name(self, function: str) -> str:
        return number(self.setups[function].range)

    def _nplc(self, argument: str) -> float:
        return at_least(argument, self.nplc)

    def _choose(self, argument: str) -> None:
        for function in self.ranges:
            if argument[:1] in "\"'" and header_pattern(function).fullmatch(argument[1:-1]):
                self.function = function
                return
        raise ScpiError(-224, "Illegal parameter value")

    def _configure(self, function: str, argument: str) -> None:
        self.function, self.setups[function] = function, self._preset(function)
        self.autozero, self.high_impedance, self._count = True, False, 1
        if (span := argument.partition(",")[0].strip()).upper() not in ("", "DEF"):
            self._set_range(function, span)

    def _measure(self, function: str, argument: str) -> str:
        self._configure(function, argument)
        return self.read()

    def _set_range(self, function: str, argument: str) -> None:
        self.setups[function].range = at_least(argument, self._ranges(function))
        self.setups[function].autorange = False
