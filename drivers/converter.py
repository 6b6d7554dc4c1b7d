"""What the drivers of analogue-to-digital converters share."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.base import Input
from drivers.errors import LinkError, SettingError

T = TypeVar("T")


def connected(connection: T | None) -> T:
    if connection is None:
        raise LinkError("not connected")
    return connection


def railed(counts: NDArray[Any], lowest: int, highest: int, step: float) -> NDArray[np.float64]:
    """Counts as readings. The code at either end stands for everything beyond it, so it is an overload."""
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
