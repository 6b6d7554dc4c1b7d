"""The HP 3458A: a profile like the others, but with a language of its own and an autocal."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from drivers.base import Function, Input, InUnit
from drivers.dialogue import Dialogue
from drivers.errors import LinkError
from drivers.links.base import Link, SerialKeys
from drivers.marks import otherwise
from drivers.meter import Meter
from drivers.meter_setup import ChannelKeys, Step, describe
from drivers.profile import load_profile

# Seconds that an autocal takes, and for which the relays then settle.
AUTOCALS = {"DCV": (165.0, 900.0), "ALL": (960.0, 1800.0)}
_SETTLE = otherwise(f"{AUTOCALS['DCV'][1] / 60:g} min, or {AUTOCALS['ALL'][1] / 60:g} min after ACAL ALL")
_MARGIN = 1.25
# ppm of reading, by days since calibration. It is the same on every range of DC volts.
_OPTION_002_SAVES = {90: 1.5, 365: 4.0, 730: 4.0}


class InstrumentKeys(SerialKeys):
    autocal: Annotated[Annotated[float, InUnit("s")] | None, otherwise("never")] = Field(
        None, ge=3600, description="The meter calibrates itself this often, as in 24 h."
    )
    autocal_settle: Annotated[Annotated[float, InUnit("s")] | None, _SETTLE] = Field(
        None, ge=0, description="The daemon waits this long after that."
    )
    option_002: bool = Field(False, description="With `true` the meter has the high-stability reference.")


class _Dialogue(Dialogue):
    def write(self, command: str) -> None:
        super().write("ID?" if command == "*IDN?" else command)


class Hp3458a(Meter):
    instrument_keys = InstrumentKeys
    profile = load_profile("_hp-3458a")
    joins_queries = False
    keys: InstrumentKeys

    def __init__(
        self,
        resource: str,
        keys: InstrumentKeys,
        inputs: Sequence[Input[ChannelKeys]],
        timeout: float | None = None,
    ) -> None:
        super().__init__(resource, keys, inputs, timeout)
        # On the monotonic clock. When the meter last had an autocal is not known, so one is due at once.
        self._autocal_at = float("-inf")
        self._function_code = ""

    @classmethod
    def function(cls, keys: SerialKeys, channel: ChannelKeys) -> Function:
        function = describe(cls.profile, channel)
        sheet = function.datasheet
        if not (sheet and isinstance(keys, InstrumentKeys) and keys.option_002 and function.unit == "V"):
            return function
        columns = {
            span: {
                days: terms._replace(reading=terms.reading - _OPTION_002_SAVES[days] / 1e6)
                for days, terms in row.items()
            }
            for span, row in sheet.columns.items()
        }
        return replace(
            function, datasheet=replace(sheet, columns=columns, source=f"{sheet.source}; option 002")
        )

    def upkeep_due(self) -> bool:
        return self.keys.autocal is not None and time.monotonic() >= self._autocal_at

    def upkeep(self) -> None:
        """Nothing is sent meanwhile: the bus stays free, and no time-out leads to a clear in mid-autocal."""
        # Ohms and current are calibrated against DC volts, so they need the whole of it.
        kind = "DCV" if all(each.keys.function == "dc_volts" for each in self.inputs) else "ALL"
        takes, settles = AUTOCALS[kind]
        if self.keys.autocal_settle is not None:
            settles = self.keys.autocal_settle
        began, away = time.monotonic(), max(takes + settles, _MARGIN * takes)
        self._dialogue.write(f"ACAL {kind}")
        if self.cancelled.wait(away):
            raise LinkError("cancelled")
        self._check_errors(f"failed ACAL {kind}")
        self.confirm()  # a power cycle would have cut it short
        self._in_force = {}
        # However short the interval, the meter reads for at least as long as it was away.
        self._autocal_at = began + max(self.keys.autocal or 0, 2 * away)

    def _set_up(self, commands: Sequence[str]) -> None:
        super()._set_up(commands)
        self._function_code = self._dialogue.ask("FUNC?").partition(",")[0]

    def _read_back(self, place: int) -> None:
        """The reply is a code for the function, and the range. The code need only stay the same."""
        self._check(Step("its set-up", "FUNC?", lambda reply: reply.partition(",")[0] == self._function_code))
        super()._read_back(place)

    def _new_dialogue(self) -> Dialogue:
        return _Dialogue(self.timeout, self.cancelled)

    def _connect(self) -> Link:
        """As switched on, the meter runs freely and never marks the end of a reply."""
        link = super()._connect()
        try:
            link.send(b"END ALWAYS;TARM HOLD\n")
        except LinkError:
            link.close()
            raise
        return link
