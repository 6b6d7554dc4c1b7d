"""A SCPI multimeter, driven by its profile."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

from drivers.base import DEFAULT_TIMEOUT, Function, Input, Keys, PolledDriver, Reading
from drivers.dialogue import Dialogue, quoted
from drivers.errors import LinkError, SettingError
from drivers.links import visa
from drivers.links.base import SerialKeys
from drivers.numbers import scpi_reading
from drivers.profile import Profile


class ChannelKeys(Keys):
    function: str = "dc_volts"
    nplc: float | None = None


class Meter(PolledDriver[SerialKeys, ChannelKeys]):
    """Use `meter_driver` to get the subclass for a model."""

    instrument_keys = SerialKeys
    channel_keys = ChannelKeys
    profile: ClassVar[Profile]

    def __init__(
        self,
        resource: str,
        keys: SerialKeys,
        inputs: Sequence[Input[ChannelKeys]],
        timeout: float | None = None,
    ) -> None:
        if "stop_bits" not in keys.model_fields_set:
            keys = keys.model_copy(update={"stop_bits": self.profile.stop_bits})
        super().__init__(resource, keys, inputs, timeout)
        self._dialogue = Dialogue(self.timeout, self.cancelled)
        self._setups = [self._setup(measured) for measured in self.inputs]
        self._setup_in_force: list[str] = []
        self._remote = False

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return visa.serial_port(resource)

    @classmethod
    def function(cls, keys: SerialKeys, channel: ChannelKeys) -> Function:
        return cls._function(channel)

    @classmethod
    def _function(cls, keys: ChannelKeys) -> Function:
        profile = cls.profile
        if keys.function not in profile.functions:
            choices = ", ".join(profile.functions)
            raise SettingError("function", f"the {profile.model} has no {keys.function!r}. Use {choices}.")
        if (nplc := cls._nplc(keys)) not in profile.nplc:
            choices = ", ".join(f"{choice:g}" for choice in profile.nplc)
            raise SettingError(
                "nplc", f"the {profile.model} cannot integrate over {nplc:g} PLC. Use {choices}."
            )
        table = profile.functions[keys.function]
        return Function(
            keys.function,
            table.unit,
            tuple(table.ranges),
            profile.datasheet(keys.function, nplc),
            profile.nplc[nplc].seconds,
        )

    @classmethod
    def _nplc(cls, keys: ChannelKeys) -> float:
        return cls.profile.default_nplc if keys.nplc is None else keys.nplc

    def default_timeout(self) -> float:
        times = [self.profile.nplc[self._nplc(measured.keys)].seconds for measured in self.inputs]
        return max(DEFAULT_TIMEOUT, 2 * max(times, default=0) + 2)

    def open(self) -> str:
        identity = self._dialogue.open(lambda: visa.open_visa(self.resource, self.keys, self.timeout))
        if self.profile.model.casefold() not in (field.strip().casefold() for field in identity.split(",")):
            raise LinkError(
                f"expected a {self.profile.model} but found {quoted(identity)}; check the address"
            )
        if visa.is_byte_stream(self.resource):
            self._dialogue.write(self.profile.commands.remote)
            self._remote = True
        self._setup_in_force = []
        self._command(*self.profile.commands.reset)
        return identity

    def close(self) -> None:
        if self._remote:
            self._remote = False
            with suppress(LinkError):
                self._dialogue.write(self.profile.commands.local)
        self._dialogue.close()

    def confirm(self) -> None:
        self._dialogue.confirm()

    def select(self, index: int) -> None:
        if self._setups[index] != self._setup_in_force:
            # One at a time: the input buffer is small, and an error then names its command.
            for command in self._setups[index]:
                self._command(command)
            self._setup_in_force = self._setups[index]

    def read(self, index: int) -> Reading:
        measured = self.inputs[index]
        value = self._dialogue.measure(self.profile.commands.read)
        if measured.range is not None or not math.isfinite(value):
            return Reading(value, math.nan)
        function = self.profile.functions[measured.keys.function]
        reply = self._dialogue.ask(self.profile.commands.range_query.format(function=function.scpi))
        if (in_force := scpi_reading(reply)) is None or in_force not in function.ranges:
            raise LinkError(f"{quoted(reply)} is not one of the {self.profile.model}'s ranges")
        return Reading(value, in_force)

    def _setup(self, measured: Input[ChannelKeys]) -> list[str]:
        commands = self.profile.commands
        ranging = commands.autorange if measured.range is None else commands.range
        function = self.profile.functions[measured.keys.function].scpi
        return [
            template.format(function=function, range=measured.range, nplc=self._nplc(measured.keys))
            for template in (commands.function, ranging, commands.nplc)
        ]

    def _command(self, *commands: str) -> None:
        for command in commands:
            self._dialogue.write(command)
        reply = self._dialogue.ask(self.profile.commands.error_query)
        if scpi_reading(reply.partition(",")[0]) != 0:
            raise LinkError(f"the {self.profile.model} refused {'; '.join(commands)}: {quoted(reply)}")


def meter_driver(profile: Profile) -> type[Meter]:
    return type(f"Meter{profile.model}", (Meter,), {"profile": profile})
