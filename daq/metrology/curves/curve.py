"""A fitted curve y = f(x, ...), with its uncertainty.

Methods take one number or array for each factor, and broadcast them. Where the curve is undefined they
give NaN or an infinity, and no warning.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from daq.metrology.arrays import Floats, Mask
from daq.metrology.curves.basis import MAX_DEGREE, KnotTable, Polynomials
from daq.metrology.curves.forms import FORMS, PLAIN, RECIPROCAL, SAME, CurveForm

_EDGE = 1e-9  # of the range: rounding must not put a calibration point outside it


@dataclass(frozen=True)
class Variable:
    """The name, unit and range of a factor or of y.

    `low` to `high` is a factor's valid range. For y it is the range of the curve over the points.
    """

    name: str
    low: float
    high: float
    unit: str | None = None  # not stated


@dataclass(frozen=True, eq=False)
class Curve:
    """A calibration curve of the form V(y) = basis(U(x)) · weights.

    U and V change nothing unless `model` is one of `FORMS`. `root` times its transpose is the covariance of
    `weights`, so each of its columns is one independent error. `coefficients` and `covariance` say the same
    in the model's own formula, and are only for people.
    """

    model: str
    x: tuple[Variable, ...]
    y: Variable
    basis: Polynomials | KnotTable
    weights: Floats
    root: Floats
    dof: float  # of all the components together; infinite if the points' uncertainties were given
    coefficients: Floats
    covariance: Floats
    date: str = ""  # ISO 8601
    misfit: bool = False  # it misses its own points beyond doubt, so its covariance does not bound its error

    @property
    def form(self) -> CurveForm:
        return FORMS.get(self.model, PLAIN)

    @np.errstate(all="ignore")
    def value(self, *x: ArrayLike) -> Floats:
        points, shape = self._points(x)
        return self._value(points).reshape(shape)

    @np.errstate(all="ignore")
    def slope(self, *x: ArrayLike, factor: int = 0) -> Floats:
        """Return the derivative of y by one factor."""
        points, shape = self._points(x)
        inner = self.basis.design(self.form.x.forward(points), factor) @ self.weights
        chain = self.form.x.slope(points[:, factor]) / self.form.y.slope(self._value(points))
        return np.reshape(inner * chain, shape)

    @np.errstate(all="ignore")
    def components(self, *x: ArrayLike) -> Floats:
        """The curve's error in y, as independent signed parts along a last axis.

        A part is the same error at every point. All come from one estimate, with `dof` degrees of freedom.
        A table's last part is for interpolation. For the error in an inverted x, divide by minus the slope.
        """
        points, shape = self._points(x)
        parts = self.basis.design(self.form.x.forward(points)) @ self.root
        if isinstance(self.basis, KnotTable):
            parts = np.column_stack([parts, self.basis.interpolation(points[:, 0], self.weights)])
        parts = parts / self.form.y.slope(self._value(points))[:, None]
        return np.reshape(parts, (*shape, parts.shape[1]))

    def u(self, *x: ArrayLike) -> Floats:
        """Return the curve's own standard uncertainty in y."""
        return np.asarray(np.hypot.reduce(self.components(*x), axis=-1, initial=0.0))

    def covers(self, *x: ArrayLike) -> Mask:
        """Whether every factor is in its valid range."""
        points, shape = self._points(x)
        low, high = np.array([(each.low, each.high) for each in self.x]).T
        margin = _EDGE * (high - low)
        return np.reshape(((points >= low - margin) & (points <= high + margin)).all(axis=1), shape)

    def has_pole(self) -> bool:
        """Whether the formula breaks down somewhere in the valid range."""
        first = self.x[0]
        if not self.form.x.holds(first.low, first.high):
            return True
        return self.form.y is RECIPROCAL and not np.prod(np.sign(self.value([first.low, first.high]))) > 0

    def direction(self, factor: int = 0) -> int:
        """Return 1 if y rises with `factor` throughout the valid range, -1 if it falls, and otherwise 0.

        With 0 the curve has no inverse. The test is exact along `factor`, and is made on a grid of the
        other factors.
        """
        if self.has_pole():
            return 0
        own = self.x[factor]
        if isinstance(self.basis, KnotTable):
            slopes = np.diff(self.weights)
        elif len(self.x) == 1 and max(self.basis.terms) == (1,):  # a line, perhaps in changed variables
            slopes = self.slope([own.low, own.high])
        else:
            steps = {1: 1, 2: 17, 3: 5}.get(len(self.x), 2)
            grid = [np.linspace(each.low, each.high, steps) for each in self.x if each is not own]
            slopes = np.concatenate([self._extreme_slopes(factor, at) for at in itertools.product(*grid)])
        least = 1e-12 * np.abs(slopes).max()
        if (slopes > least).all():
            return 1
        return -1 if (slopes < -least).all() else 0

    @np.errstate(all="ignore")
    def invert(self, y: ArrayLike, *others: ArrayLike, factor: int = 0) -> Floats:
        """Find the value of `factor` that gives `y`, with the other factors, in their order, at `others`.

        The curve's `direction` must not be 0. Past the valid range the curve is followed until it turns,
        and a `y` that it does not reach gives NaN.
        """
        target, *rest = np.broadcast_arrays(*(np.asarray(each, float) for each in (y, *others)))
        shape, own = target.shape, self.x[factor]
        target, rest = self.form.y.forward(target.ravel()), [each.ravel() for each in rest]

        def miss(at: Floats, by: int | None = None) -> Floats:
            points = np.column_stack([*rest[:factor], at, *rest[factor:]])
            return self.basis.design(points, by) @ self.weights - (target if by is None else 0)

        ends = np.sort(self.form.x.forward(np.array([own.low, own.high])))
        low, high = np.full(len(target), ends[0]), np.full(len(target), ends[1])
        below, above = miss(low), miss(high)
        if isinstance(self.basis, Polynomials) and max(term[factor] for term in self.basis.terms) == 1:
            found = low - below / miss(low, factor)
        else:
            sign, step = np.sign(miss((low + high) / 2, factor)), (ends[1] - ends[0]) / 1024
            lost = ~np.isfinite(below + above)
            for _ in range(100):
                down, up = (sign * below > 0) & ~lost, (sign * above < 0) & ~lost
                if not (down | up).any():
                    break
                lost |= down & (sign * miss(low, factor) <= 0) | up & (sign * miss(high, factor) <= 0)
                low, high = (
                    np.where(up, high, low - step * down),
                    np.where(down, low, high + step * up),
                )
                below, above, step = miss(low), miss(high), step * 1.25
            lost |= (sign * below > 0) | (sign * above < 0)
            found = (low + high) / 2
            for _ in range(100):  # Newton's steps, or halving where one would leave the bracket
                error = miss(found)
                low, high = np.where(sign * error < 0, found, low), np.where(sign * error > 0, found, high)
                newton = found - error / miss(found, factor)
                last, found = found, np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
                if (lost | (np.abs(found - last) <= 4e-16 * np.abs(ends).max())).all():
                    break
            found = np.where(lost, np.nan, found)
        return np.reshape(self._same_branch(self.form.x.back(found), target), shape)

    def _same_branch(self, x: Floats, changed_y: Floats) -> Floats:
        """Replace each solution by NaN if it lies beyond a pole of the form."""
        own = self.x[0]
        if self.form.x is not SAME:
            near = [self.form.x.holds(min(each, own.low), max(each, own.high)) for each in x]
            x = np.where(near, x, np.nan)
        if self.form.y is RECIPROCAL:
            x = np.where(changed_y * self.value(own.low) > 0, x, np.nan)
        return np.where(np.isfinite(x), x, np.nan)

    def _extreme_slopes(self, factor: int, others: tuple[float, ...]) -> Floats:
        def slope(at: Floats) -> Floats:
            return self.slope(*others[:factor], at, *others[factor:], factor=factor)

        ends = [self.x[factor].low, self.x[factor].high]
        turns = Chebyshev.interpolate(slope, MAX_DEGREE, ends).deriv().roots().real
        return slope(np.clip(np.append(turns, ends), ends[0], ends[1]))

    def _value(self, points: Floats) -> Floats:
        return self.form.y.back(self.basis.design(self.form.x.forward(points)) @ self.weights)

    def _points(self, x: tuple[ArrayLike, ...]) -> tuple[Floats, tuple[int, ...]]:
        if len(x) != len(self.x):
            raise TypeError(f"the curve has {len(self.x)} factors, not {len(x)}")
        columns = np.broadcast_arrays(*(np.asarray(each, float) for each in x))
        return np.column_stack([each.ravel() for each in columns]), columns[0].shape


def spans_of(model: str, x: tuple[Variable, ...]) -> tuple[tuple[float, float], ...]:
    """Return the factors' valid ranges after the model's change of variable."""
    change = FORMS.get(model, PLAIN).x
    ends = (np.sort(change.forward(np.array([each.low, each.high], float))) for each in x)
    return tuple((float(low), float(high)) for low, high in ends)


@np.errstate(all="ignore")
def stated(
    model: str, basis: Polynomials | KnotTable, weights: Floats, root: Floats
) -> tuple[Floats, Floats]:
    """Return the coefficients of the model's own formula, and their covariance."""
    matrix = basis.to_powers()
    coefficients, jacobian = FORMS.get(model, PLAIN).stated(matrix @ weights)
    spread = jacobian @ matrix @ root
    return coefficients.astype(float), (spread @ spread.T).astype(float)
