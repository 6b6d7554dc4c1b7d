"""A multimeter with a scanner, whose relays can also serve as a switch."""

from collections.abc import Sequence

from drivers.base import Input, SwitchDriver
from drivers.errors import SettingError
from drivers.links.base import SerialKeys
from drivers.meter import Meter
from drivers.meter_setup import ChannelKeys, Step, check_channel, says


class Scanner(Meter, SwitchDriver[SerialKeys, ChannelKeys]):
    """Scans one channel at a time, so that each reading has its own time and cannot be another's."""

    def __init__(
        self,
        resource: str,
        keys: SerialKeys,
        inputs: Sequence[Input[ChannelKeys]],
        timeout: float | None = None,
    ) -> None:
        super().__init__(resource, keys, inputs, timeout)
        self._scanned: int | None = None
        self._relays: dict[str, bool] = {}

    @classmethod
    def check_position(cls, position: str) -> None:
        if not (position.isascii() and position.isdecimal()):
            raise ValueError(f"{position!r} is not a channel. Write it like 201, for slot 2, channel 1.")
        try:
            check_channel(cls.profile, int(position))
        except SettingError as error:
            raise ValueError(str(error)) from None

    def switch(self, position: str, closed: bool) -> None:
        # A relay that has dropped out must show before this command hides it.
        self.check_link()
        self._command(f"ROUT:{'CLOS' if closed else 'OPEN'} (@{position})")
        self._relays[position] = closed

    def check_link(self) -> None:
        self._dialogue.check_quiet()
        for position in (position for position, closed in self._relays.items() if closed):
            self._check(Step("closing it", f"ROUT:CLOS? (@{position})", says("1")))

    def confirm(self) -> None:
        self.check_link()
        self._check_scan()
        super().confirm()

    def select(self, index: int) -> None:
        super().select(index)
        setup, choose = self._setups[index], self.profile.commands.channel
        if choose and setup.channel != self._scanned:
            self._check_scan()
            self._command(setup.fill(choose.set))
            self._scanned = setup.channel

    def _reset(self) -> None:
        self._scanned, self._relays = None, {}
        if self.inputs:
            super()._reset()
        else:
            self._command("*CLS")  # a reset would open relays that are none of ours

    def _set_up(self, commands: Sequence[str]) -> None:
        self._check_scan()
        self._scanned = None  # configuring a channel may replace the scan list
        super()._set_up(commands)

    def _check_scan(self) -> None:
        if self._scanned and (choose := self.profile.commands.channel):
            listed = f"(@{self._scanned})"
            self._check(Step(f"scanning {listed}", choose.query, lambda reply: reply.endswith(listed)))
