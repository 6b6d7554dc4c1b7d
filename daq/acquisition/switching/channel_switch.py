"""One channel's input switch: where it can go, and when it should."""

import time
from collections.abc import Collection

from daq.acquisition.switching.switch import Switch
from daq.config.settings import SwitchingSettings
from daq.metrology.block import Phase
from daq.metrology.drift import KNOWN_AFTER
from daq.metrology.times import SECOND
from daq.pipeline.spec import CorrectionSpec

_LONG = 30 * SECOND

Plan = list[tuple[Phase, int]]  # positions, and the number of readings at each


class Switching:
    """Works the switch for one channel, and knows when its corrections are due.

    `rivals` are other channels' positions that lead to the same input. They must be open while this channel
    is read, and so must the `strays`, which earlier settings had there.
    """

    def __init__(
        self,
        switch: Switch,
        settings: SwitchingSettings,
        spec: CorrectionSpec,
        rivals: Collection[str],
        strays: Collection[str],
    ) -> None:
        self.switch = switch
        self.settings = settings
        self.is_paired = spec.is_paired
        self._spec = spec
        self._multiplexed = bool(set(rivals) - set(settings.positions.values()))
        self._corrections = 0
        self._relays = list(dict.fromkeys([*settings.positions.values(), *rivals, *strays]))
        self._due: float = 0
        self._backwards = False
        self._watched_value: float | None = None
        self._value_at_correction: float | None = None
        self.astray = False  # sent away from the signal, and not known to be back

    def go(self, phase: Phase) -> bool:
        """Connect the input for `phase`, and return whether that worked.

        If the switch failed, the next correction is due as soon as it is back.
        """
        if not self.switch.is_there():
            done = False
        else:
            self.astray |= phase is not Phase.SIGNAL
            done = self.switch.route(*self._position(phase))
        if not done:
            self._due = 0
        elif phase is Phase.SIGNAL:
            self.astray = False
        return done

    def settled_at(self, phase: Phase) -> int | None:
        """Return the monotonic time from which readings are of `phase`.

        Return None unless the switch is known to be in that position.
        """
        since = self.switch.steady_since(*self._position(phase))
        return None if since is None else since + self.settings.settle

    @property
    def usable_without_switch(self) -> bool:
        """Whether readings still mean something while the switch is away."""
        elsewhere = self.switch.was_sent_elsewhere(*self._position(Phase.SIGNAL))
        return not (elsewhere or self._multiplexed or self._spec.reversal)

    def watch(self, value: float) -> None:
        """Take a new result of the channel named in `on_change`, which may make a correction due.

        It is called from another thread.
        """
        self._watched_value = value
        if self._value_at_correction is None:
            self._value_at_correction = value
        if abs(value - self._value_at_correction) >= self.settings.change:
            self._due = 0

    def correction_due(self) -> Plan:
        """Return the steps of the periodic correction to make now. The list is empty if none is due."""
        spec = self._spec
        if (spec.is_paired and not (spec.reversal and spec.reference)) or time.monotonic_ns() < self._due:
            return []
        return [(phase, self.settings.samples) for phase in self._standards()]

    def corrected(self, began: int) -> None:
        """Note that the correction which `began` then is done, and plan the next.

        The signal gets at least as long as the correction took, however short `every` is.
        """
        every, now = self._spec.every, time.monotonic_ns()
        if every and every >= _LONG and self._corrections < KNOWN_AFTER - 1:  # so that drift is soon known
            every >>= KNOWN_AFTER - 1 - self._corrections
        self._corrections += 1
        self._due = max(began + every, 2 * now - began) if every else float("inf")
        self._value_at_correction = self._watched_value

    def next_sample(self) -> list[Phase]:
        """Return the positions for one sample. Every other sample runs backwards, for symmetry."""
        if not self._spec.is_paired:
            return [Phase.SIGNAL]
        self._backwards = not self._backwards
        order = [Phase.SIGNAL, Phase.REVERSED] if self._spec.reversal else [*self._standards(), Phase.SIGNAL]
        return order if self._backwards else order[::-1]

    def restart(self) -> None:
        """Make a correction due after a break in the readings, since the converter may have been off."""
        self._due, self._backwards = 0, False

    def _standards(self) -> list[Phase]:
        return [Phase.ZERO, Phase.SPAN] if self._spec.reference else [Phase.ZERO]

    def _position(self, phase: Phase) -> tuple[str, list[str]]:
        position = self.settings.positions[phase]
        return position, [relay for relay in self._relays if relay != position]
