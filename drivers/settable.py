"""Resistance boxes and digital potentiometers: instruments that are set, and then read back."""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple

from drivers.base import ChannelKeysT, InstrumentKeysT, PolledDriver, Reading
from drivers.errors import LinkError, SettingError


class Scale(NamedTuple):
    """The settings that exist: 0 to `steps` times `step`, in ohms for a box and as codes for a chip."""

    steps: int
    step: float = 1.0
    unit: str = ""

    def count(self, setting: float) -> int:
        """How many steps make `setting`. Raises `ValueError` where the device would make something else."""
        given, unit = f"{setting:.12g}", f" {self.unit}".rstrip()
        if not -1e-6 <= (steps := setting / self.step) <= self.steps + 1e-6:
            raise ValueError(f"{given}{unit} is out of reach. Use 0 to {self.steps * self.step:.12g}{unit}.")
        if abs(steps - round(steps)) > 1e-6:
            below, above = (f"{each(steps) * self.step:.12g}" for each in (math.floor, math.ceil))
            raise ValueError(f"{given}{unit} lies between two steps. Use {below} or {above}{unit}.")
        return round(steps)


class Settable(PolledDriver[InstrumentKeysT, ChannelKeysT]):
    """Its reading is the value realised. Nothing is ever written to its non-volatile memory."""

    setting_key: ClassVar[str]  # the instrument key that is set at each connection
    divides: ClassVar[bool] = False  # whether it is a divider, of ratio count / steps
    _held: tuple[int, float] | None = None  # the count in force, and what it realised

    @classmethod
    @abstractmethod
    def scale(cls, keys: InstrumentKeysT) -> Scale: ...

    @classmethod
    def first_setting(cls, keys: InstrumentKeysT) -> float | None:
        """Raises `SettingError` if the device does not have it."""
        setting: float | None = getattr(keys, cls.setting_key)
        scale = cls.scale(keys)
        try:
            scale.count(setting or 0)
        except ValueError as error:
            raise SettingError(cls.setting_key, str(error)) from None
        return setting

    def open(self) -> str:
        self._held = None
        identity = self._connect()
        if (setting := self.first_setting(self.keys)) is not None:
            self.set(setting)
        return identity

    def set(self, setting: float) -> float:
        """Returns the value realised. Raises `ValueError`, with nothing sent, unless it is on the scale."""
        count, self._held = self.scale(self.keys).count(setting), None
        self._write(count)
        self._held = count, self._read_back(count)
        return self._held[1]

    def realised(self) -> float:
        """Asks again. Raises `LinkError` if the setting has gone, as after a power cycle."""
        if self._held is None:
            raise LinkError("has not been set")
        count, before = self._held
        if (now := self._read_back(count)) != before:
            raise LinkError(f"read back {now:.12g} where it was {before:.12g}")
        return now

    def select(self, index: int) -> None:
        """There is only one thing to read."""

    def read(self, index: int) -> Reading:
        return Reading(self.realised(), math.nan)

    @abstractmethod
    def _connect(self) -> str: ...

    @abstractmethod
    def _write(self, count: int) -> None: ...

    @abstractmethod
    def _read_back(self, count: int) -> float:
        """The value realised. Raises `LinkError` unless the device is at `count`."""


def not_held(wanted: str, found: str) -> LinkError:
    return LinkError(
        f"was set to {wanted} but holds {found}; it has lost power, or does not take the setting"
    )
