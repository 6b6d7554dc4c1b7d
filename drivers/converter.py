"""What the drivers of analogue-to-digital converters share."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.base import ChannelKeysT, Input, InstrumentKeysT, StreamingDriver
from drivers.errors import LinkError, SettingError

T = TypeVar("T")


class Scans(NamedTuple):
    """Times are in seconds of the converter's own clock, from its first scan."""

    values: NDArray[np.float64]  # one row a scan, one column an input; there may be no rows
    times: NDArray[np.float64]
    now: float  # the latest time that the converter is known to have reached


class ClockedStream(StreamingDriver[InstrumentKeysT, ChannelKeysT]):
    """A converter whose own clock paces its scans. It takes none before the first is asked for."""

    @abstractmethod
    def read_scans(self) -> Scans:
        """All that has come. Returns many times a second, however low the rate."""

    def read(self) -> NDArray[np.float64]:
        while not len(values := self.read_scans().values):
            pass
        return values


@contextmanager
def refusing_to_open() -> Iterator[None]:
    """For settings that are wrong only together, where nobody has checked them before opening."""
    try:
        yield
    except SettingError as error:
        raise LinkError(f"`{error.key}`: {str(error).rstrip('.')}") from None


def connected(connection: T | None) -> T:
    if connection is None:
        raise LinkError("not connected")
    return connection


def clipped(number: float, lowest: float, highest: float) -> float:
    """The code at either end stands for everything beyond it, so it is an overload."""
    return -math.inf if number <= lowest else math.inf if number >= highest else number


def railed(counts: NDArray[Any], lowest: int, highest: int, step: float) -> NDArray[np.float64]:
    """A block of counts as readings, each `clipped`."""
    values: NDArray[np.float64] = counts.astype(np.float64) * step
    values[counts <= lowest] = -math.inf
    values[counts >= highest] = math.inf
    return values


def common_rate(inputs: Sequence[Input[Any]]) -> float | None:
    """The rate of a converter that scans all its inputs together, where the settings give one."""
    rates = sorted({each.rate for each in inputs if each.rate})
    if len(rates) > 1:
        raise SettingError(
            "rate",
            f"the inputs are scanned together, but have rates of {rates[0]:g} and {rates[-1]:g} Hz. "
            "Give them one `rate`, and thin a channel out with `average`.",
        )
    return rates[0] if rates else None
