"""The ranks and their test, on posteriors that are known in closed form."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats

from dsgejax.batch.uniformity import LEVEL, Uniformity, fractional_ranks, thinned
from dsgejax.inference.diagnostics.convergence import diagnose


def normal_study(rng, shift=0.0, scale=1.0, count=200):
    """A standard normal mean with one observation of unit noise: the posterior is N(y/2, 1/2)."""
    truth = rng.normal(size=count)
    y = truth + rng.normal(size=count)
    draws = y / 2 + np.sqrt(0.5) * (shift + scale * rng.normal(size=(100, count)))
    return Uniformity(fractional_ranks(truth, draws, rng)[:, None])


@pytest.mark.parametrize("fault", [{"shift": 0.4}, {"scale": 0.6}, {"scale": 1.6}])
def test_a_biased_narrow_or_wide_posterior_fails(fault):
    assert normal_study(np.random.default_rng(0), **fault).p_values[0] < 0.01


def test_the_right_posterior_passes():
    assert not normal_study(np.random.default_rng(0)).rejected.any()


def test_p_values_of_uniform_ranks_are_uniform():
    p = Uniformity(np.random.default_rng(1).random((200, 4000))).p_values
    for level in (0.01, 0.05, 0.5):
        assert np.mean(p <= level) == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 4000))


def test_one_rank_has_the_p_value_of_its_two_tails():
    assert Uniformity(np.array([[0.05]])).p_values[0] == pytest.approx(2 * 0.06, abs=0.004)


def test_to_leave_the_band_is_to_be_rejected():
    test = Uniformity(np.random.default_rng(2).random((100, 60)) ** np.linspace(1, 2, 60))
    low, high = test.band()
    assert 10 < test.rejected.sum() < 50
    np.testing.assert_array_equal(((test.below < low) | (test.below > high)).any(axis=1), test.rejected)
    np.testing.assert_array_equal(test.rejected, test.p_values <= LEVEL / 60)


@pytest.mark.parametrize("count", [1, 3])
def test_ranks_are_uniform_among_few_draws_and_with_ties(count):
    rng = np.random.default_rng(count)
    ranks = fractional_ranks(rng.integers(3, size=20_000), rng.integers(3, size=(count, 20_000)), rng)
    assert scipy.stats.kstest(ranks, "uniform").pvalue > 0.01


def test_thinning_removes_the_false_alarm_of_autocorrelation():
    rng, rho, raw, thin = np.random.default_rng(3), 0.98, [], []
    for _ in range(400):
        noise = rng.normal(size=(2, 60))
        noise[:, 1:] *= np.sqrt(1 - rho**2)
        draws, truth = scipy.signal.lfilter([1], [1, -rho], noise)[..., None], rng.normal(size=1)
        raw.append(fractional_ranks(truth, draws.reshape(-1, 1), rng))
        thin.append(fractional_ranks(truth, thinned(draws, diagnose(draws).ess_bulk[0]), rng))
    assert Uniformity(np.hstack([raw, thin])).rejected.tolist() == [True, False]


def test_thinning_takes_from_every_chain_and_survives_a_stuck_one():
    draws = np.arange(400).reshape(4, 100, 1)
    assert thinned(draws, 8).ravel().tolist() == [50, 150, 250, 350]
    assert len(thinned(draws, np.nan)) == 1
