import numpy as np
import pytest
from scipy import ndimage, stats

from daq.metrology.arrays import quantile_of
from daq.metrology.averaging import Averager, Signal
from daq.metrology.centres import Centre, estimate
from daq.metrology.medians import median_of_five, median_of_three
from daq.metrology.outliers import OutlierRule, find_outliers, grubbs_bound

VNIIM = np.array([10.07, 10.10, 10.15, 10.16, 10.17, 10.20, 10.40, 10.13, 10.12, 10.08])


def found(values, rule=OutlierRule.GROSS, **scales):
    return np.flatnonzero(find_outliers(np.array(values, dtype=float), rule, **scales)).tolist()


def test_grubbs_on_the_vniim_example():
    assert (VNIIM.max() - VNIIM.mean()) / VNIIM.std(ddof=1) == pytest.approx(2.567, abs=1e-3)
    assert grubbs_bound(10) == pytest.approx(2.176, abs=1e-3)
    assert found(VNIIM, OutlierRule.GRUBBS) == [6]
    assert found(VNIIM) == found(VNIIM, OutlierRule.NONE) == []


def test_the_kurtosis_bound():
    values = stats.norm.ppf((np.arange(100) + 0.5) / 100)  # out to 2.58; the bound is near 1.55 + 0.8·√2
    assert found(values, OutlierRule.KURTOSIS) == []
    assert found([*values, 3.3], OutlierRule.KURTOSIS) == [100]


@pytest.mark.parametrize("n", [5, 10, 100, 1000])
def test_clean_readings_are_left_alone(n):
    windows = np.random.default_rng(n).standard_normal((1000, n))
    assert sum(bool(found(window)) for window in windows) <= 4


def test_gross_readings_do_not_hide_each_other():
    values = np.random.default_rng(1).standard_normal(100)
    values[[3, 50, 51, 77]] = 20, -25, 1e6, 21
    assert found(values) == [3, 50, 51, 77]


def test_a_long_tail_and_a_step_are_no_outliers():
    rng = np.random.default_rng(1)
    assert len(found(rng.lognormal(size=100_000))) <= 1
    assert found(rng.standard_normal(100) + 50 * (np.arange(100) > 96)) == []


def test_one_step_of_a_coarse_converter_is_no_outlier():
    assert found([1.0] * 99 + [1.001]) == found([1.0] * 99 + [1.001], step=0.002) == []
    assert found([1.0] * 97 + [1.001, 1.001, 1.002]) == []
    assert found([1.0] * 99 + [5.0], step=0.002) == [99]


def test_a_spike_on_a_varying_signal_is_replaced_not_left_out():
    values = np.linspace(0, 99, 100) + np.random.default_rng(1).normal(0, 0.01, 100)
    values[90] += 500
    average = Averager(Signal.VARYING)(values)
    assert (average.value, average.n) == (pytest.approx(49.5, abs=0.02), 99)


@pytest.mark.parametrize(
    ("centre", "expected"),
    [
        (Centre.MEAN, 59 / 8),
        (Centre.MEDIAN, 5),
        (Centre.MID_QUARTILE, (2.75 + 8.25) / 2),
        (Centre.MID_RANGE, 13.5),
        (Centre.TRIMMED, 5.25),
        (Centre.MEDIAN_OF_FIVE, 5.5),
        (Centre.BY_KURTOSIS, 5),
    ],
)
def test_centres(centre, expected):
    assert estimate(np.array([9.0, 1, 2, 3, 4, 6, 8, 26]), centre).value == expected


@pytest.mark.parametrize("centre", Centre)
@pytest.mark.parametrize("law", ["normal", "laplace", "uniform"])
def test_each_centre_knows_its_own_scatter(centre, law):
    rng = np.random.default_rng(1)
    estimates = [estimate(getattr(rng, law)(size=100), centre) for _ in range(1000)]
    stated = np.sqrt(np.mean([each.u**2 for each in estimates]))
    assert 0.8 < stated / np.std([each.value for each in estimates]) < 1.6


@pytest.mark.parametrize("n", [3, 4, 5, 6, 500])
def test_running_medians_are_those_of_scipy(n):
    for values in np.random.default_rng(n).integers(0, 6, (50, n)).astype(float):
        assert (median_of_three(values) == ndimage.median_filter(values, 3, mode="nearest")).all()
        for ends in ("mirror", "nearest"):
            assert (median_of_five(values, ends) == ndimage.median_filter(values, 5, mode=ends)).all()


@pytest.mark.parametrize("n", [1, 2, 7, 100])
def test_quantiles_of_sorted_columns_are_those_of_numpy(n):
    table = np.random.default_rng(n).standard_normal((n, 3))
    for level in (0, 0.16, 0.5, 0.6, 1):
        assert quantile_of(np.sort(table, axis=0), level) == pytest.approx(np.quantile(table, level, axis=0))
