"""A simulated 3458A. The real one has only GPIB, so a line end stands for its EOI."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from drivers.sim.meter import Setup, at_least, convert, numeric, on_or_off
from drivers.sim.scpi import Handler, ScpiError, only
from drivers.sim.source import Source
from drivers.sim.wire import Device, Wire

_OHMS = tuple(10.0**power for power in range(1, 10))
_RANGES = {
    "DCV": (0.1, 1.0, 10.0, 100.0, 1000.0),
    "DCI": (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0),
    "OHM": _OHMS,
    "OHMF": _OHMS,
}
_WORDS = {
    "END": ("OFF", "ON", "ALWAYS"),
    "TRIG": ("AUTO", "HOLD"),
    "NRDGS": ("1", "1,AUTO"),
    "OFORMAT": ("ASCII",),
    "NDIG": ("3", "4", "5", "6", "7", "8"),
}
_AUTOCAL_SECONDS = {"DCV": 165, "AC": 165, "OHMS": 660, "ALL": 960}


class Hp3458a:
    """With `timed`, as slow as the real meter, in an autocal too."""

    def __init__(self, source: Source, *, timed: bool = True) -> None:
        self.source = source
        self.autocals: list[str] = []
        self.autocal_fails = False
        self._timed = timed
        self._busy = 0.0
        self.power_cycle()
        self._commands: dict[str, Handler] = {
            "ID?": lambda _: "HP3458A",
            "RESET": lambda _: self.power_cycle(),
            "ERRSTR?": lambda _: self._errors.popleft() if self._errors else '0,"NO ERROR"',
            "TARM": self._arm,
            "ACAL": self._autocal,
            "RANGE": self._set_range,
            "RANGE?": lambda _: f"{self.setup.range: .8E}",
            "ARANGE": lambda argument: setattr(self.setup, "autorange", on_or_off(argument)),
            "ARANGE?": lambda _: str(int(self.setup.autorange)),
            "NPLC": lambda argument: setattr(self.setup, "nplc", numeric(argument, 0, 1000)),
            "NPLC?": lambda _: f"{self.setup.nplc: .8E}",
            "FUNC?": lambda _: f"{[*_RANGES].index(self.function) + 1},{self.setup.range: .8E}",
            "NDIG?": lambda _: self.words["NDIG"],
            **{function: partial(self._choose, function) for function in _RANGES},
            **{name: partial(self._set_word, name) for name in _WORDS},
            **{name: partial(self._set_flag, name) for name in self.flags},
            **{f"{name}?": partial(self._flag, name) for name in self.flags},
        }

    def power_cycle(self) -> None:
        self.function, self.setup = "DCV", Setup(10.0, 10.0)
        self.words = {"END": "OFF", "TRIG": "AUTO", "TARM": "AUTO", "NDIG": "7"}
        self.flags = {"AZERO": True, "FIXEDZ": False, "OCOMP": False, "INBUF": False}
        self._errors: deque[str] = deque(maxlen=16)

    def serve(self, wire: Wire) -> None:
        while True:
            for command in filter(str.strip, wire.read_line().upper().split(";")):
                self._busy = 0.0
                reply = self._execute(*command.strip().partition(" ")[::2])
                wire.pause(self._busy if self._timed else 0)
                if reply is not None:
                    wire.write(reply + ("" if self.words["END"] == "OFF" else "\r\n"))

    def _execute(self, name: str, argument: str) -> str | None:
        if name not in self._commands:
            self._errors.append('103,"SYNTAX ERROR"')
            return None
        try:
            return self._commands[name](argument.strip())
        except ScpiError:
            self._errors.append('106,"PARAMETER OUT OF RANGE"')
            return None

    def _arm(self, event: str) -> str | None:
        if event not in ("AUTO", "HOLD", "SGL"):
            raise ScpiError(0, event)
        self.words["TARM"] = "HOLD" if event == "SGL" else event
        if event != "SGL" or self.words["TRIG"] != "AUTO":
            return None
        self._busy = self.setup.nplc / 50 * (1 + self.flags["AZERO"])
        return f"{convert(self.source.read(), self.setup, _RANGES[self.function], 1e38): .9E}"

    def _autocal(self, kind: str) -> None:
        if kind not in _AUTOCAL_SECONDS:
            raise ScpiError(0, kind)
        self.autocals.append(kind)
        self._busy = _AUTOCAL_SECONDS[kind]
        if self.autocal_fails:
            self._errors.append('204,"HARDWARE FAILURE"')

    def _choose(self, function: str, argument: str) -> None:
        self.function, self.setup.range = function, _RANGES[function][2]
        self._set_range(argument or "AUTO")

    def _set_range(self, argument: str) -> None:
        if argument != "AUTO":
            self.setup.range = at_least(argument, _RANGES[self.function])
        self.setup.autorange = argument == "AUTO"

    def _set_word(self, name: str, argument: str) -> None:
        if argument not in _WORDS[name]:
            raise ScpiError(0, argument)
        self.words[name] = argument

    def _set_flag(self, name: str, argument: str) -> None:
        self.flags[name] = on_or_off(argument)

    def _flag(self, name: str, _: str) -> str:
        return str(int(self.flags[name]))


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "hp-3458a": lambda sources: Hp3458a(only(sources))
}
