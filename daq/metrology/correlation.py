"""The correlation between uncertain quantities, where a datasheet's error applies at several places."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from daq.metrology.arrays import Floats
from daq.metrology.places import Member, at_worst
from daq.metrology.uncertain import Source, Uncertain, members_of

Family = Mapping[Source, float]

_UNEXPLAINED = 1e-4  # of a variance: left independent, it puts about 1 % of the error into a difference
_ROUNDING = 1e-12  # of a variance
_MOST_LEADERS = 400  # enough for a year of daily results; the work grows with the square of it


def covariance(one: Uncertain, other: Uncertain) -> float:
    """Return the covariance of two quantities, from the error sources that they share."""
    if one == other:
        return one.u**2
    products = [u * other.parts.get(source, 0.0) for source, u in one.parts.items() if not source.place]
    others = other.families()
    for name, family in one.families().items():
        if name in others:
            (size, a), (other_size, b) = _normalised(family), _normalised(others[name])
            products.append(size * other_size * _correlation(a, b))
    return math.fsum(products)


def _normalised(family: Family) -> tuple[float, list[Member]]:
    """Return the size of a family's sum, and its members scaled to a sum of size 1."""
    members = members_of(family)
    size = abs(at_worst(members)[0])
    return size, [each._replace(u=each.u / size) for each in members if size]


def _correlation(one: list[Member], other: list[Member]) -> float:
    """Return the correlation that gives the difference, or the sum, of two families its right size.

    It is 0 where nothing is known.
    """
    return _likeness(one, other, -1) - _likeness(one, other, 1) if one and other else 0.0


def _likeness(one: list[Member], other: list[Member], sign: int) -> float:
    """Return how far `one` plus `sign` times `other` cancels, from 0 for not at all to 1 for wholly."""
    total = {(name, place): u for name, place, u in one}
    for name, place, u in other:
        total[name, place] = total.get((name, place), 0.0) + sign * u
    left = at_worst([Member(name, place, u) for (name, place), u in total.items()])[0]
    return max(0.0, 1 - left * left / 2)


def factors(families: Sequence[Family]) -> tuple[Floats, Floats]:
    """Express one family's share in several quantities as sums of independent errors of unit variance.

    The result is each quantity's weights on the common errors, a row each, and its weight on one error of
    its own. Correlations that are each a worst case need not be possible all at once, so the nearest that
    are possible are taken. Each quantity keeps its exact size.
    """
    sizes, members = zip(*map(_normalised, families), strict=True)
    leaders, columns = _leaders(members)
    if not leaders:
        return np.zeros((len(sizes), 0)), np.zeros(len(sizes))
    variances, axes = np.linalg.eigh(columns[leaders])
    weights = axes[:, variances > _ROUNDING] * np.sqrt(variances[variances > _ROUNDING])
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    nearest = np.abs(columns).argmax(axis=1)
    likeness = np.clip(columns[np.arange(len(sizes)), nearest], -1, 1)
    return weights[nearest] * (likeness * sizes)[:, None], np.sqrt(1 - likeness**2) * sizes


def _leaders(members: Sequence[list[Member]]) -> tuple[list[int], Floats]:
    """Choose a few quantities so that each of the rest is closely correlated with one of them.

    Return their indices, and every quantity's correlation with each.
    """
    leaders: list[int] = []
    columns: list[Floats] = []
    left = np.array([float(bool(each)) for each in members])
    while len(leaders) < _MOST_LEADERS:
        leader = int(left.argmax())
        if not left[leader] > _UNEXPLAINED:
            break
        leaders.append(leader)
        columns.append(np.array([_correlation(members[leader], each) for each in members]))
        columns[-1][leader] = 1.0
        left = np.minimum(left, 1 - columns[-1] ** 2)
    return leaders, np.array(columns).T
