"""The statistics of one series, against published values, scipy and simulation."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from daq.metrology.groups import abbe_p_value
from daq.metrology.statistics.allan import allan_of
from daq.metrology.statistics.form import form_of, histogram
from daq.metrology.statistics.mean import mean_of
from daq.metrology.statistics.normality import normality_of
from daq.metrology.statistics.pooling import groups_of
from daq.metrology.statistics.relations import correlation_of, trend_of
from daq.metrology.statistics.series import analyse
from daq.metrology.statistics.spread import tolerance_factor

from support import noise as noises


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def autoregressive(rng, rho, *shape):
    """Of unit variance, and settled."""
    noise = rng.normal(size=(*shape[:-1], shape[-1] + 200))
    return signal.lfilter([math.sqrt(1 - rho**2)], [1, -rho], noise)[..., 200:]


def named(groups):
    return {str(place): np.asarray(group, float) for place, group in enumerate(groups)}


@pytest.mark.parametrize(("rho", "n"), [(0, 8), (0, 200), (0.5, 100), (0.9, 1000), (-0.5, 500)])
def test_the_interval_holds_the_mean_and_is_not_too_wide(rng, rho, n):
    found = [mean_of(series, 0.95) for series in autoregressive(rng, rho, 1000, n)]
    assert 0.93 <= np.mean([each.low < 0 < each.high for each in found]) <= 0.97
    assert np.median([each.u for each in found]) < 1.2 * math.sqrt((1 + rho) / (1 - rho) / n)


def test_independent_readings_get_the_textbook_interval(rng):
    rows = rng.normal(size=(300, 100))
    textbook = stats.t.ppf(0.975, 99) * stats.sem(rows, axis=1)
    assert np.isclose([mean_of(row, 0.95).expanded for row in rows], textbook, rtol=1e-12).mean() > 0.97


def test_a_random_walk_is_called_too_slow(rng):
    walks = rng.normal(size=(100, 500)).cumsum(axis=1)
    assert np.mean([mean_of(walk, 0.95).noise_unresolved for walk in walks]) > 0.95


@pytest.mark.parametrize(("n", "size"), [(100, 2), (300, 1), (1000, 0.5)])
def test_the_interval_allows_for_flicker(rng, n, size):
    found = [mean_of(noises.white_plus(noises.flicker, size)(rng, n), 0.95) for _ in range(300)]
    errors, widths = np.array([(abs(x.mean), x.expanded) for x in found if not x.noise_unresolved]).T
    assert np.mean(errors < widths) >= 0.9
    assert np.median(widths) <= 2 * np.quantile(errors, 0.95)


def test_interval_for_sigma_of_vniim_4_6():
    sigma = analyse(np.array([738.0, 699, 700, 743, 724, 737, 715, 738, 703, 713]), p=0.9).sigma
    assert (sigma.low, sigma.high) == pytest.approx(17.243 * np.sqrt(9 / np.array([16.92, 3.325])), rel=1e-3)


@pytest.mark.parametrize(
    ("n", "p", "content", "factor"),
    [(2, 0.95, 0.95, 36.519), (10, 0.95, 0.95, 3.393), (10, 0.99, 0.99, 5.610)],
)
def test_exact_tolerance_factors(n, p, content, factor):
    assert tolerance_factor(n, n - 1, p, content) == pytest.approx(factor, abs=1e-3)


def test_spread_of_correlated_readings(rng):
    found = [analyse(series) for series in autoregressive(rng, 0.8, 150, 1000)]
    held = [np.diff(stats.norm.cdf([each.tolerance.low, each.tolerance.high])) >= 0.95 for each in found]
    assert 0.91 <= np.mean([each.sigma.low < 1 < each.sigma.high for each in found]) <= 0.99
    assert 0.91 <= np.mean(held) <= 0.99
    assert np.mean([each.normality.normal for each in found]) > 0.9


@pytest.mark.parametrize("step", [1e-9, 0.1, 0.7])
def test_pearson_keeps_its_risk_on_fine_and_coarse_readings(rng, step):
    rows = np.round(rng.normal(size=(300, 1000)) / step) * step
    assert 0.91 < np.mean([normality_of(row).normal for row in rows]) < 0.99
    assert not normality_of(np.round(rng.laplace(size=1000) / step) * step).normal


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm),
        ("rectangular", stats.uniform),
        ("triangular", stats.triang(0.5)),
        ("laplace", stats.laplace),
        ("arcsine", stats.arcsine),
        (None, stats.expon),
    ],
)
def test_the_form_is_recognised(rng, name, law):
    values = law.rvs(size=20_000, random_state=rng)
    form = form_of(values)
    assert (form.law, form.also_possible) == (name, [])
    assert form.kurtosis == pytest.approx(stats.kurtosis(values, fisher=False))
    assert form.skewness == pytest.approx(stats.skew(values))
    assert form.entropy_coefficient == pytest.approx(math.exp(law.entropy()) / 2 / law.std(), abs=0.1)
    assert form.histogram.counts == np.histogram(values, form.histogram.edges)[0].tolist()


def test_bars_do_not_beat_with_the_steps_of_a_converter():
    assert set(histogram(np.repeat(np.arange(24) * 0.1, 40)).counts) == {120}


def test_trend_of_independent_readings_is_least_squares(rng):
    seconds = np.sort(rng.uniform(0, 100, 60))
    values = 0.05 * seconds + rng.normal(size=60)
    trend, line = trend_of(values - values.mean(), seconds, 0.95), stats.linregress(seconds, values)
    assert (trend.slope, trend.u, trend.dof) == pytest.approx((line.slope, line.stderr, 58))
    assert trend.significant


def test_slow_noise_is_neither_a_trend_nor_a_correlation(rng):
    rows = autoregressive(rng, 0.9, 300, 2, 1000)
    assert np.mean([trend_of(x - x.mean(), None, 0.95).significant for x, _ in rows]) < 0.08
    assert 0.02 < np.mean([correlation_of(x, y, 0.95).p_value < 0.05 for x, y in rows]) < 0.08


def test_correlation_agrees_with_scipy(rng):
    x = rng.normal(size=40).round(1)
    y = x + rng.normal(size=40)
    found, expected = correlation_of(y, x, 0.95), stats.pearsonr(x, y)
    assert (found.r, found.p_value) == pytest.approx(tuple(expected))
    assert (found.low, found.high) == pytest.approx(tuple(expected.confidence_interval()))
    assert found.spearman == pytest.approx(stats.spearmanr(x, y).statistic)


@pytest.mark.parametrize(("n", "five_percent_point"), [(10, 0.5311), (20, 0.6498)])
def test_critical_values_of_abbe(n, five_percent_point):
    assert abbe_p_value(five_percent_point, n) == pytest.approx(0.05, abs=5e-4)


def test_allan_deviation_of_the_nbs_data():
    frequencies = np.array([892.0, 809, 823, 798, 671, 644, 883, 903, 677])  # NBS Monograph 140
    points = allan_of(frequencies - frequencies.mean(), 1.0).points
    assert [each.deviation for each in points] == pytest.approx([91.22945, 85.95287], abs=1e-5)


def test_useful_averaging_ends_where_drift_meets_noise(rng):
    noise = rng.normal(size=20_000)
    assert not allan_of(noise, None).floor_reached
    drifting = allan_of(noise + 64**-1.5 * np.arange(20_000), 0.5)  # 1/m + (slope·m)²/2 is least at 64
    assert (drifting.useful.readings, drifting.useful.seconds, drifting.floor_reached) == (64, 32, True)


def test_groups_of_unequal_scatter_are_weighted(rng):
    found = [groups_of(named(rng.normal(size=(3, 8)) * [[1], [4], [10]]), 0.95).pooled for _ in range(600)]
    assert np.mean([each.method == "weighted" for each in found]) > 0.9
    assert 0.93 <= np.mean([abs(each.mean) < each.expanded for each in found]) <= 0.97


def test_welch_for_two_groups_is_his_t_test(rng):
    pair = rng.normal(size=6), rng.normal(1, 5, 11)
    expected = stats.ttest_ind(*pair, equal_var=False).pvalue
    assert groups_of(named(pair), 0.95).welch.p_value == pytest.approx(expected)
