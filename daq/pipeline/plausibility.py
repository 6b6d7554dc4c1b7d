"""Readings that no working sensor gives: far beyond the range, impossible for the unit, or frozen."""

import math
from typing import Any

import numpy as np

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.arrays import highest, lowest
from daq.metrology.averaging import Signal
from daq.metrology.block import Block
from daq.metrology.frozen import Frozen
from daq.metrology.noise.base import Cause, RandomError
from daq.pipeline.snapshot import revived, snapshot
from daq.pipeline.spec import ChannelSpec

_BEYOND_RANGE = 2.0  # times the range; meters read up to a half beyond theirs
_NOT_ALLOWED_FOR = 1.4  # times the learned error
_KELVINS = {"K": 1.0, "kelvin": 1.0, "mK": 1e-3, "uK": 1e-6, "µK": 1e-6}
_ICE_POINT = 273.15
_CELSIUS, _FAHRENHEIT = (-_ICE_POINT, math.inf), (-459.67, math.inf)
# What lies at or beyond these is impossible. A wet humidity sensor reads a little over 100.
_BOUNDS = {
    **dict.fromkeys(("degC", "°C", "℃", "celsius", "degree_Celsius", "degreeC"), _CELSIUS),
    **dict.fromkeys(("degF", "°F", "fahrenheit", "degree_Fahrenheit", "degreeF"), _FAHRENHEIT),
    "%RH": (-10.0, 120.0),
}


class SensorCheck:
    """Tests that a channel's sensor is alive and within its range."""

    def __init__(self, spec: ChannelSpec) -> None:
        self._frozen = Frozen(spec.resolution or 0.0)
        self._may_be_off = spec.averaging.signal is Signal.VARYING  # and then read exactly zero
        # A balance's range is that of its detector. Stated rails say themselves what can be read.
        self._raw = Plausibility(spec.unit, spec.range, has_range=not (spec.balance or spec.rails))
        self._converted = Plausibility(spec.calibration.unit) if spec.calibration else None

    def save(self) -> Any:
        """Gives the latest runs of readings, so that a restart does not make a frozen sensor look alive."""
        return snapshot(self._frozen)

    def restore(self, state: Any) -> None:
        self._frozen = revived(state)

    def follow(self, readings: Block, flags: set[Flag]) -> None:
        """Adds `frozen` to `flags` if the sensor is stuck. Call it first, with each window's raw readings."""
        if self._frozen(readings.values) and not (self._may_be_off and self._frozen.level == 0):
            flags.add(Flag.FROZEN)

    def doubted(self, error: RandomError, n: int) -> RandomError:
        """Gives `error`, with a doubt if the sensor repeats its readings more than `error` allows for."""
        if not (held := self._frozen.held()):
            return error
        scatter, repeats = held
        u = scatter / math.sqrt(max(1.0, n / repeats))
        return error.doubted(u, Cause.HELD) if u > _NOT_ALLOWED_FOR * error.u else error

    def __call__(self, readings: Block, result: Result, flags: set[Flag]) -> dict[Flag, str]:
        """Adds its doubt of the finished `result` to `flags`, and returns the advice for it."""
        if not (quantity := result.quantity):
            return {}
        if result.rejected:  # a blunder that was left out does no harm
            readings = readings.take(np.isin(readings.times, result.readings.times))
        reason = self._raw.of_readings(readings)
        if self._converted and not reason:
            reason = self._converted.of_value(quantity.value)
        if reason:
            flags.add(Flag.IMPLAUSIBLE)
            return {Flag.IMPLAUSIBLE: reason}
        if not (quantity.value or quantity.u):  # as before the first of some sparse counts
            flags.add(Flag.NOISE_UNRESOLVED)
        return {}


class Plausibility:
    """Judges one series of values in `unit`. Each method gives the reason against them, or None."""

    def __init__(self, unit: str, span: float | None = None, *, has_range: bool = True) -> None:
        self._unit = unit
        self._span = span
        # A level in decibels may lie any distance below its range.
        self._has_range = has_range and not unit.startswith("dB")
        self._bounds = _BOUNDS.get(unit)
        self._kelvin = _KELVINS.get(unit)
        self._negative: float | None = None
        self._is_difference = False

    def of_readings(self, readings: Block) -> str | None:
        if not (self._span or self._bounds or self._kelvin or readings.ranges.item(0) > 0):
            return None
        low, high = lowest(readings.values), highest(readings.values)
        return self._impossible(low, high) or self._beyond_range(readings, low, high)

    def of_value(self, value: float) -> str | None:
        return self._impossible(value, value) if self._bounds or self._kelvin else None

    def _beyond_range(self, readings: Block, low: float, high: float) -> str | None:
        if not (self._has_range and (span := readings.highest_range(self._span))):
            return None
        farthest = max(low, high, key=abs)
        size = abs(farthest)
        if self._kelvin:  # a thermometer's range is usually counted from the ice point
            size = min(size, abs(farthest - _ICE_POINT / self._kelvin))
        if size <= _BEYOND_RANGE * span:
            return None
        return (
            f"A reading is far beyond the {span:g} {self._unit} range. Check the sensor and `range`. "
            "If the range does not begin at zero, give its two ends as `rails`."
        )

    def _impossible(self, low: float, high: float) -> str | None:
        if self._kelvin and low <= 0:
            # Negative kelvins that scatter can only be a difference. A dead sensor repeats itself.
            if low * self._kelvin > -_ICE_POINT and not self._is_difference:
                self._is_difference = low < 0 and (low < high or self._negative not in (None, low))
                self._negative = low if low < 0 else self._negative
            possible = self._is_difference and low * self._kelvin > -_ICE_POINT
        else:
            possible = not self._bounds or self._bounds[0] < low <= high < self._bounds[1]
        return None if possible else f"The value is impossible in {self._unit}. Check the sensor and `unit`."
