"""Worked examples of the Mendeleev Institute's recommendation (VNIIM, 1972)."""

import numpy as np
import pytest
from scipy import stats

from daq.metrology.averaging import Averager
from daq.metrology.groups import compare
from daq.metrology.statistics.normality import normality_of
from daq.metrology.statistics.pooling import groups_of

PISTON_AREAS = 1.001 + 1e-6 * np.array(
    [
        [288, 240, 294, 292, 248], [245, 206, 201, 263, 236], [217, 211, 264, 221, 267],
        [230, 275, 292, 238, 248], [258, 209, 256, 259, 215], [214, 253, 250, 191, 211],
        [225, 235, 189, 233, 192], [241, 271, 270, 233, 218], [255, 296, 301, 245, 249],
        [286, 244, 232, 246, 289],
    ]
)  # fmt: skip
# The fifteenth is printed as 93; the deviation beside it shows that it is 98.
POTENTIOMETER = 2.79 + 1e-4 * np.array(
    [
        97, 91, 90, 97, 92, 76, 84, 99, 90, 89, 97, 93, 100, 106, 98, 95, 92, 111,
        88, 99, 98, 96, 92, 100, 93, 88, 93, 82, 99, 97, 99, 92, 99, 89, 94, 99,
    ]
)  # fmt: skip


def test_table_6_1():
    mean, f, bartlett, abbe = compare(list(PISTON_AREAS))
    assert mean == pytest.approx(1.00124484, abs=5e-9)
    assert (f, bartlett, abbe) == pytest.approx((2.833, 0.253, 0.664), abs=5e-4)


def test_table_4_1():
    average = Averager()(POTENTIOMETER)
    assert average.value == pytest.approx(2.7994, abs=5e-5)
    assert average.error.u * 6 == pytest.approx(0.65e-3, abs=5e-6)
    assert (average.n, average.error.dof) == (36, 35)


def test_composite_criterion_on_table_4_1():
    test = normality_of(POTENTIOMETER)
    # The book has d = 0.754, from a sum of 174; the deviations that it prints add up to 178.
    assert (test.d, test.d_low, test.d_high) == pytest.approx((178 / (36 * 6.41), 0.717, 0.877), abs=2e-3)
    assert (test.beyond, test.allowed, test.normal) == (2, 2, True)
    assert 2 * stats.norm.cdf(test.tail_bound) - 1 == pytest.approx(0.98, abs=0.005)
    assert not normality_of(np.tile([0.0, 1.0], 18)).normal


def test_pooling_of_table_6_1():
    groups = groups_of(dict(zip("abcdefghij", PISTON_AREAS, strict=True)), 0.95)
    assert (groups.variances_agree, groups.means_agree, groups.pooled.method) == (True, False, "group_means")
    assert groups.pooled.mean == pytest.approx(1.00124484, abs=5e-9)
    assert (groups.pooled.u, groups.pooled.dof) == pytest.approx((6.1e-6, 9), abs=5e-8)  # 4.2e-6 is printed
    assert groups.f_p_value == pytest.approx(stats.f_oneway(*PISTON_AREAS).pvalue)
    assert groups.bartlett_p_value == pytest.approx(stats.bartlett(*PISTON_AREAS).pvalue)
