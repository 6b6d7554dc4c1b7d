"""Gathers all the statistics of one series into one analysis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daq.metrology.arrays import Floats, Mask
from daq.metrology.centres import FEWEST, Centre, estimate
from daq.metrology.outliers import OutlierRule, find_outliers
from daq.metrology.statistics.allan import Allan, allan_of
from daq.metrology.statistics.form import DistributionForm, form_of
from daq.metrology.statistics.mean import Mean, centred, mean_of
from daq.metrology.statistics.normality import Composite, Pearson, normality_of
from daq.metrology.statistics.pooling import Groups, groups_of
from daq.metrology.statistics.relations import Correlation, Trend, correlation_of, trend_of
from daq.metrology.statistics.spread import Sigma, ToleranceInterval, spread_of


@dataclass(frozen=True)
class Located:
    """The value of one centre of the series, with its uncertainty where that can be given."""

    value: float
    u: float | None  # its formula is for independent readings


@dataclass(frozen=True)
class Analysis:
    """All the statistics of one series. A part that cannot be computed, or was not asked for, is None."""

    mean: Mean
    centres: dict[str, Located]
    outliers: Mask
    without_outliers: Mean | None
    sigma: Sigma | None
    tolerance: ToleranceInterval | None
    normality: Composite | Pearson | None
    form: DistributionForm | None
    trend: Trend | None
    correlation: Correlation | None
    groups: Groups | None
    allan: Allan | None


def analyse(
    values: Floats,
    *,
    p: float = 0.95,
    content: float = 0.95,
    rule: OutlierRule = OutlierRule.GROSS,
    seconds: Floats | None = None,
    interval: float | None = None,
    other: Floats | None = None,
    labels: Sequence[str] | None = None,
) -> Analysis:
    """Work out all the statistics of a series of readings.

    `other` is a series to correlate with, and `labels` sort the readings into groups. Outliers count
    everywhere but in `without_outliers` and in `form`, where one would crowd the histogram into a single
    bar.
    """
    mean, deviations = mean_of(values, p), centred(values)[1]
    outliers = find_outliers(deviations, rule)
    sigma, tolerance = spread_of(deviations, mean, p, content) or (None, None)
    # The tests of normality need independent readings.
    stride = max(1, math.ceil(mean.n / sigma.dof - 0.2)) if sigma and mean.correlated else 1
    return Analysis(
        mean=mean,
        centres=_centres(values, mean),
        outliers=outliers,
        without_outliers=mean_of(values[~outliers], p) if outliers.any() and not outliers.all() else None,
        sigma=sigma,
        tolerance=tolerance,
        normality=normality_of(values[::stride]),
        form=form_of(values[~outliers]) if not outliers.all() else None,
        trend=trend_of(deviations, seconds, p),
        correlation=None if other is None else correlation_of(values, other, p),
        groups=None if labels is None else groups_of(_by_label(values, labels), p),
        allan=allan_of(deviations, interval),
    )


def _centres(values: Floats, mean: Mean) -> dict[str, Located]:
    found = {Centre.MEAN.value: Located(mean.mean, mean.u)}
    if len(values) >= FEWEST:
        ordered = np.sort(values)
        for centre in Centre:
            if centre is not Centre.MEAN:
                value, u, _ = estimate(ordered, centre)
                # Ties make some of these formulas give zero for readings that do scatter.
                found[centre.value] = Located(value, None if mean.correlated or (mean.s and not u) else u)
    return found


def _by_label(values: Floats, labels: Sequence[str]) -> dict[str, Floats]:
    """Sort the readings into groups by their labels.

    The groups are in order of first appearance, which Abbe's test takes for the order in time.
    """
    places: dict[str, list[int]] = {}
    for place, label in enumerate(labels):
        places.setdefault(label, []).append(place)
    return {label: values[where] for label, where in places.items()}
