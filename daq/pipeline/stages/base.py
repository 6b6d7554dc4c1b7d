"""What an optional stage is: a step that a channel's settings add after its value has been worked out.

A stage may remember earlier windows. It has no clock and no I/O, so a replay gives the same results.
"""

from dataclasses import dataclass
from typing import Protocol

from daq.messages.flags import Flag
from daq.messages.result import Result
from daq.metrology.arrays import Floats, Ints
from daq.metrology.block import Block
from daq.pipeline.windows import Window


@dataclass(slots=True)
class Draft:
    """One window on its way to becoming a result. A stage adds to `flags`, or replaces `result`."""

    window: Window
    result: Result  # averaged, corrected and converted; its own flags are set last
    flags: set[Flag]
    raw: Block  # the usable readings, as they were acquired
    values: Floats  # the same readings, corrected and converted as the result is
    missing: Ints | None  # how many readings were lost before each, if any were
    interval: int | None  # nanoseconds between readings, where the channel has a rate
    resolution: float | None  # one step of the raw readings, where that is stated
    gain: float = 1.0  # the size of a small change in the result, over that in the raw readings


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
