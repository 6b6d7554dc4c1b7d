"""What an optional stage is: a step that a channel's settings add after its value has been worked out.

A stage may remember earlier windows, though not over a restart. It has no clock and no I/O, so a replay gives
the same results.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from daq.messages.events import Event
from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.arrays import Floats, Ints
from daq.metrology.block import Block
from daq.metrology.uncertain import Uncertain
from daq.pipeline.windows import Window


@dataclass(slots=True)
class Draft:
    """One window on its way to becoming a result.

    A stage may add to `flags`, send an event, set a field of `result` such as its advice, and `add` a
    correction or an error. It cannot change the scale, which is a sensor's work.
    """

    window: Window
    result: Result  # averaged, corrected and converted; its own flags are set last
    flags: set[Flag]
    raw: Block  # the usable readings, as they were acquired
    values: Floats  # the same readings, corrected and converted as the result is
    missing: Ints | None  # how many readings were lost before each, if any were
    interval: int | None  # nanoseconds between readings, where the channel has a rate
    resolution: float | None  # one step of the raw readings, where that is stated
    notify: Callable[[Event], None]
    gain: float = 1.0  # the size of a small change in the result, over that in the raw readings
    _quantity: Uncertain | None = None  # what the result must have when a stage is done

    def add(self, correction: Uncertain) -> None:
        """Adds a correction with its errors to the result, and to the readings that formulas work on."""
        assert self.result.quantity is not None
        readings, self._quantity = self.result.readings, self.result.quantity + correction
        self.values = self.values + correction.value
        readings = readings.with_values(readings.values + correction.value)
        if quantiles := self.result.quantiles:  # the simulated interval is widened as the budget is
            value, more = self.result.quantity.value, self._quantity.u / (self.result.quantity.u or math.inf)
            low, high = (self._quantity.value + (each - value) * max(more, 1.0) for each in quantiles)
            quantiles = low, high
        self.result = self.result.but(quantity=self._quantity, readings=readings, quantiles=quantiles)

    def run(self, stage: "Stage") -> None:
        """Runs a stage, and refuses a change that would leave formulas with the old readings and errors."""
        self._quantity = self.result.quantity
        stage(self)
        if self.result.quantity is not self._quantity:
            raise ValueError("a stage may change a result's value or budget only with `Draft.add`")


class Stage(Protocol):
    """The working part of an optional stage."""

    def __call__(self, draft: Draft) -> None:
        """Works on one window. It is called only where the result has a value."""


class StageSpec(Protocol):
    """The settings of one stage, as a frozen dataclass. Numbers are in the result's unit."""

    @property
    def name(self) -> str:
        """Its key in a channel's settings."""

    def stage(self) -> Stage:
        """Makes a stage that has seen nothing."""
