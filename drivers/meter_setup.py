"""From a channel's keys to the commands that set a meter up, and the checks that it still is."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from drivers.base import Function, Input, Keys
from drivers.errors import SettingError
from drivers.marks import otherwise
from drivers.numbers import scpi_reading
from drivers.profile import Impedance, Profile, Setting

_LONGEST_BURST = 10.0  # seconds, for which the other channels and every result must wait
_LARGEST_BURST = 3000  # readings that fit in one line of reply
_FULL_SCALE = 1.21


class ChannelKeys(Keys):
    function: str = Field("dc_volts", description="The meter measures this.")
    channel: int | None = Field(
        None, description="This is a scanner's slot and channel, as in 101, or the 2182A's input."
    )
    nplc: Annotated[float | None, otherwise("the profile's")] = Field(
        None, description="The meter integrates over so many mains cycles."
    )
    autozero: bool = Field(True, description="With `true` the meter measures its own zero with each reading.")
    input_impedance: Impedance | None = Field(
        None,
        description="This is the input impedance for volts. `high` is over 10 GΩ, on the ranges up to 10 V.",
    )
    burst: int = Field(
        1,
        ge=1,
        description="So many readings are taken back to back and fetched together. It needs `rate: max`.",
    )


class Step(NamedTuple):
    command: str
    query: str | None = None
    holds: Callable[[str], bool] = bool  # of the query's reply


def describe(profile: Profile, keys: ChannelKeys) -> Function:
    """Raises `SettingError` for what the model cannot do."""
    model, commands, nplc = profile.model, profile.commands, _nplc(profile, keys)
    if (table := profile.functions.get(keys.function)) is None:
        choices = ", ".join(profile.functions)
        raise SettingError("function", f"the {model} has no {keys.function!r}. Use {choices}.")
    if not profile.nplc.allows(nplc):
        choices = profile.nplc.describe()
        raise SettingError("nplc", f"the {model} cannot integrate over {nplc:g} PLC. Use {choices}.")
    if not (keys.autozero or commands.autozero):
        raise SettingError("autozero", f"cannot be turned off on the {model}. Remove it.")
    if keys.input_impedance and not (commands.input_impedance and table.unit == "V"):
        raise SettingError("input_impedance", f"is fixed for {keys.function} on the {model}. Remove it.")
    if keys.channel is not None or profile.scanner:
        check_channel(profile, keys.channel)
    seconds = (profile.nplc.seconds[0] + profile.nplc.seconds[1] * nplc) * table.slower
    if keys.burst > 1:
        if not commands.burst or profile.memory == 1:
            raise SettingError("burst", f"this driver takes no bursts from the {model}. Remove it.")
        most = max(1, min(profile.memory, _LARGEST_BURST, int(_LONGEST_BURST / seconds)))
        if keys.burst > most:
            remedy = f"Use {most} or fewer, or a smaller `nplc`."
            raise SettingError("burst", f"is too long for the {model} at {nplc:g} PLC. {remedy}")
    ranges = table.channel_ranges.get(channel_of(profile, keys), tuple(table.ranges))
    datasheet = profile.datasheet(keys.function, nplc) if keys.autozero else None
    return Function(keys.function, table.unit, ranges, datasheet, seconds)


def check_channel(profile: Profile, channel: int | None) -> None:
    if not profile.channels:
        raise SettingError("channel", f"the {profile.model} has one input. Remove it.")
    if channel is None or not any(low <= channel <= high for low, high in profile.channels):
        cause = "is missing" if channel is None else f"the {profile.model} has no channel {channel}"
        choices = ", ".join(f"{low} to {high}" for low, high in profile.channels)
        raise SettingError("channel", f"{cause}. Use {choices}.")


def channel_of(profile: Profile, keys: ChannelKeys) -> int:
    return keys.channel or (profile.channels[0][0] if profile.channels else 0)


def named_range(reply: str, ranges: Sequence[float]) -> float | None:
    """Some meters give a range's full scale, as 1010 for 1000."""
    value = scpi_reading(reply) or 0.0
    return max((span for span in ranges if 0.999 * span <= value <= _FULL_SCALE * span), default=None)


def says(expected: str) -> Callable[[str], bool]:
    """Whether a reply means `expected`, in any of the ways that meters spell it."""

    def plain(text: str) -> str:
        text = text.strip("\"' ").upper().removesuffix(":DC")
        return {"ON": "1", "OFF": "0"}.get(text, text)

    def holds(reply: str) -> bool:
        wanted, got = scpi_reading(plain(expected)), scpi_reading(plain(reply))
        if wanted is None or got is None:
            return plain(reply) == plain(expected)
        return math.isclose(got, wanted, rel_tol=0.01)

    return holds


class Setup:
    """One input's settings. Those that none of `inputs` changes are left as the reset made them."""

    def __init__(
        self, profile: Profile, measured: Input[ChannelKeys], inputs: Sequence[Input[ChannelKeys]]
    ) -> None:
        keys, commands, span = measured.keys, profile.commands, measured.range
        table = profile.functions[keys.function]
        self.function = describe(profile, keys)
        self.channel = channel_of(profile, keys)
        nplc = _nplc(profile, keys)
        self._fields = {"function": table.scpi, "channel": self.channel, "range": span or 0, "nplc": nplc}
        self.read_query = self.fill(commands.read)
        self.range_query = self.fill(commands.range_query)
        self.steps = [self._step(commands.function, table.scpi)]
        if commands.channel and not profile.scanner:
            self.steps.insert(0, self._step(commands.channel, str(self.channel)))
        if span is None:
            self.steps.append(self._step(commands.autorange, "ON"))
        else:
            ranges = self.function.ranges
            self.steps += [
                self._step(commands.autorange, "OFF"),
                Step(
                    self.fill(commands.range), self.range_query, lambda got: named_range(got, ranges) == span
                ),
            ]
        self.steps.append(self._step(commands.nplc, str(nplc)))
        if commands.autozero and not all(
            each.keys.autozero
            for each in inputs
            if each.keys.function == keys.function or "{function}" not in commands.autozero.set
        ):
            self.steps.append(self._step(commands.autozero, "ON" if keys.autozero else "OFF"))
        impedance = commands.input_impedance
        if impedance and table.unit == "V" and any(each.keys.input_impedance for each in inputs):
            self.steps.append(
                self._step(impedance, impedance.states[keys.input_impedance or impedance.default])
            )
        self.steps += [Step(self.fill(command)) for command in table.setup]

    def fill(self, template: str, state: str = "", count: int = 1) -> str:
        return template.format(**self._fields, state=state, count=count)

    def commands_after(self, earlier: "Setup | None") -> list[str]:
        """What must be sent to a meter that is set up as `earlier`."""
        if earlier is self:
            return []
        own = [step.command for step in self.steps]
        if earlier is None or (earlier.function.name, earlier.channel) != (self.function.name, self.channel):
            return own
        sent = {step.command for step in earlier.steps}
        return [command for command in own if command not in sent]

    def _step(self, setting: Setting, state: str) -> Step:
        return Step(self.fill(setting.set, state), setting.query and self.fill(setting.query), says(state))


def _nplc(profile: Profile, keys: ChannelKeys) -> float:
    return profile.nplc.default if keys.nplc is None else keys.nplc
