import math

import numpy as np
import pytest
from GTC import reporting, ureal
from scipy import integrate, stats

from daq.metrology.coverage import Coverage, Method
from daq.metrology.distributions import Distribution, Shape
from daq.metrology.rounding import Rounding, rounded
from daq.metrology.uncertain import Term, combined, effective_dof

ROOT3, ROOT6 = math.sqrt(3), math.sqrt(6)
RECTANGULAR, NORMAL, ARCSINE = (Shape(Distribution(name)) for name in ("rectangular", "normal", "arcsine"))
TRAPEZOID = math.sqrt(6 / 1.09)
# Each shape at u = 1, as scipy has it.
LAWS = {
    RECTANGULAR: stats.uniform(-ROOT3, 2 * ROOT3),
    NORMAL: stats.norm(),
    ARCSINE: stats.arcsine(-math.sqrt(2), 2 * math.sqrt(2)),
    Shape(Distribution.TRIANGULAR): stats.triang(0.5, -ROOT6, 2 * ROOT6),
    Shape(Distribution.TRAPEZOIDAL, beta=0.3): stats.trapezoid(0.35, 0.65, -TRAPEZOID, 2 * TRAPEZOID),
    Shape(Distribution.LAPLACE): stats.laplace(0, math.sqrt(0.5)),
    **{Shape(Distribution.STUDENT, dof): stats.t(dof) for dof in (1, 2, 4.5, 12, 300)},
}


def name(shape):
    return f"{shape.distribution}-{shape.dof}"


def expanded(terms, method=Method.CONVOLUTION, p=0.95):
    return Coverage(method, p).interval(terms).expanded


@pytest.mark.parametrize(
    ("shapes", "at_95", "at_99"),
    [
        ([RECTANGULAR], 1.645, 1.715),
        ([RECTANGULAR] * 2, 1.902, 2.204),
        ([RECTANGULAR, NORMAL], 1.917, 2.44),
        ([ARCSINE], 1.410, 1.414),
    ],
)
def test_exact_coverage_factors(shapes, at_95, at_99):
    terms = [Term(1, shape) for shape in shapes]
    assert expanded(terms) / combined(terms) == pytest.approx(at_95, abs=1e-3)
    assert expanded(terms, p=0.99) / combined(terms) == pytest.approx(
        at_99, abs=5e-3 if at_99 == 2.44 else 1e-3
    )


@pytest.mark.parametrize("shape", LAWS, ids=name)
def test_one_error_alone(shape):
    for p in (0.5, 0.95, 0.99):
        assert expanded([Term(2, shape)], p=p) == pytest.approx(2 * LAWS[shape].ppf((1 + p) / 2))
    if not shape.is_gaussian_family:
        assert (LAWS[shape].std(), shape.kurtosis) == pytest.approx((1, 3 + LAWS[shape].stats("k")))


@pytest.mark.parametrize("first", [RECTANGULAR, ARCSINE, NORMAL], ids=name)
@pytest.mark.parametrize("second", LAWS, ids=name)
def test_convolution_is_within_three_per_mille_of_quadrature(first, second):
    levels = (np.arange(20_000) + 0.5) / 20_000
    points = LAWS[first].ppf(levels)
    for u in (0.003, 0.1, 1, 20):
        for p in (0.6827, 0.95, 0.99):
            found = expanded([Term(1, first), Term(u, second)], p=p)
            # The exact quantile lies between two half-widths whose probabilities lie on either side.
            low, high = (LAWS[second].cdf((found / off - points) / u).mean() for off in (1.003, 0.997))
            assert low < (1 + p) / 2 < high, (u, p)


def test_many_errors_and_heavy_tails():
    assert expanded([Term(1, RECTANGULAR)] * 400) == pytest.approx(20 * 1.96, rel=1e-3)
    cauchy = Shape(Distribution.STUDENT, 1)  # scales add
    assert expanded([Term(1, cauchy), Term(2, cauchy)]) == pytest.approx(3 * 12.706, rel=3e-3)
    # So those that are each too small to count do count together.
    assert expanded([Term(1, cauchy)] + [Term(4.8e-4, cauchy)] * 11) == pytest.approx(
        1.00528 * 12.706, rel=3e-3
    )
    assert expanded([Term(1, cauchy)] + [Term(4e-4, cauchy)] * 100) == pytest.approx(1.04 * 12.706, rel=3e-3)


def test_the_gum_method_agrees_with_gtc():
    terms = [Term(0.3, Shape(Distribution.STUDENT, 4), "A"), Term(0.2, RECTANGULAR), Term(0.1, Shape(dof=8))]
    theirs = ureal(0, 0.3, 4) + ureal(0, 0.2) + ureal(0, 0.1, 8)
    assert effective_dof(terms) == pytest.approx(theirs.df)
    assert expanded(terms, Method.GUM) == pytest.approx(reporting.k_factor(theirs.df) * theirs.u)


def test_a_fixed_factor_does_not_claim_more_than_it_covers():
    assert Coverage(Method.GUM, k=2).interval([Term(1.5, NORMAL)]) == (3, 0.95)
    assert Coverage(Method.GUM, k=2).interval([Term(1.5, Shape(dof=2))]) == (3, 0.82)  # 2/√6


@pytest.mark.parametrize(("theta", "gost"), [(0.03, 0.105), (0.17, 0.204), (0.41, 0.41)])
def test_gost_and_arithmetic(theta, gost):
    terms = [Term(0.05, Shape(Distribution.STUDENT, 19), "A"), Term(theta / ROOT3, RECTANGULAR)]
    assert expanded(terms, Method.GOST) == pytest.approx(gost, abs=5e-4)
    assert expanded(terms, Method.ARITHMETIC) == pytest.approx(theta + 2.093 * 0.05, abs=1e-5)


@pytest.mark.parametrize(
    ("limits", "p", "theta"), [((3, 4), 0.95, 5.5), ((1, 1, 1, 1), 0.99, 2.8), ((1, 0.05), 0.95, 1.05)]
)
def test_gost_limits_add_in_quadrature_but_never_above_their_sum(limits, p, theta):
    assert expanded([Term(each / ROOT3, RECTANGULAR) for each in limits], Method.GOST, p) == pytest.approx(
        theta
    )


@pytest.mark.parametrize("noise", [0, 0.2, 0.5, 1, 3, 100])
def test_the_kurtosis_method_is_within_four_per_cent(noise):
    terms = [Term(1, RECTANGULAR), Term(noise, NORMAL)]
    assert expanded(terms, Method.KURTOSIS) == pytest.approx(expanded(terms), rel=0.04)


@pytest.mark.parametrize("shape", [RECTANGULAR, NORMAL, Shape(Distribution.LAPLACE)], ids=name)
def test_the_entropy_error_and_what_it_covers(shape):
    law = LAWS[shape]
    error, p = Coverage(Method.ENTROPY).interval([Term(1, shape)])
    assert error == pytest.approx(math.exp(law.entropy()) / 2, rel=3e-3)
    assert p == pytest.approx(2 * integrate.quad(law.pdf, 0, error)[0], abs=2e-3)


@pytest.mark.parametrize(
    ("value", "error", "two_digits", "one_or_two"),
    [
        (267.5, 7.5, "267.5 7.5", "268 8"),
        (266.5, 6.5, "266.5 6.5", "266 6"),
        (5.0000123, 0.000214, "5.00001 0.00021", "5.00001 0.00021"),
        (1.2345, 0.0996, "1.23 0.10", "1.23 0.10"),
        (1.2345, 0.096, "1.234 0.096", "1.23 0.10"),
        (123456, 3456, "123500 3500", "123000 3000"),
        (-0.0004, 0.5, "0.00 0.50", "0.0 0.5"),
        (2.5, 0, "2.5 0", "2.5 0"),
    ],
)
def test_rounding(value, error, two_digits, one_or_two):
    assert " ".join(rounded(value, error)) == two_digits
    assert " ".join(rounded(value, error, Rounding.ONE_OR_TWO)) == one_or_two
