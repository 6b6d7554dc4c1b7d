"""The mean over time of published results, with the slow noise that only their scatter shows."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.metrology.distributions import Distribution, Shape, t_factor
from daq.metrology.statistics.scatter import Hint, SeriesScatter, judge
from daq.metrology.uncertain import Source, Uncertain, combined, weighted_sum
from daq.pipeline.random_part import MATTERS

_NOTICED = 0.3  # of what matters: less is not worth a line in the budget
_HIDDEN = 3  # times the stated noise of a mean: what correlation between its results may hide


class TimeMean(NamedTuple):
    """A mean of results, with what their scatter says about its uncertainty."""

    quantity: Uncertain
    doubtful: bool  # the scatter matters, and is too slow or too large to be sure of
    noise_matters: bool  # it would, were the results' noise correlated


def mean_over_time(series: Sequence[Sequence[Uncertain]], signal: str | None, hint: Hint) -> TimeMean:
    """Averages results, and adds a line for any scatter between them that their own noise does not explain.

    Each of `series` is one channel's results, in order of time. `signal` is as for a channel.
    """
    count = sum(map(len, series))
    mean = weighted_sum((1 / count, each) for results in series for each in results)
    fixed = MATTERS * combined(term for term in mean.terms() if term.type == "B")
    excess, dof, doubtful, correlated = 0.0, math.inf, False, 0.0
    for results in series:
        values, share = np.array([each.value for each in results]), len(results) / count
        noise = math.hypot(*map(_noise, results)) / math.sqrt(len(results))
        found = SeriesScatter()
        if signal != "varying" and np.isfinite(values).all():
            found = judge(values, noise, math.hypot(noise, results[0].u), steady=bool(signal), hint=hint)
        stated = _noise(mean if len(series) == 1 else weighted_sum((1 / len(results), x) for x in results))
        correlated += share * max(min(noise, _HIDDEN * stated), found.u)
        if found.u > stated:
            # Channels may wander together, so their shares add in full.
            excess += share * math.sqrt(found.u - stated) * math.sqrt(found.u + stated)
            dof = min(dof, found.dof)
        reach = found.u * t_factor(0.95, found.dof) / 2 if found.u else float(np.ptp(values)) / 2
        doubtful |= found.doubtful and share * reach > fixed
    if excess > _NOTICED * fixed:
        mean += Uncertain(0.0, {_source(mean, dof): excess})
    return TimeMean(mean, doubtful, correlated > fixed)


def _noise(quantity: Uncertain) -> float:
    return math.hypot(*[u for source, u in quantity.parts.items() if source.type == "A"])


def _source(mean: Uncertain, dof: float) -> Source:
    """Makes the source of the scatter. Its id comes from what was averaged, so one mean has one error."""
    names = "\n".join([f"{mean.value:.12g}", *sorted(source.id for source in mean.parts)])
    digest = hashlib.sha256(names.encode(errors="replace")).hexdigest()[:16]
    return Source(f"scatter/{digest}", "scatter between results", "A", Shape(Distribution.STUDENT, dof))
