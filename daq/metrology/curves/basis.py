"""The functions of which a curve is a weighted sum. Points are rows, with a column for each factor."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from daq.metrology.arrays import Floats

Term = tuple[int, ...]  # the power of each factor

MAX_DEGREE = 12
MAX_FACTORS = 8
MAX_KNOTS = 200


def terms_up_to(degree: int, factors: int) -> tuple[Term, ...]:
    """List a polynomial's terms by degree, and then in the order of the factors: 1, x, z, x², x·z, z²."""
    return tuple(
        tuple(chosen.count(factor) for factor in range(factors))
        for total in range(degree + 1)
        for chosen in itertools.combinations_with_replacement(range(factors), total)
    )


def divides(low: Term, high: Term) -> bool:
    """Whether the term `low` is a proper factor of `high`, as x is of x·z."""
    return low != high and all(a <= b for a, b in zip(low, high, strict=True))


def complete(terms: tuple[Term, ...]) -> bool:
    """Whether every term comes with those that divide it. Only then may the origin be moved."""
    return all(
        (*term[:index], power - 1, *term[index + 1 :]) in terms
        for term in terms
        for index, power in enumerate(term)
        if power
    )


@dataclass(frozen=True)
class Polynomials:
    """A basis of products of Chebyshev polynomials over `spans`, or of plain powers if there are none.

    Powers of an x far from zero are nearly the same function, and their sum cancels most of its digits.
    """

    terms: tuple[Term, ...]
    spans: tuple[tuple[float, float], ...] | None = None

    def design(self, points: Floats, by: int | None = None) -> Floats:
        """Return each function's value at each point, or with `by` its derivative by that factor."""
        product = np.ones((len(points), len(self.terms)), points.dtype)
        for factor, powers in enumerate(np.array(self.terms).T):
            x, degree, half = points[:, factor], int(powers.max()), 1.0
            if self.spans:
                middle, half = self._scale(factor)
                values = chebyshev.chebvander((x - middle) / half, degree)
            else:
                values = polynomial.polyvander(x, degree)
            if factor == by:
                derive = chebyshev.chebder if self.spans else polynomial.polyder
                derivatives = derive(np.eye(degree + 1)) / half
                values = values[:, : len(derivatives)] @ derivatives
            product *= values[:, powers]
        return product

    def to_powers(self) -> Floats:
        """Return the matrix that takes weights to coefficients of powers, in extended precision."""
        matrix = np.ones((len(self.terms),) * 2, np.longdouble)
        if not self.spans:
            return np.eye(len(self.terms))
        for factor, powers in enumerate(np.array(self.terms).T):
            middle, half = (np.longdouble(each) for each in self._scale(factor))
            one = np.zeros((powers.max() + 1,) * 2, np.longdouble)
            one[0, 0] = 1
            for k in range(1, len(one)):
                raised = (np.roll(one[:, k - 1], 1) - middle * one[:, k - 1]) / half
                one[:, k] = raised if k == 1 else 2 * raised - one[:, k - 2]
            matrix *= one[np.ix_(powers, powers)]
        return matrix  # type: ignore[return-value]

    def _scale(self, factor: int) -> tuple[float, float]:
        assert self.spans
        low, high = self.spans[factor]
        return (low + high) / 2, (high - low) / 2


@dataclass(frozen=True, eq=False)
class KnotTable:
    """A basis of straight lines between `knots`, continued past the ends.

    The weights are the values at the knots.
    """

    knots: Floats

    def design(self, points: Floats, by: int | None = None) -> Floats:
        """Return each knot's share in the value at each point, or with `by` its share in the slope."""
        x, rows = points[:, 0], np.arange(len(points))
        left = self._segment(x)
        width = np.diff(self.knots)[left]
        share = (x - self.knots[left]) / width
        design = np.zeros((len(x), len(self.knots)), points.dtype)
        design[rows, left] = 1 - share if by is None else -1 / width
        design[rows, left + 1] = share if by is None else 1 / width
        return design

    def to_powers(self) -> Floats:
        return np.eye(len(self.knots))

    def interpolation(self, x: Floats, values: Floats) -> Floats:
        """Estimate the error of interpolating along a straight line at each `x`.

        It is the chord's distance from the more bent of the two parabolas through a neighbouring knot.
        """
        if len(self.knots) < 3:
            return np.zeros_like(x)
        bends = np.diff(np.diff(values) / np.diff(self.knots)) / (self.knots[2:] - self.knots[:-2])
        padded, left = np.pad(np.abs(bends), 1), self._segment(x)
        bend = np.maximum(padded[left], padded[left + 1])
        error: Floats = bend * (x - self.knots[left]) * (self.knots[left + 1] - x)
        return error

    def _segment(self, x: Floats) -> "np.typing.NDArray[np.intp]":
        return np.clip(np.searchsorted(self.knots, x, "right") - 1, 0, len(self.knots) - 2)
