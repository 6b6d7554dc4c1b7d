"""Comparing groups of readings, and joining them into one result (VNIIM 1972, sections 5 and 6)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from daq.metrology.arrays import Floats
from daq.metrology.distributions import t_factor
from daq.metrology.groups import GroupMoments, abbe_p_value, compare_moments, moments_of

RISK = 0.05  # of each test


@dataclass(frozen=True)
class GroupSummary:
    """One group's label, size, mean and standard deviation."""

    name: str
    n: int
    mean: float
    s: float | None


@dataclass(frozen=True)
class Welch:
    """The outcome of Welch's test, which compares the means of groups whose variances differ."""

    f: float
    dof: float
    p_value: float


@dataclass(frozen=True)
class PooledMean:
    """The one result that all the groups give together, and the method by which they were joined."""

    method: str  # "all_readings", "weighted" or "group_means"
    mean: float
    u: float
    dof: float
    expanded: float


@dataclass(frozen=True)
class Groups:
    """The analysis of variance of several groups, with the verdicts and the pooled mean."""

    count: int
    f: float | None
    f_p_value: float | None
    bartlett: float | None
    bartlett_p_value: float | None
    abbe: float | None
    abbe_p_value: float | None
    welch: Welch | None  # the test of the means that holds where the variances differ
    dof_between: int
    dof_within: int
    mean_square_between: float | None
    mean_square_within: float | None
    r_squared: float | None
    s_within: float | None
    s_between: float | None  # what the groups add, beyond the scatter within them (formula 6.8)
    variances_agree: bool | None
    means_agree: bool | None
    pooled: PooledMean | None
    members: list[GroupSummary]


def groups_of(groups: Mapping[str, Floats], p: float) -> Groups:
    """Test whether the groups' variances and means agree, and pool them in the way that this allows."""
    moments = moments_of(list(groups.values()))
    found, sizes, count = compare_moments(moments), moments.sizes, len(groups)
    n, between, within = int(sizes.sum()), moments.between, moments.within
    f_p = None if found.f is None else float(special.fdtrc(count - 1, n - count, found.f))
    scattering = int(np.count_nonzero(sizes > 1))
    bartlett_p = None if found.bartlett is None else float(special.chdtrc(scattering - 1, found.bartlett))
    welch, variances_agree = _welch(moments), None if bartlett_p is None else bartlett_p > RISK
    means_p = welch.p_value if welch and variances_agree is False else f_p
    means_agree = None if means_p is None else means_p > RISK
    if within == 0 and between is not None:
        means_agree = between == 0
    explained, s_between = (between or 0) * (count - 1), None
    total = explained + (within or 0) * (n - count)
    if between is not None and within is not None:
        s_between = math.sqrt(max(between - within, 0) * (count - 1) / (n - float(sizes @ sizes) / n))
    weighted = welch is not None and variances_agree is False
    return Groups(
        count=count,
        f=found.f,
        f_p_value=f_p,
        bartlett=found.bartlett,
        bartlett_p_value=bartlett_p,
        abbe=found.abbe,
        abbe_p_value=abbe_p_value(found.abbe, count),
        welch=welch,
        dof_between=count - 1,
        dof_within=n - count,
        mean_square_between=between,
        mean_square_within=within,
        r_squared=explained / total if total else None,
        s_within=None if within is None else math.sqrt(within),
        s_between=s_between,
        variances_agree=variances_agree,
        means_agree=means_agree,
        pooled=_pool(moments, total, bool(means_agree), weighted, p) if count > 1 else None,
        members=_members(list(groups), moments),
    )


def _members(names: Sequence[str], moments: GroupMoments) -> list[GroupSummary]:
    columns = moments.sizes.tolist(), moments.means.tolist(), moments.variances.tolist()
    return [
        GroupSummary(name, n, moments.origin + mean, math.sqrt(variance) if n > 1 else None)
        for name, n, mean, variance in zip(names, *columns, strict=True)
    ]


def _weighting(moments: GroupMoments) -> tuple[Floats, float, Floats]:
    """Return the weights of the means, their weighted mean, and each one's share of the weight."""
    weights = moments.sizes / moments.variances
    shares = weights / weights.sum()
    return weights, float(shares @ moments.means), shares


def _welch(moments: GroupMoments) -> Welch | None:
    count = len(moments.sizes)
    if count < 2 or not moments.variances.all():
        return None
    weights, mean, shares = _weighting(moments)
    doubt = float(np.sum((1 - shares) ** 2 / (moments.sizes - 1))) / (count**2 - 1)
    f = float(weights @ (moments.means - mean) ** 2) / (count - 1) / (1 + 2 * (count - 2) * doubt)
    return Welch(f, 1 / (3 * doubt), float(special.fdtrc(count - 1, 1 / (3 * doubt), f)))


def _pool(moments: GroupMoments, squares: float, agree: bool, weighted: bool, p: float) -> PooledMean:
    n, count = int(moments.sizes.sum()), len(moments.sizes)
    if not agree:  # each group has an error of its own, which more readings in it do not reduce
        method, mean, dof = "group_means", float(moments.means.mean()), float(count - 1)
        variance = float(moments.means.var(ddof=1)) / count
    elif weighted:  # formula 6.9, with Meier's allowance for weights that are themselves estimates
        (weights, mean, shares), dofs = _weighting(moments), moments.sizes - 1
        method, dof = "weighted", 1 / float(np.sum(shares**2 / dofs))
        variance = (1 + 4 * float(np.sum(shares * (1 - shares) / dofs))) / float(weights.sum())
    else:  # formulas 6.1 and 6.2
        method, mean, variance, dof = "all_readings", moments.mean, squares / (n * (n - 1)), n - 1
    u = math.sqrt(variance)
    return PooledMean(method, moments.origin + mean, u, dof, t_factor(p, dof) * u)
