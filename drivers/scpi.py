"""The `scpi` driver: any SCPI device, with its commands given in the settings."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from drivers.base import Input, Keys, PolledDriver, Reading, SwitchDriver
from drivers.dialogue import Dialogue, quoted
from drivers.errors import LinkError
from drivers.links import visa
from drivers.links.base import SerialKeys
from drivers.marks import Form, also_written
from drivers.numbers import scpi_reading
from drivers.visa_driver import VisaDriver

_LINE_ENDS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}


def _one_line(command: str) -> str:
    if not (command.strip() and command.isascii() and command.isprintable()):
        raise ValueError("a command is one line of plain ASCII text. Remove line breaks and other signs.")
    return command


def _not_a_query(command: str) -> str:
    if "?" in command:
        raise ValueError("a set-up command cannot be a query: its reply would be left unread. Remove it.")
    return command


Command = Annotated[str, AfterValidator(_one_line)]
Setup = Annotated[
    tuple[Annotated[Command, AfterValidator(_not_a_query)], ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    also_written(Form.TEXT),
]


class InstrumentKeys(SerialKeys):
    setup: Setup = Field((), description="These commands are sent after every connection.")
    setup_check: Command | None = Field(None, description="This query reveals a lost set-up.")
    open_all: Setup = Field(
        (), description="As a switch, the instrument gets these commands before each position's own."
    )
    line_end: Literal["lf", "cr", "crlf"] = Field(
        "lf", description="Commands end with this. Replies may end with any."
    )


class ChannelKeys(Keys):
    query: Command = Field("READ?", description="This query asks for a reading.")
    setup: Setup = Field((), description="These commands are sent on changing to this channel.")
    field: int | None = Field(
        None, ge=0, description="The reading is this one of a reply's comma-separated values, counted from 0."
    )


class ScpiDriver(
    VisaDriver[InstrumentKeys, ChannelKeys],
    PolledDriver[InstrumentKeys, ChannelKeys],
    SwitchDriver[InstrumentKeys, ChannelKeys],
):
    """Sends `*IDN?` and what is configured, and nothing else."""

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
        self._dialogue = Dialogue(self.timeout, self.cancelled, _LINE_ENDS[keys.line_end])
        self._selected: int | None = None
        self._as_set_up: dict[int, str] = {}  # the reply to `setup_check`, by input

    def open(self) -> str:
        identity = self._dialogue.open(
            lambda: visa.open_visa(self.resource, self.keys, self.timeout, self.cancelled)
        )
        self._selected, self._as_set_up = None, {}
        for command in self.keys.setup:
            self._dialogue.write(command)
        return identity

    def close(self) -> None:
        self._dialogue.close()

    @classmethod
    def check_position(cls, position: str) -> None:
        _not_a_query(_one_line(position))

    def switch(self, position: str, closed: bool) -> None:
        """A number is a scanner's channel. Anything else is the command that makes the connection."""
        if position.isdecimal():
            commands: Sequence[str] = [f"ROUT:{'CLOS' if closed else 'OPEN'} (@{position})"]
        else:
            commands = [*self.keys.open_all, position] if closed else []
        for command in commands:
            self._dialogue.write(command)

    def check_link(self) -> None:
        self._dialogue.check_quiet()

    def confirm(self) -> None:
        self._dialogue.confirm()

    def select(self, index: int) -> None:
        if index != self._selected:
            for command in self.inputs[index].keys.setup:
                self._dialogue.write(command)
            self._selected = index
            self._check_setup(index)

    def read(self, index: int) -> Reading:
        keys, unit = self.inputs[index].keys, self.inputs[index].unit
        value = self._dialogue.measure(keys.query, lambda reply: _pick(reply, keys.field, unit))
        self._check_setup(index)
        return Reading(value, math.nan)

    def _check_setup(self, index: int) -> None:
        """On a serial line or GPIB, a power cycle between two readings leaves no other trace."""
        if query := self.keys.setup_check:
            reply = self._dialogue.ask(query)
            if reply != (first := self._as_set_up.setdefault(index, reply)):
                raise LinkError(f"the set-up was lost: {query} gave {quoted(first)}, and now {quoted(reply)}")


def _pick(reply: str, field: int | None, unit: str | None) -> float | None:
    if not field and (value := scpi_reading(reply, unit)) is not None:
        return value
    elements = reply.replace(";", ",").split(",")
    if field is not None:
        return scpi_reading(elements[field], unit) if field < len(elements) else None
    # A Keithley appends its channel, as in `+2.5E+01VDC,00INTCHAN`. Anything else could be an error
    # code with its text, two replies run together, or a decimal comma.
    if not all(element.endswith("CHAN") for element in elements[1:]):
        raise LinkError(
            f"the reply {quoted(reply)} has several fields; if it is right, choose one with `field`"
        )
    return scpi_reading(elements[0], unit)
