"""The fitting methods, against published values, other implementations and simulation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, optimize, stats

from daq.metrology.curves.adequacy import adequacy, agreement, runs, signs
from daq.metrology.curves.choice import choose
from daq.metrology.curves.fitting import fit
from daq.metrology.curves.points import FitMethod, Points, Recipe

from support.curve_coverage import coverage

FORMS = {
    "exp": lambda x, a, b: a * np.exp(b * x),
    "exp-reciprocal": lambda x, a, b: a * np.exp(b / x),
    "reciprocal": lambda x, a, b: 1 / (a + b * x),
    "hyperbola": lambda x, a, b: a + b / x,
    "saturation": lambda x, a, b: x / (a + b * x),
    "log": lambda x, a, b: a + b * np.log(x),
    "reciprocal-log": lambda x, a, b: a + b / np.log(x),
    "power": lambda x, a, b: a * x**b,
}


def points(x, y, **more):
    x = np.array(x, float)
    return Points(x.reshape(len(x), -1), np.array(y, float), **more)


def noise(n, seed=1):
    return np.random.default_rng(seed).normal(size=n)


def u_of(found):
    return np.sqrt(np.diag(found.curve.covariance))


def exact_polynomial(x, y, degree):
    x, y, size = [Fraction(each) for each in x], [Fraction(each) for each in y], degree + 1
    moments = [sum(each**k for each in x) for k in range(2 * size)]
    rows = [[*moments[i : i + size], sum(b * a**i for a, b in zip(x, y, strict=True))] for i in range(size)]
    for i in range(size):
        pivot = [each / rows[i][i] for each in rows[i]]
        rows = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return np.array([float(row[-1]) for row in rows])


@pytest.mark.parametrize("degree", [3, 10])
@pytest.mark.parametrize(
    "x", [np.linspace(1000, 1010, 21), np.linspace(-9, -3, 25), np.geomspace(1, 1000, 25)], ids=range(3)
)
def test_badly_conditioned_polynomials_are_within_a_digit_of_qr(x, degree):
    x = x.astype(np.float32).astype(float)  # short fractions
    y = np.sin(3 * (x - x[0]) / np.ptp(x)) + 1e-3 * noise(len(x))
    exact = exact_polynomial(x, y, degree)
    q, r = np.linalg.qr(np.vander(x, degree + 1, increasing=True))
    by_qr = np.abs(linalg.solve_triangular(r, q.T @ y) / exact - 1).max()
    ours = np.abs(fit(points(x, y), f"poly:{degree}").curve.coefficients / exact - 1).max()
    assert ours <= min(10 * by_qr, 1e-7)


@pytest.mark.parametrize("name", FORMS)
def test_a_linearised_form_matches_a_nonlinear_fit_and_is_recognised(name):
    x = np.linspace(1.5, 6, 20)
    y = FORMS[name](x, 2, 0.7) + 1e-5 * noise(20)
    expected, covariance = optimize.curve_fit(FORMS[name], x, y, (2, 0.7))
    found = choose(points(x, y), "auto", Recipe()).fit
    curve = found.curve
    assert curve.model == name
    assert (np.abs(curve.coefficients - expected) < 0.01 * u_of(found)).all()
    assert curve.covariance == pytest.approx(covariance, rel=2e-3, abs=0)
    assert curve.slope(3) == pytest.approx((curve.value(3.0001) - curve.value(2.9999)) / 2e-4, rel=1e-6)
    assert curve.invert(curve.value([1.4, 3, 7])) == pytest.approx([1.4, 3, 7], rel=1e-12)
    assert agreement(found, (2, 0.7)).verdict.passed
    assert not agreement(found, (2, 0.701)).verdict.passed


def test_york_on_pearsons_points():
    x = [0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4]
    y = [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5]
    ux = np.array([[1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]]).T ** -0.5
    uy = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5
    found = fit(points(x, y, ux=ux, uy=uy), "line", Recipe(FitMethod.YORK))
    assert found.curve.coefficients == pytest.approx([5.47991, -0.480533], rel=2e-6)
    assert u_of(found) == pytest.approx([0.29497, 0.057985], rel=2e-5)
    assert found.chi_squared == pytest.approx(11.866, rel=1e-4)


def test_york_for_a_parabola_finds_the_least_distance():
    x, ux, uy = np.arange(1, 11) + 0.05 * noise(10), 0.05, 0.1
    y = 1 + 0.3 * np.arange(1, 11) ** 2 + uy * noise(10, 2)

    def distances(v):
        return np.r_[(v[3:] - x) / ux, (np.polyval(v[2::-1], v[3:]) - y) / uy]

    best = optimize.least_squares(distances, np.r_[1, 0, 0.3, x], xtol=1e-14, ftol=1e-14)
    found = fit(points(x, y, ux=np.full((10, 1), ux), uy=np.full(10, uy)), "poly:2", Recipe(FitMethod.YORK))
    assert found.curve.coefficients == pytest.approx(best.x[:3], abs=1e-6)
    assert found.curve.covariance == pytest.approx(np.linalg.inv(best.jac.T @ best.jac)[:3, :3], rel=1e-4)


def test_slopes_with_errors_in_both_variables_follow_their_formulas():
    x, y = np.array([1, 2.2, 2.9, 4.1, 5, 6.3]), np.array([2.1, 3.9, 6.2, 8.1, 9.7, 12.4])
    (xx, xy), (_, yy) = np.cov(x, y)
    v, ranks = (yy - 4 * xx) / (2 * xy), np.array([5, 3, 1, -1, -3, -5])
    for method, more, slope in [
        (FitMethod.WALD, {}, (30.2 - 12.2) / (15.4 - 6.1)),
        (FitMethod.BARTLETT, {}, (22.1 - 6.0) / (11.3 - 3.2)),
        (FitMethod.HOUSNER_BRENNAN, {}, ranks @ y / (ranks @ x)),
        (FitMethod.ORTHOGONAL, {}, v + math.sqrt(v * v + 4)),
        (FitMethod.KNOWN_VARIANCE, {"ux": np.full((6, 1), 0.1)}, xy / (xx - 0.01)),
        (FitMethod.KNOWN_VARIANCE, {"uy": np.full(6, 0.2)}, (yy - 0.04) / xy),
    ]:
        found = fit(points(x[::-1], y[::-1], **more), "line", Recipe(method, variance_ratio=4))
        assert found.curve.coefficients == pytest.approx([y.mean() - slope * x.mean(), slope], rel=1e-9)


def test_huber_minimises_its_loss():
    x = np.arange(20.0)
    y = 1 + 2 * x + noise(20) + 30 * (x == 17)
    best = optimize.least_squares(
        lambda c: c[0] + c[1] * x - y, (1, 2), loss="huber", f_scale=1.5, ftol=1e-14
    )
    found = fit(points(x, y, uy=np.ones(20)), "line", Recipe(FitMethod.HUBER))
    assert found.curve.coefficients == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("method", [FitMethod.HUBER, FitMethod.TRIMMED])
def test_a_robust_line_withstands_a_blunder(method):
    x = np.arange(20.0)
    found = fit(points(x, 1 + 2 * x + 0.01 * noise(20) + 30 * (x == 19)), "line", Recipe(method))
    assert found.curve.coefficients == pytest.approx([1, 2], abs=0.01)
    assert found.set_aside[19]


def test_the_band_and_inverse_predictions_hold_the_truth_95_times_in_100():
    assert coverage("line", "least-squares", 700, n=6) == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize(
    ("coefficients", "model"), [((1, 2), "line"), ((1, 2, 0.1), "poly:2"), ((0, 1, 0, 0.2), "poly:3")]
)
def test_auto_finds_the_degree(coefficients, model):
    x = np.linspace(-3, 3, 25)
    choice = choose(points(x, np.polyval(coefficients[::-1], x) + 0.01 * noise(25)), "auto", Recipe())
    assert choice.fit.curve.model == model
    assert model in " ".join(choice.reasons)


def test_auto_does_not_chase_rounding_or_understated_uncertainties():
    x = np.linspace(1, 3, 25)
    for given in (points(x, 0.1 + 0.3 * x), points(x, x + 0.01 * noise(25), uy=np.full(25, 1e-4))):
        assert choose(given, "auto", Recipe()).fit.curve.model == "line"


def test_the_significant_terms_of_a_surface_are_kept():
    x, z = (each.ravel() for each in np.meshgrid(np.linspace(0, 10, 7), [15, 20, 25, 30]))
    y = 1 + 2 * x + 0.1 * z + 0.01 * x * z + 0.01 * noise(28)
    curve = choose(points(np.c_[x, z], y), "auto", Recipe()).fit.curve
    assert curve.basis.terms == ((0, 0), (1, 0), (0, 1), (1, 1))
    a, b, c, d = np.linalg.lstsq(np.c_[x**0, x, z, x * z], y)[0]
    assert curve.coefficients == pytest.approx([a, b, c, d], rel=1e-9)
    assert curve.slope(4, 22, factor=1) == pytest.approx(c + 4 * d)
    assert curve.invert(curve.value(4, 22), 22) == pytest.approx(4)


def test_a_table_interpolates_and_allows_for_the_bend():
    x = np.arange(5.0)
    curve = fit(points(x, x**2 + x, uy=np.full(5, 0.1)), "table").curve
    assert curve.value([1.5, 5]) == pytest.approx([4, 28])
    assert curve.invert([4, 28]) == pytest.approx([1.5, 5])
    assert curve.u([1, 1.5]) == pytest.approx([0.1, math.sqrt(0.1**2 / 2 + (4 - 3.75) ** 2)])


def test_a_curve_is_inverted_only_as_far_as_it_is_monotonic():
    x = np.linspace(1, 3, 9)
    curve = fit(points(x, x**2), "poly:2").curve
    assert curve.direction() == 1
    assert curve.invert([0.25, 4, 100, -1, np.nan]) == pytest.approx(
        [0.5, 2, 10, np.nan, np.nan], nan_ok=True
    )
    assert fit(points(x, (x - 2.01) ** 3 - 1e-6 * x), "poly:3").curve.direction() == 0


@pytest.mark.parametrize(("n", "critical"), [(6, 0), (9, 1), (12, 2), (20, 5), (30, 9), (49, 17)])
def test_signs_follow_the_table_of_mi_2175(n, critical):
    assert not signs(np.arange(n) < critical).passed
    assert signs(np.arange(n) <= critical).passed


@pytest.mark.parametrize(("half", "critical"), [(5, 2), (8, 4), (10, 6), (15, 10), (20, 14)])
def test_runs_follow_the_table_of_mi_2175(half, critical):
    def with_runs(count):
        parts = [np.array_split(np.full(half, bool(side)), (count + side) // 2) for side in (1, 0)]
        return runs(np.concatenate([parts[k % 2][k // 2] for k in range(count)]))

    assert not with_runs(critical).passed
    assert with_runs(critical + 1).passed


def test_lack_of_fit_and_nominal_are_f_tests():
    x = np.repeat(np.arange(6.0), 3)
    y = x + 0.05 * x**2 + 0.05 * noise(18)
    left, pure = np.polyfit(x, y, 1, full=True)[1][0], 3 * y.reshape(6, 3).var(axis=1).sum()
    found, f = fit(points(x, y), "line"), (left - pure) / 4 / (pure / 12)
    assert adequacy(found)["lack_of_fit"] == pytest.approx((f, stats.f.sf(f, 4, 12)))
    f = (np.sum((y - 1.2 * x) ** 2) - left) / 2 / (left / 16)
    assert agreement(found, (0, 1.2)).verdict == pytest.approx((f, stats.f.sf(f, 2, 16)))


def test_a_robust_fit_does_not_hide_understated_uncertainties():
    x = np.arange(40.0)
    found = fit(points(x, x + noise(40), uy=np.full(40, 0.55)), "line", Recipe(FitMethod.HUBER))
    assert not adequacy(found)["chi_squared"].passed
