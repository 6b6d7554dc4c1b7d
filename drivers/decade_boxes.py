"""Programmable resistance boxes: the IET PRS-200 and the Eastwood QR10x."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

from pydantic import Field

from drivers.base import Datasheet, Function, Input, InUnit, Keys, Terms
from drivers.dialogue import Dialogue, quoted
from drivers.errors import MAX_IDENTITY, LinkError, LinkTimeout, SettingError, legible
from drivers.links import visa
from drivers.links.base import START_UP_ALLOWANCE, SerialKeys
from drivers.links.connection import Connection
from drivers.links.serial_port import SerialLink, serial_port
from drivers.scpi import Command
from drivers.settable import Scale, Settable, not_held
from drivers.visa_driver import VisaDriver

Ohms = Annotated[float, InUnit("ohm")]

_TOLERANCES = {"X": 1e-4, "Q": 2e-4, "A": 5e-4, "B": 1e-3, "C": 5e-3, "F": 1e-2, "G": 2e-2, "H": 4e-2}
_SMALLEST_STEPS = ("100m", "1", "10", "100", "1k", "10k", "100k", "1M", "10M", "100M")  # by slot
_PRS_MODEL = re.compile(
    rf"PRS-200-(?P<grade>[{''.join(_TOLERANCES)}])-(?P<decades>[1-9]|10)-(?P<step>\w+)-(?P<slot>[0-9])-[0-9]"
)


class PrsKeys(SerialKeys):
    model: str = Field(description="The model is as in the reply to `*IDN?`, such as PRS-200-F-6-100m-0-0.")
    resistance: Ohms | None = Field(None, description="The box is set to this value.")
    read_back: Command = Field(
        "SOURce:DATA?", description="This query asks for the setting. With `none` it is not read back."
    )


class PrsChannelKeys(Keys):
    residual: Ohms | None = Field(None, ge=0, description="Contacts and leads add at most this.")


def _prs_model(keys: PrsKeys) -> re.Match[str]:
    model = _PRS_MODEL.fullmatch(keys.model)
    if not (
        model
        and model["step"].replace("K", "k") == _SMALLEST_STEPS[int(model["slot"])]
        and int(model["decades"]) + int(model["slot"]) <= len(_SMALLEST_STEPS)
    ):
        remedy = "Copy the second field of its reply to *IDN?, as in PRS-200-F-6-100m-0-0."
        raise SettingError("model", f"{keys.model!r} is not a PRS-200 that is known. {remedy}")
    if keys.read_back != "none" and not keys.read_back.endswith("?"):
        raise SettingError("read_back", "is not a query. End it with ?, or write none.")
    return model


class IetPrs(VisaDriver[PrsKeys, PrsChannelKeys], Settable[PrsKeys, PrsChannelKeys]):
    """The box ignores digits for decades that it lacks, so its model is stated, and checked against it."""

    instrument_keys = PrsKeys
    channel_keys = PrsChannelKeys
    setting_key = "resistance"

    def __init__(
        self,
        resource: str,
        keys: PrsKeys,
        inputs: Sequence[Input[PrsChannelKeys]],
        timeout: float | None = None,
    ) -> None:
        super().__init__(resource, keys, inputs, timeout)
        self._dialogue = Dialogue(self.timeout, self.cancelled)

    @classmethod
    def scale(cls, keys: PrsKeys) -> Scale:
        model = _prs_model(keys)
        return Scale(10 ** int(model["decades"]) - 1, 10 ** int(model["slot"]) / 10, "ohm")

    @classmethod
    def function(cls, keys: PrsKeys, channel: PrsChannelKeys) -> Function:
        if channel.residual is None:
            remedy = "Give the most that contacts and leads add, from its manual, as in 0.5 ohm."
            raise SettingError("residual", f"is missing, and the box's tolerance leaves it out. {remedy}")
        scale = cls.scale(keys)
        span = round((scale.steps + 1) * scale.step, 1)
        terms = Terms(_TOLERANCES[_prs_model(keys)["grade"]], 0.0, channel.residual)
        source = "the tolerance letter of its model (IET PRS-200 manual), plus `residual`"
        return Function(
            "resistance", "ohm", (span,), Datasheet(source, {span: {365: terms}}, {}, (18, 28), None)
        )

    def close(self) -> None:
        self._dialogue.close()

    def confirm(self) -> None:
        self._dialogue.confirm()

    def _connect(self) -> str:
        identity = self._dialogue.open(
            lambda: visa.open_visa(self.resource, self.keys, self.timeout, self.cancelled)
        )
        if self.keys.model not in (field.strip() for field in identity.split(",")):
            raise LinkError(f"expected a {self.keys.model} but found {quoted(identity)}; check `model`")
        return identity

    def _tenths(self, count: int) -> int:
        return round(count * self.scale(self.keys).step * 10)

    def _write(self, count: int) -> None:
        self._dialogue.write(f"SOURce:DATA {self._tenths(count):010d}")

    def _read_back(self, count: int) -> float:
        tenths = self._tenths(count)
        if self.keys.read_back == "none":
            if self._held:  # a power cycle cannot be seen, so it is undone unseen
                self._write(count)
            self.confirm()
            return tenths / 10
        try:
            reply = self._dialogue.ask(self.keys.read_back)
        except LinkTimeout as error:
            raise LinkTimeout(f"{error}; if this box has no such query, write `read_back: none`") from None
        if not (re.fullmatch(r"[0-9]{1,10}", reply) and int(reply) == tenths):
            raise not_held(f"{tenths:010d}", quoted(reply))
        return tenths / 10


class QrKeys(SerialKeys):
    baud: int = Field(115200, gt=0, le=20_000_000)
    resistance: Ohms | None = Field(None, description="The box is set to this value, in steps of 0.1 ohm.")
    max_deviation: Ohms = Field(
        1.0, gt=0, description="The value that the box makes may be this far from the setting."
    )


class Qr10x(Settable[QrKeys, Keys]):
    """Each reply names its question, so lines with other names are passed over. That also disposes of
    the report that follows a setting, which has no end marker.
    """

    instrument_keys = QrKeys
    channel_keys = Keys
    setting_key = "resistance"

    def __init__(
        self, resource: str, keys: QrKeys, inputs: Sequence[Input[Keys]], timeout: float | None = None
    ) -> None:
        super().__init__(resource, keys, inputs, timeout)
        self._connection = Connection(self.cancelled)

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        return serial_port(resource)

    @classmethod
    def scale(cls, keys: QrKeys) -> Scale:
        """Wider than any model's: the box does not tell its reach, so `max_deviation` finds it."""
        return Scale(10**9, 0.1, "ohm")

    @classmethod
    def function(cls, keys: QrKeys, channel: Keys) -> Function:
        return Function("resistance", "ohm", (), None)

    def close(self) -> None:
        self._connection.close()

    def _connect(self) -> str:
        self._connection.open(SerialLink(self.resource, self.keys, self.timeout))
        give_up = time.monotonic() + max(self.timeout, START_UP_ALLOWANCE)
        while time.monotonic() < give_up:
            with suppress(LinkTimeout):
                identity = f"{self._ask('DEV.TYPE', 1.0)},{self._ask('DEV.SN', self.timeout)}"
                return legible(identity, MAX_IDENTITY)
        raise LinkTimeout("no answer to AT+DEV.TYPE?; check the cable, the port and the baud rate")

    def _write(self, count: int) -> None:
        if (ohms := count / 10) < (floor := self._number("USER.RLIMIT")):
            raise LinkError(f"{ohms:.12g} ohm is below the limit of {floor:g} ohm that is set in the box")
        if self._number("USER.SP") != ohms:  # spares the relays at a reconnection
            self._exchange(f"AT+USER.SP={ohms:.1f}", "+OK.", max(self.timeout, START_UP_ALLOWANCE))

    def _read_back(self, count: int) -> float:
        # A line has no checksum, so a value counts only if it comes twice.
        realised, again = self._number("USER.PV"), self._number("USER.PV")
        if (held := self._number("USER.SP")) != (ohms := count / 10):
            raise not_held(f"{ohms:.12g} ohm", f"{held:.12g} ohm")
        if realised != again:
            raise LinkError(f"read back {realised:.12g} ohm and then {again:.12g} ohm")
        if abs(realised - ohms) > self.keys.max_deviation:
            raise LinkError(
                f"makes {realised:.12g} ohm for {ohms:.12g} ohm; that is out of its reach, "
                "or its steps are coarser than `max_deviation`"
            )
        return realised

    def _number(self, name: str) -> float:
        if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", reply := self._ask(name, self.timeout)):
            raise LinkError(f"the reply to AT+{name}? is not a number: {quoted(reply)}")
        return float(reply)

    def _ask(self, name: str, timeout: float) -> str:
        return self._exchange(f"AT+{name}?", f"+{name}=", timeout)

    def _exchange(self, command: str, label: str, timeout: float) -> str:
        lines = self._connection.lines()
        lines.waiting()  # what came before the question is not its answer
        self._connection.send(f"{command}\r\n".encode("ascii"))
        deadline = time.monotonic() + timeout
        try:
            while not (line := lines.read(deadline)).startswith(label):
                pass
        except LinkTimeout:
            raise LinkTimeout(f"no answer came within {timeout:g} s of {command}") from None
        return line.removeprefix(label)
