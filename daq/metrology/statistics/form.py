"""The histogram, and the form of the distribution (Novitsky and Zograf, chapter 5)."""

import math
from dataclasses import dataclass

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.centres import kurtosis

_FEWEST = 20  # readings
_FEWEST_TO_NAME = 50
# Kurtosis and entropy coefficient.
LAWS = {
    "arcsine": (1.5, math.pi / math.sqrt(8)),
    "rectangular": (1.8, math.sqrt(3)),
    "triangular": (2.4, math.sqrt(1.5 * math.e)),
    "normal": (3.0, math.sqrt(math.pi * math.e / 2)),
    "laplace": (6.0, math.e / math.sqrt(2)),
}
_SKEWED = 0.5
_FAR = (0.1, 0.45)  # from a law's counter-kurtosis and entropy coefficient: some other law


@dataclass(frozen=True)
class Histogram:
    """The number of readings in each bar. There is one more edge than there are bars."""

    edges: list[float]
    counts: list[int]


@dataclass(frozen=True)
class DistributionForm:
    """The figures that describe the form of a distribution, and the law that is nearest to them."""

    n: int
    skewness: float
    kurtosis: float
    counter_kurtosis: float
    entropy_coefficient: float
    entropy_error: float
    law: str | None
    also_possible: list[str]  # the laws that so few readings cannot tell from it
    histogram: Histogram


def step_of(values: Floats) -> float:
    """Return the spacing of the levels on which coarse readings keep falling, or 0 if they do not."""
    levels = np.unique(values)
    if not 2 <= len(levels) <= 0.7 * len(values):
        return 0.0
    gaps = np.diff(levels)
    step = float(np.quantile(gaps, 0.25, method="lower"))
    single = gaps[np.abs(gaps - step) < 0.4 * step]
    return float(single.mean())  # printing rounds each level a little


def histogram(values: Floats) -> Histogram:
    """Count the readings into bars. Their number is odd, by formula 5-11.

    For coarse readings each bar is a whole number of steps wide instead, or bars and steps would beat.
    """
    n, low, high = len(values), float(values.min()), float(values.max())
    bars = max(3, int(min((kurtosis(values - low) + 1.5) / 6, 1.25) * n**0.4) // 2 * 2 + 1)
    width, span = (high - low) / bars, high - low
    if (step := step_of(values)) and span / step < 1e9:
        levels = round(span / step) + 1
        each = math.ceil(levels / bars)
        bars, width = math.ceil(levels / each), each * span / (levels - 1)
        low -= (0.5 + (bars * each - levels) // 2) * width / each
    edges = low + width * np.arange(bars + 1)
    edges[-1] = max(edges[-1], high)  # rounding may have left it a hair short
    return Histogram(edges.tolist(), np.histogram(values, edges)[0].tolist())


def form_of(values: Floats) -> DistributionForm | None:
    """Describe the distribution of the readings. Return None if they are too few, or do not scatter."""
    n, deviations = len(values), values - values[0]
    if n < _FEWEST or not (s := float(deviations.std(ddof=1))):
        return None
    scores = (deviations - deviations.mean()) / deviations.std()
    skewness, peak, bars = float(np.mean(scores**2 * scores)), kurtosis(scores), histogram(values)
    shares = np.array([count / n for count in bars.counts if count])
    width = (bars.edges[-1] - bars.edges[0]) / len(bars.counts)
    error = width / 2 * math.exp(-float(shares @ np.log(shares)))
    named = n >= _FEWEST_TO_NAME and len(shares) > 2 and abs(skewness) < max(_SKEWED, 4 * math.sqrt(6 / n))
    law = _nearest(peak**-0.5, error / s) if named else None
    others = [name for name in LAWS if law and name != law and _is_possible(name, peak, n)]
    return DistributionForm(n, skewness, peak, peak**-0.5, error / s, error, law, others, bars)


def _nearest(counter_kurtosis: float, coefficient: float) -> str | None:
    """Name the nearest law on the chart of section 5-7, or return None if none is near.

    Bars blur the entropy of a law with sharp edges, so the entropy weighs less.
    """
    distances = {
        name: math.hypot((counter_kurtosis - peak**-0.5) / _FAR[0], (coefficient - entropy) / _FAR[1])
        for name, (peak, entropy) in LAWS.items()
    }
    name = min(distances, key=lambda each: distances[each])
    return name if distances[name] < 1.2 else None


def _is_possible(law: str, found: float, n: int) -> bool:
    """Whether `n` readings of this law could well show the kurtosis that was `found`.

    The counter-kurtosis must be within 2.5 standard deviations of the law's. Section 5-6 gives its scatter.
    """
    peak = LAWS[law][0]
    return bool(abs(math.sqrt(peak / found) - 1) < 2.5 * (peak**2 - 1) ** 0.75 / math.sqrt(29 * n))
