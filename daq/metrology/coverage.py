"""Turns the terms of an uncertainty budget into a coverage interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from scipy import special

from daq.metrology import convolution
from daq.metrology.distributions import t_factor
from daq.metrology.uncertain import Term, combined, effective_dof

# VNIIM (1972), 8.1: outside these ratios of θ to S, one of the two parts is neglected.
RANDOM_ONLY_BELOW = 0.8
SYSTEMATIC_ONLY_ABOVE = 8.0
_LIMIT_FACTORS = {0.9: 0.95, 0.95: 1.1, 0.99: 1.4}  # its table 7.8


class Method(StrEnum):
    """The way in which an interval is worked out. docs/methods.md describes each."""

    CONVOLUTION = "convolution"
    GUM = "gum"
    KURTOSIS = "kurtosis"
    ENTROPY = "entropy"
    GOST = "gost"
    ARITHMETIC = "arithmetic"


class Interval(NamedTuple):
    """The half-width of an interval, and the probability that it covers."""

    expanded: float
    p: float


@dataclass(frozen=True)
class Coverage:
    """How intervals are to be given: the method and the probability.

    A fixed `k` belongs to the GUM method.
    """

    method: Method = Method.CONVOLUTION
    p: float = 0.95
    k: float | None = None

    def interval(self, terms: list[Term]) -> Interval:
        """Work out the interval for the sum of these independent errors."""
        u = combined(terms)
        if u == 0:
            return Interval(0.0, self.p)
        if self.k is not None:
            return Interval(self.k * u, self._covered_by_k(self.k, terms))
        if self.method is Method.ENTROPY:
            total = convolution.ErrorSum(terms, tail=1e-4, steps=1024)
            error = total.entropy_error()
            return Interval(error, round(total.probability(error), 4))
        return Interval(_HALF_WIDTHS[self.method](terms, self.p), self.p)

    def _covered_by_k(self, k: float, terms: list[Term]) -> float:
        """Return the probability to state for a fixed `k`.

        That is `p`, unless the factor falls short of it: a fixed k must not claim more than it covers.
        """
        covered = 2 * float(special.stdtr(min(effective_dof(terms), 1e9), k)) - 1
        return min(self.p, round(covered, 2 if covered < 0.99 else 4))


def systematic_limit(terms: list[Term], p: float = 0.95) -> float:
    """Return θ, the limit of the type B errors together (VNIIM 7.7).

    An error with no limit counts as rectangular.
    """
    limits = []
    for term in terms:
        if term.type == "B":
            limit = term.shape.half_width
            limits.append(term.u * (limit if limit < math.inf else math.sqrt(3)))
    factor = _LIMIT_FACTORS.get(p) or t_factor(p, math.inf) / math.sqrt(3)
    return min(factor * math.hypot(*limits), sum(limits))


def useful_readings(s: float, theta: float) -> float:
    """Return how many independent readings of scatter `s` are worth averaging (VNIIM, formula 8.3)."""
    return (SYSTEMATIC_ONLY_ABOVE * s / theta) ** 2 if theta > 0 else math.inf


def _gum(terms: list[Term], p: float) -> float:
    return combined(terms) * t_factor(p, effective_dof(terms))


def _kurtosis(terms: list[Term], p: float) -> float:
    """Return the half-width by Reznik's method (1970), from the kurtosis of the sum.

    It is widened by t/z where the degrees of freedom are few, which he does not treat.
    """
    u = combined(terms)
    kurtosis = 3 + sum((term.shape.kurtosis - 3) * (term.u / u) ** 4 for term in terms)
    few_dof = t_factor(p, effective_dof(terms)) / t_factor(p, math.inf)
    return u * _exponential_power_quantile(kurtosis, p) * few_dof


def _exponential_power_quantile(kurtosis: float, p: float) -> float:
    """Return the half-width that holds `p` of the exponential-power law with this kurtosis.

    The density is exp(−|x|^(1/a)) at unit variance. It is rectangular as a → 0, at kurtosis 1.8.
    """
    low, high = 0.01, 2.0
    for _ in range(40):
        a = (low + high) / 2
        if math.lgamma(5 * a) + math.lgamma(a) - 2 * math.lgamma(3 * a) < math.log(kurtosis):
            low = a
        else:
            high = a
    if a < 0.0101:
        return math.sqrt(3) * p
    return math.pow(special.gammaincinv(a, p), a) * math.exp((math.lgamma(a) - math.lgamma(3 * a)) / 2)


def _random(terms: list[Term]) -> list[Term]:
    return [term for term in terms if term.type == "A"]


def _gost(terms: list[Term], p: float) -> float:
    """Return the half-width by VNIIM 8.2, which later became GOST 8.207."""
    theta, s = systematic_limit(terms, p), combined(_random(terms))
    if theta < RANDOM_ONLY_BELOW * s:
        return _gum(_random(terms), p)
    if theta > SYSTEMATIC_ONLY_ABOVE * s:
        return theta
    s_theta = combined(term for term in terms if term.type == "B")
    return (theta + _gum(_random(terms), p)) / (s_theta + s) * combined(terms)


def _arithmetic(terms: list[Term], p: float) -> float:
    """Return the systematic limit plus the random half-width (Novitsky and Zograf, 4-7)."""
    return systematic_limit(terms, p) + _gum(_random(terms), p)


_HALF_WIDTHS: dict[Method, Callable[[list[Term], float], float]] = {
    Method.CONVOLUTION: convolution.half_width,
    Method.GUM: _gum,
    Method.KURTOSIS: _kurtosis,
    Method.GOST: _gost,
    Method.ARITHMETIC: _arithmetic,
}
