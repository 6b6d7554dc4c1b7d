"""Running medians of three and five, as a few comparisons: several times as quick as a general filter."""

from typing import Literal

import numpy as np

from daq.metrology.arrays import Floats


def median_of_three(values: Floats) -> Floats:
    """Replace each value by the median of it and its two neighbours. The two ends stay as they are."""
    return np.concatenate((values[:1], _middle(values[:-2], values[1:-1], values[2:]), values[-1:]))


def median_of_five(values: Floats, ends: Literal["mirror", "nearest"]) -> Floats:
    """Replace each value by the median of it and its four neighbours.

    There must be three values or more. `ends` says how the series is continued beyond its ends.
    """
    outside = (values[2:0:-1], values[-2:-4:-1]) if ends == "mirror" else ([values[0]] * 2, [values[-1]] * 2)
    padded = np.concatenate((outside[0], values, outside[1]))
    lower, upper = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    # Neither the least nor the greatest of the four neighbours can be the median.
    return _middle(np.maximum(lower[:-3], lower[3:]), np.minimum(upper[:-3], upper[3:]), values)


def running_median(values: Floats, size: int) -> Floats:
    """Replace each value by the median of the `size` around it. The series is mirrored at its ends."""
    from scipy import ndimage  # only now, since it is slow to load and a steady channel does without it

    return np.asarray(ndimage.median_filter(values, size, mode="mirror"))


def _middle(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
