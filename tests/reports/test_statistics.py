import numpy as np
import pytest
from scipy import stats

from bandit_env._reports import statistics


@pytest.mark.parametrize("size", [2, 5, 300])
def test_the_mean_test_is_students(size):
    values = np.random.default_rng(size).normal(0.3, 2, size)
    expected = stats.ttest_1samp(values, 0)
    assert statistics.mean_test(values) == pytest.approx(
        (values.mean(), *expected.confidence_interval(), expected.pvalue)
    )


def test_values_without_spread():
    assert statistics.mean_test(np.zeros(4)) == (0, 0, 0, 1)
    assert statistics.mean_test(np.full(4, 2.0)) == (2, 2, 2, 0)
    assert not statistics.too_skewed(np.zeros(4))
    assert statistics.heavy_tail(np.zeros(40)) is None


@pytest.mark.parametrize(("effect", "level"), [(0.05, 0.05), (0.3, 0.001), (1, 0.01)])
def test_the_size_needed_gives_a_power_of_four_fifths(effect, level):
    size = round(statistics.size_needed(effect + np.array([-1.0, 0, 1]), level))
    critical = stats.t.isf(level / 2, size - 1)
    assert stats.nct.sf(critical, size - 1, effect * size**0.5) == pytest.approx(0.8, abs=0.025)


@pytest.mark.parametrize(("size", "stuck"), [(10, 1), (20, 2), (100, 1), (1000, 30)])
def test_stuck_runs_are_a_heavy_tail(size, stuck):
    usual = np.random.default_rng(0).normal(30, 5, size - stuck)
    values = np.append(np.full(stuck, 2000.0), usual)
    assert statistics.heavy_tail(values) == pytest.approx((stuck, size, values.mean(), usual.mean()))
    assert statistics.too_skewed(values) == (size < 25 * stats.skew(values) ** 2)


def test_a_run_that_carries_only_the_error():
    usual = np.random.default_rng(0).normal(236, 13, 999)
    assert str(statistics.heavy_tail(np.append(usual, 24_227))).endswith("the mean from 235 to 259")
    assert statistics.heavy_tail(np.append(usual, 1000)) is None


def test_one_giant_is_told_from_the_outliers_below_it():
    values = np.r_[np.linspace(45, 55, 970), np.linspace(100, 300, 29), 20_000]
    assert statistics.heavy_tail(values).few == 1


@pytest.mark.parametrize("size", [30, 100, 1000])
def test_ordinary_samples_are_seldom_a_heavy_tail(size):
    rng = np.random.default_rng(0)
    for samples in (rng.normal(0, 1, (200, size)), rng.exponential(1, (200, size))):
        assert np.mean([statistics.heavy_tail(each) is not None for each in samples]) < 0.05
