"""A simulated SCPI device: the common commands, the error queue, and a voltage to read."""

import re
from collections import deque
from collections.abc import Callable, Sequence

from drivers.sim.source import Source
from drivers.sim.wire import Device, Wire

Handler = Callable[[str], str | None]  # from a command's argument to its reply
_QUEUE_LENGTH = 20


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')


def header_pattern(notation: str) -> re.Pattern[str]:
    """Compile a header as manuals write it: `[SENSe:]FUNCtion?` matches `FUNC?` and `sense:function?`."""
    pattern = re.sub(r"[*?]", r"\\\g<0>", notation).replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"[a-z]+", r"(?:\g<0>)?", pattern), re.IGNORECASE)


def number(value: float) -> str:
    return f"{value:+.8E}"


class ScpiDevice:
    """Answers `READ?` and `MEASure:VOLTage:DC?`. As on a real one, a wrong query gets no reply at all."""

    identity = "METRODAQ,SIMULATED METER,0,1.0"
    line_end = "\n"
    no_error = '+0,"No error"'

    def __init__(self, source: Source) -> None:
        self.source = source
        self._errors: deque[str] = deque()
        self._busy = 0.0  # seconds that the present line of commands takes
        self._handlers = [(header_pattern(header), run) for header, run in self.commands().items()]

    def commands(self) -> dict[str, Handler]:
        return {
            "*IDN?": lambda _: self.identity,
            "*CLS": lambda _: self._errors.clear(),
            "*RST": lambda _: self.reset(),
            "*OPC?": lambda _: "1",
            "SYSTem:ERRor?": lambda _: self._errors.popleft() if self._errors else self.no_error,
            "READ?": lambda _: self.read(),
            "MEASure:VOLTage[:DC]?": lambda _: self.read(),
        }

    def reset(self) -> None:
        """This device has no settings."""

    def read(self) -> str:
        return number(self.source.read())

    def serve(self, wire: Wire) -> None:
        while True:
            self._busy = 0.0
            commands = filter(str.strip, wire.read_line().split(";"))
            replies = [reply for command in commands if (reply := self._execute(command)) is not None]
            wire.pause(self._busy)
            if replies:
                wire.write(";".join(replies) + self.line_end)

    def _execute(self, command: str) -> str | None:
        header, _, argument = command.strip().removeprefix(":").partition(" ")
        try:
            for pattern, run in self._handlers:
                if pattern.fullmatch(header):
                    return run(argument.strip())
            raise ScpiError(-113, "Undefined header")
        except ScpiError as error:
            self._queue(error)
            return None

    def _queue(self, error: ScpiError) -> None:
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(str(error))
        else:
            self._errors[-1] = '-350,"Too many errors"'


def only(sources: Sequence[Source]) -> Source:
    if len(sources) != 1:
        raise ValueError("this instrument has one input. Give one value.")
    return sources[0]


SIMULATORS: dict[str, Callable[[Sequence[Source]], Device]] = {
    "scpi": lambda sources: ScpiDevice(only(sources))
}
