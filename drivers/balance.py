"""Null balance: a settable divider opposes the unknown voltage, and a detector reads the difference.

The divider's steps are coarse, so a reading is where the line through the two neighbouring settings that
bracket zero crosses it. The detector's gain, and the loading by its input, cancel there.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from drivers.base import AnyDriver, PolledDriver, Reading
from drivers.errors import LinkError
from drivers.settable import Settable

_TRIES = 3  # pairs of settings for one reading, and lost readings before the cause is reported
_MAX_SENSITIVITY = 2.0


class Circuit(NamedTuple):
    """Voltages are in the detector's unit."""

    divider: str  # its name, for messages
    reference: float
    settle: float  # seconds
    min_sensitivity: float  # the detector's change over the divider's
    rails: tuple[float, float] = (-math.inf, math.inf)


class _Cancellation(threading.Event):
    """Reaches the waits inside the wrapped drivers too."""

    def __init__(self, *drivers: AnyDriver) -> None:
        super().__init__()
        self._drivers = drivers

    def set(self) -> None:
        super().set()
        for driver in self._drivers:
            driver.cancelled.set()


class Balance(PolledDriver[Any, Any]):
    """Stands in for a detector that has one input, and reads the unknown voltage."""

    def __init__(
        self, detector: PolledDriver[Any, Any], divider: Settable[Any, Any], circuit: Circuit
    ) -> None:
        timeout = 2 * (detector.timeout + divider.timeout + circuit.settle)
        super().__init__(detector.resource, detector.keys, detector.inputs, timeout)
        self.cancelled = _Cancellation(detector, divider)
        self._detector = detector
        self._divider = divider
        self._circuit = circuit
        self._scale = divider.scale(divider.keys)
        self._step = circuit.reference / self._scale.steps
        self._lower: int | None = None  # the setting just below the last balance
        self._polarity = 1.0  # of the detector's change as the setting rises
        self._losses = 0

    @classmethod
    def serial_port(cls, resource: str) -> str | None:
        """The wrapped drivers answer for their own."""
        return None

    def open(self) -> str:
        self._lower, self._losses = None, 0
        identity = self._detector.open()
        with self._naming_the_divider():
            return f"{identity} against {self._divider.open()}"

    def close(self) -> None:
        self._divider.close()
        self._detector.close()

    def confirm(self) -> None:
        self._detector.confirm()

    def upkeep_due(self) -> bool:
        return self._detector.upkeep_due()

    def upkeep(self) -> None:
        self._detector.upkeep()

    def select(self, index: int) -> None:
        self._detector.select(0)
        if self._lower is None:
            self._lower = self._bisect()

    def read(self, index: int) -> Reading:
        self.select(index)
        cause = "the detector was too slow; raise its timeout"
        # With the balance on a step, noise decides the side. Reading that step anew could decide otherwise.
        seen: dict[int, Reading] = {}
        for _ in range(_TRIES):
            if (lower := self._lower) is None:
                break
            seen = {count: seen.get(count) or self._detect(count) for count in (lower, lower + 1)}
            below, above = seen.values()
            self.confirm()  # a reply that is one question behind would belong to the other setting
            if math.isnan(change := above.value - below.value):
                break
            sensitivity = self._polarity * change / self._step
            if not self._circuit.min_sensitivity <= sensitivity <= _MAX_SENSITIVITY:
                cause = (
                    f"one step of the divider moved the detector by {sensitivity:.3g} steps; check "
                    "`reference`, `settle` and `min_sensitivity`, and that the unknown is steady"
                )
                seen = {}
                continue
            if 0 <= (part := -below.value / change) <= 1:
                self._losses = 0
                return Reading((lower + part) * self._step, max(below.range, above.range))
            cause = "the unknown moves faster than the balance can follow"
            self._lower = min(max(lower + math.floor(part), 0), self._scale.steps - 1)
        self._lower = None
        self._losses += 1
        if self._losses >= _TRIES:
            raise LinkError(f"no balance: {cause}")
        return Reading(math.nan, math.nan)

    def _bisect(self) -> int | None:
        """The setting just below the balance; None if a reading was lost."""
        low, high = 0, self._scale.steps
        first, last = self._detect(low).value, self._detect(high).value
        if math.isnan(first + last):
            return None
        if first * last > 0 or first == last:
            raise LinkError(
                f"no balance: the detector does not change sign, reading {first:.4g} and {last:.4g} at the "
                "divider's ends; the unknown is reversed or above the reference, or a lead is off"
            )
        self._polarity = math.copysign(1, last - first)
        while high - low > 1:
            if math.isnan(found := self._detect(middle := (low + high) // 2).value):
                return None
            low, high = (middle, high) if found * self._polarity <= 0 else (low, middle)
        return low

    def _detect(self, count: int) -> Reading:
        with self._naming_the_divider():
            self._divider.set(count * self._scale.step)
        if self.cancelled.wait(self._circuit.settle):
            raise LinkError("cancelled")
        reading = self._detector.read(0)
        with self._naming_the_divider():
            self._divider.realised()  # it may have lost power meanwhile
        low, high = self._circuit.rails
        if reading.value <= low or reading.value >= high:  # not every meter gives an overload its sign
            raise LinkError(
                f"no balance: the detector is overloaded at step {count} of {self._scale.steps}; "
                "give it `range: auto`, or a range that covers the reference"
            )
        return reading

    @contextmanager
    def _naming_the_divider(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            raise LinkError(f"{self._circuit.divider} ({self._divider.resource}): {error}") from error
