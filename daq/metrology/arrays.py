"""Names for the array types, and quick forms of the reductions that every window needs.

numpy's own spend microseconds on options before they touch a number, which is all that a short window
costs.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def mean_of(values: Floats) -> float:
    return float(np.add.reduce(values)) / len(values) if len(values) != 1 else float(values[0])


def share_of(mask: Mask) -> float:
    return int(np.count_nonzero(mask)) / len(mask)


def lowest(values: Floats | Ints) -> Any:
    """Return the least value as a Python number, or NaN if any value is NaN."""
    return values.item(values.argmin())


def highest(values: Floats | Ints) -> Any:
    """Return the greatest value as a Python number, or NaN if any value is NaN."""
    return values.item(values.argmax())


def quiet_levels(values: Floats) -> tuple[float, ...]:
    """Return the one or two numbers that `values` consist of, the lower first, or () if there are more."""
    low, high = lowest(values), highest(values)
    if low == high:
        return (low,)
    return () if np.count_nonzero((values != low) & (values != high)) else (low, high)


def differences(values: NDArray[Any]) -> NDArray[Any]:
    return values[1:] - values[:-1]  # type: ignore[no-any-return]


def quantile_of(ordered: Floats, level: float) -> Any:
    """Return a quantile of sorted values, or of each sorted column, as `numpy.quantile` would."""
    below, beyond = divmod(level * (len(ordered) - 1), 1)
    low = ordered[int(below)]
    return low + beyond * (ordered[int(below) + 1] - low) if beyond else low
