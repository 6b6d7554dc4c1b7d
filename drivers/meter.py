"""A multimeter, driven by its profile.

A meter that was switched off and on, or worked by hand, goes on answering with another function or
range. So the settings under which a reading was taken are read back before they are changed, and in
`confirm`; until then the reading does not count.
"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

from drivers.base import DEFAULT_TIMEOUT, Burst, Function, Input, PolledDriver, Reading
from drivers.dialogue import Dialogue, quoted
from drivers.errors import LinkError, SettingError
from drivers.joined import JoinedQueries
from drivers.links import visa
from drivers.links.base import Link, SerialKeys
from drivers.meter_setup import ChannelKeys, Setup, Step, describe, named_range, says
from drivers.numbers import scpi_reading, scpi_readings, scpi_sole_reading
from drivers.profile import Profile
from drivers.visa_driver import VisaDriver

__all__ = ["ChannelKeys", "Meter"]

_IMPOSSIBLE = 100  # times the range
_TRY_OUT = 1.0  # seconds
_UNDEFINED_HEADER = -113
_BITS_A_READING = 200  # of a burst, on a serial line


class Meter(VisaDriver[SerialKeys, ChannelKeys], PolledDriver[SerialKeys, ChannelKeys]):
    """`registry.driver_from_profile` makes the subclass for a model."""

    instrument_keys = SerialKeys
    channel_keys = ChannelKeys
    forgets = True
    profile: ClassVar[Profile]
    joins_queries: ClassVar[bool] = True

    def __init__(
        self,
        resource: str,
        keys: SerialKeys,
        inputs: Sequence[Input[ChannelKeys]],
        timeout: float | None = None,
    ) -> None:
        if "stop_bits" not in keys.model_fields_set:
            keys = keys.model_copy(update={"stop_bits": self.profile.stop_bits})
        self._setups = [Setup(self.profile, measured, inputs) for measured in inputs]
        super().__init__(resource, keys, inputs, timeout)
        self.timeout = max(self.timeout, 1.25 * self._longest_reply())
        self._dialogue = self._new_dialogue()
        self._joined = JoinedQueries(self._dialogue)
        self._impossible = [
            _IMPOSSIBLE * (measured.range or max(setup.function.ranges))
            for measured, setup in zip(inputs, self._setups, strict=True)
        ]
        self._in_force: dict[int, Setup] = {}  # by `_place`
        self._unconfirmed: set[int] = set()
        self._has_query: dict[str, bool] = {}
        witness = self.profile.commands.witness
        self._witness = [Step("its reset", witness.query, says(witness.reply))] if witness else []
        self._count = 1
        self._taken_over = False

    @classmethod
    def function(cls, keys: SerialKeys, channel: ChannelKeys) -> Function:
        return describe(cls.profile, channel)

    @classmethod
    def check_pace(cls, measured: Input[ChannelKeys]) -> None:
        if measured.keys.burst > 1 and (measured.rate or not measured.range):
            raise SettingError(
                "burst", "runs at the meter's pace, on one range. Give `rate: max` and a `range`."
            )

    def default_timeout(self) -> float:
        """Short, because a reply that never comes stops the readings for as long."""
        if not visa.is_byte_stream(self.resource):  # on a bus it may have to wait for its turn
            return max(DEFAULT_TIMEOUT, 2 * self._longest_reply() + 2)
        return 2 * self._longest_reply() + (3 if any(each.range is None for each in self.inputs) else 1)

    def open(self) -> str:
        identity, commands = self._dialogue.open(self._connect), self.profile.commands
        models = {model.casefold() for model in (self.profile.model, *self.profile.also)}
        if not models & {
            field.strip('" ').casefold().removeprefix("model ") for field in identity.split(",")
        }:
            raise LinkError(
                f"expected a {self.profile.model} but found {quoted(identity)}; "
                "check the address, and that the meter is not set to emulate another"
            )
        if language := commands.language:
            reply = self._dialogue.ask(language.query)
            if not says(language.reply)(reply):
                raise LinkError(f"the meter's command set is {quoted(reply)}; choose {language.reply} on it")
        self._taken_over = True
        if commands.remote and visa.is_byte_stream(self.resource):
            self._dialogue.write(commands.remote)
        self._in_force, self._unconfirmed, self._count = {}, set(), 1
        self._joined.forget()
        self._reset()
        return identity

    def close(self) -> None:
        if self._taken_over:
            self._taken_over, commands = False, self.profile.commands
            with suppress(LinkError):
                for command in commands.leave:
                    self._dialogue.write(command)
                if commands.local and visa.is_byte_stream(self.resource):
                    self._dialogue.write(commands.local)
        self._dialogue.close()

    def confirm(self) -> None:
        steps = self._joinable()
        queries = [*(step.query or "" for step in steps), self.profile.commands.error_query]

        def judge(replies: Sequence[str]) -> None:
            for step, reply in zip(steps, replies, strict=False):
                self._judge(step, reply)
            self._judge_error("reports", replies[-1])

        if steps and (replies := self._joined.ask(queries)):
            judge(replies)
            self._unconfirmed.clear()
            return
        began = time.monotonic()
        for step in self._witness:
            self._check(step)
        for place in sorted(self._unconfirmed):
            self._read_back(place)
        # No other reply has the form of this one, so it also shows that the replies are in step.
        self._check_errors("reports")
        if steps and self._joined.consider(queries, time.monotonic() - began, judge):
            self._command("*CLS")

    def select(self, index: int) -> None:
        setup = self._setups[index]
        place = self._place(setup)
        if commands := setup.commands_after(self._in_force.get(place)):
            if place in self._unconfirmed:
                self._read_back(place)
            self._set_up(commands)
        self._in_force[place] = setup
        if not self.bursts(index):
            self._set_count(setup, 1)

    def read(self, index: int) -> Reading:
        setup = self._setups[index]
        self._set_count(setup, 1)
        self._unconfirmed.add(self._place(setup))

        def parse(reply: str) -> float | None:
            value = scpi_sole_reading(reply, setup.function.unit)
            return None if value is None or self._impossible[index] < abs(value) < math.inf else value

        value = self._dialogue.measure(setup.read_query, parse)
        if self.inputs[index].range is not None or not math.isfinite(value):
            return Reading(value, math.nan)
        reply = self._dialogue.ask(setup.range_query)
        if (in_force := named_range(reply, setup.function.ranges)) is None:
            raise LinkError(f"{quoted(reply)} is not one of the {self.profile.model}'s ranges")
        return Reading(value, in_force)

    def bursts(self, index: int) -> bool:
        measured = self.inputs[index]
        return measured.keys.burst > 1 and measured.rate is None and measured.range is not None

    def read_burst(self, index: int) -> Burst:
        """The meter says when it has finished before it sends anything, so sending is not in the times."""
        setup, count, commands = (
            self._setups[index],
            self.inputs[index].keys.burst,
            self.profile.commands.burst,
        )
        assert commands is not None
        self._set_count(setup, count)
        self._unconfirmed.add(self._place(setup))
        for command in commands.start:
            began = time.time_ns()
            self._dialogue.write(setup.fill(command, count=count))
        done = self._dialogue.measure("*OPC?", lambda reply: 1.0 if scpi_reading(reply) == 1 else None)
        ended = time.time_ns()
        reply = self._dialogue.ask(setup.fill(commands.fetch, count=count))
        values = scpi_readings(reply, setup.function.unit)
        if values is None or len(values) != count or not self._can_give(index, values):
            raise LinkError(f"the reply is not a burst of {count} readings: {quoted(reply)}")
        return Burst([math.nan] * count if math.isnan(done) else values, began, ended)

    def _can_give(self, index: int, values: list[float]) -> bool:
        """A reply that has lost its decimal point is millions of times too large."""
        limit = self._impossible[index]
        return max(map(abs, values)) <= limit or not any(limit < abs(value) < math.inf for value in values)

    def _new_dialogue(self) -> Dialogue:
        return Dialogue(self.timeout, self.cancelled)

    def _connect(self) -> Link:
        return visa.open_visa(self.resource, self.keys, self.timeout, self.cancelled)

    def _reset(self) -> None:
        self._command(*self.profile.commands.reset)

    def _place(self, setup: Setup) -> int:
        """Where the meter keeps this set-up."""
        return setup.channel if self.profile.scanner else 0

    def _longest_reply(self) -> float:
        sending = _BITS_A_READING / self.keys.baud if visa.is_byte_stream(self.resource) else 0.0
        times = [
            max(setup.function.seconds, sending)
            * (self.inputs[index].keys.burst if self.bursts(index) else 1)
            for index, setup in enumerate(self._setups)
        ]
        return max(times, default=0.0)

    def _set_up(self, commands: Sequence[str]) -> None:
        # One at a time: the input buffer is small, and an error then names its command.
        for command in commands:
            self._command(command)

    def _set_count(self, setup: Setup, count: int) -> None:
        if count != self._count and (burst := self.profile.commands.burst):
            self._command(setup.fill(burst.count, count=count))
            self._count = count

    def _joinable(self) -> list[Step]:
        """All that `confirm` has to read back, if that is one set-up, of a meter with no time to spare."""
        if not self.joins_queries or len(self._unconfirmed) != 1 or all(each.rate for each in self.inputs):
            return []
        steps = [step for place in self._unconfirmed for step in self._in_force[place].steps if step.query]
        if any(step.query not in self._has_query for step in steps):
            return []
        return [*self._witness, *(step for step in steps if step.query and self._has_query[step.query])]

    def _read_back(self, place: int) -> None:
        for step in self._in_force[place].steps:
            if step.query and step.query not in self._has_query:
                self._try_out(step, step.query)
            elif step.query and self._has_query[step.query]:
                self._check(step)
        self._unconfirmed.discard(place)

    def _try_out(self, step: Step, query: str) -> None:
        """Firmware may lack a query. If the error queue says so, that setting is not read back."""
        self._has_query[query] = True
        if (reply := self._dialogue.ask_briefly(query, _TRY_OUT)) is not None:
            self._judge(step, reply)
        elif _error_code(self._dialogue.ask(self.profile.commands.error_query)) == _UNDEFINED_HEADER:
            self._has_query[query] = False
            self._command("*CLS")
        else:
            raise LinkError(f"nothing came in reply to {query}")

    def _check(self, step: Step) -> None:
        if step.query:
            self._judge(step, self._dialogue.ask(step.query))

    def _judge(self, step: Step, reply: str) -> None:
        if not step.holds(reply):
            raise LinkError(
                f"the {self.profile.model} has lost its set-up, or is out of step: "
                f"{step.query} gives {quoted(reply)} after {step.command}"
            )

    def _command(self, *commands: str) -> None:
        for command in commands:
            self._dialogue.write(command)
        self._check_errors(f"refused {'; '.join(commands)}")

    def _check_errors(self, verb: str) -> None:
        self._judge_error(verb, self._dialogue.ask(self.profile.commands.error_query))

    def _judge_error(self, verb: str, reply: str) -> None:
        if _error_code(reply):
            raise LinkError(f"the {self.profile.model} {verb}: {quoted(reply)}")


def _error_code(reply: str) -> float:
    number, _, text = reply.partition(",")
    if (code := scpi_reading(number)) is None or not any(map(str.isalpha, text.replace("E", ""))):
        raise LinkError(f"the replies are out of step: {quoted(reply)} came from the error queue")
    return code
