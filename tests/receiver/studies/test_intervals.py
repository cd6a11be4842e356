import numpy as np
import pytest
from scipy import stats

from receiver.data.confidence import binomial_interval
from receiver.studies.intervals import clustered_interval, decibel_interval


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


def test_the_interval_holds_when_whole_blocks_fail_where_the_binomial_one_does_not():
    rng = np.random.default_rng(0)
    failed = rng.binomial(60, 0.05, (1000, 8))
    errors = rng.binomial(100 * failed, 0.7) + rng.binomial(100 * (60 - failed), 0.01)
    truth = 0.05 * 0.7 + 0.95 * 0.01
    assert 0.93 < coverage([clustered_interval(runs, 6000) for runs in errors], truth) < 0.98
    assert coverage([binomial_interval(runs.sum(), 48000) for runs in errors], truth) < 0.4


@pytest.mark.parametrize("rate", [1e-4, 0.03, 0.9])
def test_the_interval_holds_for_independent_errors(rate):
    errors = np.random.default_rng(1).binomial(6000, rate, (1000, 8))
    assert coverage([clustered_interval(runs, 6000) for runs in errors], rate) > 0.94


def test_no_errors_still_give_an_upper_limit():
    exact = stats.binomtest(0, 8000).proportion_ci()
    assert clustered_interval(np.zeros(8, int), 1000) == pytest.approx(tuple(exact))


def test_the_interval_of_a_power_is_students():
    powers = np.random.default_rng(2).normal(4, 0.02, 8)
    expected = [powers.mean(), *stats.ttest_1samp(powers, 0).confidence_interval()]
    np.testing.assert_allclose(decibel_interval(powers), 10 * np.log10(expected), atol=1e-3)
