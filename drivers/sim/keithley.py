"""Simulated Keithley meters: the 2000, the 2182A and the DMM6500."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from drivers.sim.meter import (
    AMPS,
    OHMS,
    OHMS_2,
    OHMS_4,
    VOLTS,
    Ranges,
    SimulatedMeter,
    numeric,
    on_or_off,
)
from drivers.sim.scpi import Handler, ScpiError, only
from drivers.sim.source import Source
from drivers.sim.wire import Device

_NAMES = {VOLTS: "VOLT:DC", AMPS: "CURR:DC", OHMS_2: "RES", OHMS_4: "FRES"}
_SUFFIXES = {VOLTS: "VDC", AMPS: "ADC", OHMS_2: "OHM", OHMS_4: "OHM4W"}
_VOLTS = (0.1, 1.0, 10.0, 100.0, 1000.0)


def _word(argument: str, *choices: str) -> str:
    if argument.upper() not in choices:
        raise ScpiError(-224, "Illegal parameter value")
    return argument.upper()


class _Keithley(SimulatedMeter):
    no_error = '0,"No error"'
    nplc: ClassVar[Sequence[float]] = (0.01, 10.0)  # and anything between
    default_nplc = 1.0
    overhead = 0.005
    integrations = 3

    def _nplc(self, argument: str) -> float:
        return numeric(argument, *self.nplc)


class Keithley2000(_Keithley):
    """On RS-232. It starts as people leave it: running freely, and adding the unit and channel to readings."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0000001,A17  /A02  "
    line_end = "\r"
    ranges: ClassVar[Ranges] = {VOLTS: _VOLTS, AMPS: (0.01, 0.1, 1.0, 3.0), OHMS_2: OHMS, OHMS_4: OHMS}
    memory = 1024

    def power_cycle(self) -> None:
        super().power_cycle()
        self.free_running, self._elements = True, "READ,CHAN,UNIT"
        self._latest = "+0.00000000E+00"

    def reset(self) -> None:
        super().reset()
        self.free_running = False

    def commands(self) -> dict[str, Handler]:
        return {
            **super().commands(),
            **self._triggering(),
            **self._flag("SYSTem:AZERo:STATe", "autozero"),
            **self._flag("INITiate:CONTinuous", "free_running"),
            "CONFigure?": lambda _: self._function_name(),
            "FORMat:DATA": lambda argument: setattr(self, "_format", _word(argument, "ASC", "ASCII")),
            "FORMat:ELEMents": lambda argument: setattr(self, "_elements", argument.upper()),
            "STATus:QUEue:CLEar": lambda _: self._errors.clear(),
            "STATus:PRESet": lambda _: None,
            "SYSTem:REMote": lambda _: setattr(self, "remote", True),
            "SYSTem:LOCal": lambda _: setattr(self, "remote", False),
        }

    def read(self) -> str:
        if self.free_running:
            self._queue(ScpiError(-213, "Init ignored"))
            return self._latest
        return super().read()

    def _reading(self) -> str:
        text = super()._reading()
        unit = _SUFFIXES[self.function] if "UNIT" in self._elements and "E+37" not in text else ""
        self._latest = text + unit + (",00INTCHAN" if "CHAN" in self._elements else "")
        return self._latest

    def _configure(self, function: str, argument: str) -> None:
        super()._configure(function, argument)
        self.free_running = False

    def _function_name(self) -> str:
        return f'"{_NAMES[self.function]}"'

    def _range_name(self, function: str) -> str:
        span = self.setups[function].range
        full_scales = {(VOLTS, 1000.0): "1010.000000", (AMPS, 3.0): "3.1000"}
        return full_scales.get((function, span), f"{span:f}")


class Keithley2182a(Keithley2000):
    """Channel 2 reads `second`."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2182A,0000001,C02  /A02"
    ranges: ClassVar[Ranges] = {VOLTS: (0.01, 0.1, 1.0, 10.0, 100.0)}
    nplc = (0.01, 60.0)
    default_nplc = 5.0

    def __init__(self, source: Source, second: Source | None = None, *, timed: bool = True) -> None:
        self._sources = {1: source, 2: second or source}
        super().__init__(source, timed=timed)

    def reset(self) -> None:
        super().reset()
        self._setups = {1: self.setups, 2: {VOLTS: self._preset(VOLTS)}}
        self.filters = {1: True, 2: True}
        self._use(1)

    def commands(self) -> dict[str, Handler]:
        commands = super().commands() | {
            "[SENSe:]CHANnel": lambda argument: self._use(int(_word(argument, "1", "2"))),
            "[SENSe:]CHANnel?": lambda _: str(self._channel),
        }
        for channel in (1, 2):
            header = f"[SENSe:]{VOLTS}:CHANnel{channel}"
            commands[f"{header}:DFILter:STATe"] = partial(self._filter, channel)
            for tail in ("RANGe", "RANGe?", "RANGe:AUTO", "RANGe:AUTO?"):
                commands[f"{header}:{tail}"] = partial(self._on, channel, commands[f"[SENSe:]{VOLTS}:{tail}"])
        return commands

    def _use(self, channel: int) -> None:
        """The two channels share one integration time."""
        self._setups[channel][VOLTS].nplc = self.setups[VOLTS].nplc
        self._channel, self.setups, self.source = channel, self._setups[channel], self._sources[channel]

    def _on(self, channel: int, run: Handler, argument: str) -> str | None:
        chosen = self._channel
        self._use(channel)
        try:
            return run(argument)
        finally:
            self._use(chosen)

    def _filter(self, channel: int, argument: str) -> None:
        self.filters[channel] = on_or_off(argument)

    def _ranges(self, function: str) -> Sequence[float]:
        return self.ranges[VOLTS] if self._channel == 1 else (0.1, 1.0, 10.0)


class KeithleyDmm6500(_Keithley):
    """On a socket. In its own SCPI it has neither `CONF` nor `SAMP:COUN`."""

    identity = "KEITHLEY INSTRUMENTS,MODEL DMM6500,00000001,1.7.12b"
    no_error = '0,"No error;0;0 0"'
    language = "SCPI"
    ranges: ClassVar[Ranges] = {
        VOLTS: _VOLTS,
        AMPS: (1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0, 3.0),
        OHMS_2: (10.0, *OHMS),
        OHMS_4: (1.0, 10.0, *OHMS),
    }
    nplc = (0.0005, 12.0)  # on 50 Hz mains
    memory = 100_000
    overhead = 0.001

    def reset(self) -> None:
        super().reset()
        self.high_impedance = True

    def commands(self) -> dict[str, Handler]:
        commands = super().commands() | {
            "*LANG?": lambda _: self.language,
            "LOGOUT": lambda _: setattr(self, "remote", False),
            f"[SENSe:]{VOLTS}:INPutimpedance": lambda argument: setattr(
                self, "high_impedance", _word(argument, "AUTO", "MOHM10") == "AUTO"
            ),
            f"[SENSe:]{VOLTS}:INPutimpedance?": lambda _: "AUTO" if self.high_impedance else "MOHM10",
            "[SENSe:]COUNt": lambda argument: setattr(self, "_count", int(numeric(argument, 1, 1e6))),
            "TRACe:CLEar": lambda _: self._stored.clear(),
            "TRACe:TRIGger": lambda _: self._stored.extend(self._reading() for _ in range(self._count)),
            "TRACe:DATA?": self._data,
        }
        for function in self.ranges:
            commands |= self._flag(f"[SENSe:]{function}:AZERo[:STATe]", "autozero")
        return commands

    def read(self) -> str:
        return super().read().rpartition(",")[2]

    def _data(self, argument: str) -> str:
        wanted = re.fullmatch(r'([0-9]+), ?([0-9]+), ?"defbuffer1", ?READ', argument)
        if not wanted or not 1 <= int(wanted[1]) <= int(wanted[2]) <= len(self._stored):
            raise ScpiError(-222, "Data out of range")
        return ",".join(self._stored[int(wanted[1]) - 1 : int(wanted[2])])

    def _function_name(self) -> str:
        return _NAMES[self.function]


def _nanovoltmeter(sources: Sequence[Source]) -> Device:
    if len(sources) > 2:
        raise ValueError("this instrument has two inputs. Give one or two values.")
    return Keithley2182a(*sources)


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "keithley-2000": lambda sources: Keithley2000(only(sources)),
    "keithley-2182a": _nanovoltmeter,
    "keithley-dmm6500": lambda sources: KeithleyDmm6500(only(sources)),
}
