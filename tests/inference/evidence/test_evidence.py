"""The estimators of the marginal likelihood, on densities whose integral is known."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from dsgejax.inference.evidence.from_draws import estimate_evidence

TRUTH = -1234.5


def gaussian_chains(rng, shape, persistence):
    noise = rng.normal(size=(shape[0], shape[1] + 200, shape[2]))
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise, axis=1)[:, 200:]


def gaussian(rng):
    """As many parameters and as few draws as a default run of Smets-Wouters."""
    return gaussian_chains(rng, (4, 500, 36), 0.3), lambda x: TRUTH + stats.norm.logpdf(x).sum(axis=-1)


def skewed(rng):
    """Logs of gamma variables, from slow chains."""
    draws = np.log(stats.expon.isf(stats.norm.sf(gaussian_chains(rng, (4, 1000, 3), 0.8))))
    return draws, lambda x: TRUTH + np.sum(x - np.exp(x), axis=-1)


def walled(rng):
    """Half of a Gaussian, as at the edge of determinacy."""

    def log_density(x):
        return np.where(x[..., 0] > 0, TRUTH + np.log(2) + stats.norm.logpdf(x).sum(axis=-1), -np.inf)

    draws = gaussian_chains(rng, (2, 2000, 2), 0.0)
    draws[..., 0] = np.abs(draws[..., 0])
    return draws, log_density


def curved(rng):
    """A thin ridge, beside which a Gaussian has most of its weight."""

    def log_density(x):
        ridge = stats.norm.logpdf(x[..., 1], 0.3 * x[..., 0] ** 2, 0.1)
        return TRUTH + stats.norm.logpdf(x[..., 0]) + ridge

    draws = gaussian_chains(rng, (4, 1000, 2), 0.3)
    draws[..., 1] = 0.3 * draws[..., 0] ** 2 + 0.1 * draws[..., 1]
    return draws, log_density


@pytest.mark.parametrize("target", [gaussian, skewed, walled, curved])
def test_estimates_are_unbiased_and_their_errors_honest(target):
    runs = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        draws, log_density = target(rng)
        found = estimate_evidence(draws, log_density(draws), log_density, rng)
        runs.append([found.bridge, found.harmonic_mean, found.by_truncation[4], found.by_truncation[8]])
    values, errors = np.moveaxis(runs, -1, 0)
    spread = values.std(axis=0)
    assert np.all(np.abs(values.mean(axis=0) - TRUTH) < 0.6 * spread)
    assert np.all((spread < 1.25 * errors.mean(axis=0)) & (errors.mean(axis=0) < 2 * spread))
    assert spread[0] < 0.04


@pytest.mark.parametrize(
    ("draws", "reason"),
    [
        (np.random.default_rng(0).normal(size=(2, 20, 2)), "at least 100 draws"),
        (np.ones((2, 200, 2)), "hardly moved"),
        (
            np.random.default_rng(0).normal(size=(2, 200, 2)) + 60 * (np.arange(200) // 100)[:, None],
            "overlap",
        ),
    ],
)
def test_useless_draws_give_a_reason_and_no_number(draws, reason):
    def log_density(x):
        return np.logaddexp(*(stats.norm.logpdf(x, centre).sum(axis=-1) for centre in (0, 60)))

    found = estimate_evidence(draws, log_density(draws), log_density, np.random.default_rng(0))
    assert reason in found.failure and np.isnan([found.bridge.value, found.harmonic_mean.value]).all()


def test_two_narrow_modes_far_apart():
    """One Gaussian for both has nearly all its weight between them."""
    gaussians, runs = [(np.full(3, -8.0), 0.04 * np.eye(3)), (np.full(3, 8.0), 0.01 * np.eye(3))], []

    def log_density(x):
        first, second = (stats.multivariate_normal.logpdf(x, *gaussian) for gaussian in gaussians)
        return TRUTH + np.logaddexp(np.log(0.7) + first, np.log(0.3) + second)

    for seed in range(20):
        rng = np.random.default_rng(seed)
        noise = gaussian_chains(rng, (4, 400, 3), 0.5)
        draws = np.where(rng.random((4, 400, 1)) < 0.7, 0.2 * noise - 8, 0.1 * noise + 8)
        found = estimate_evidence(draws, log_density(draws), log_density, rng, gaussians)
        runs.append([found.bridge, found.harmonic_mean])
    values, errors = np.moveaxis(runs, -1, 0)
    assert np.all((np.abs(values - TRUTH) < 4 * errors) & (errors < 0.1))
