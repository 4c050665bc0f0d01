"""The smoother against the joint Gaussian distribution of a whole sample, conditioned by brute force."""

import numpy as np
import pytest
import scipy.linalg

from dsgejax import SolutionError
from dsgejax.statespace.smoothing import Period, Smoother
from dsgejax.statespace.system import Start

ROWS = 9


def problem(seed, diffuse=0, states=3):
    """A system that changes every row, with scattered gaps and one empty row."""
    rng = np.random.default_rng(seed)
    periods = [Period(*(0.5 * rng.normal(size=(n, states + 3)) for n in (states, 2, 4))) for _ in range(ROWS)]
    root = rng.normal(size=(states, states))
    start = Start(rng.normal(size=states), root @ root.T, rng.normal(size=(states, diffuse)))
    observed = rng.uniform(size=(ROWS, 2)) > 0.25
    observed[:2], observed[4] = True, False
    return periods, start, observed, np.where(observed, rng.normal(size=(ROWS, 2)), np.nan)


def brute_force(periods, start, observed, values, rows):
    """The mean and covariance of all outputs given the first rows, with δ by generalised least squares."""
    states, flat = start.diffuse.shape
    size = states + 3 * ROWS
    state, data, outputs = np.eye(states, size), [], []
    for row, period in enumerate(periods):
        x = np.vstack([state, np.eye(3, size, states + 3 * row)])
        state = period.state @ x
        data.append(period.observation @ x)
        outputs.append(period.output @ x)
    used = (observed & (np.arange(ROWS) < rows)[:, None]).ravel()
    y, z = np.vstack(data)[used], np.vstack(outputs)
    prior = scipy.linalg.block_diag(start.covariance, np.eye(3 * ROWS))
    precision = np.linalg.inv(y @ prior @ y.T)
    gain, error = z @ prior @ y.T @ precision, values.ravel()[used] - y[:, :states] @ start.mean
    mean, covariance = z[:, :states] @ start.mean + gain @ error, (z - gain @ y) @ prior @ z.T
    if flat:
        design, loading = y[:, :states] @ start.diffuse, (z - gain @ y)[:, :states] @ start.diffuse
        spread = np.linalg.inv(design.T @ precision @ design)
        mean = mean + loading @ spread @ design.T @ precision @ error
        covariance = covariance + loading @ spread @ loading.T
    return mean.reshape(ROWS, 4), covariance.reshape(ROWS, 4, ROWS, 4)


@pytest.mark.parametrize("given", ["predicted", "filtered", "smoothed"])
@pytest.mark.parametrize(("seed", "diffuse", "states"), [(0, 0, 3), (1, 1, 3), (2, 2, 3), (3, 0, 0)])
def test_estimates_are_the_conditional_moments(given, seed, diffuse, states):
    *system, values = case = problem(seed, diffuse, states)
    mean, covariance = Smoother(*system).estimates(values, given, full=True)
    for row in range(bool(diffuse), ROWS):
        expected = brute_force(*case, {"predicted": row, "filtered": row + 1, "smoothed": ROWS}[given])
        np.testing.assert_allclose(mean[row], expected[0][row], atol=1e-8)
        np.testing.assert_allclose(covariance[row], expected[1][row, :, row], atol=1e-8)


def test_a_diffuse_state_has_no_finite_variance_before_the_data():
    *system, values = problem(1, diffuse=1)
    variance = Smoother(*system).estimates(values, "predicted").variance
    assert np.isinf(variance[0]).all() and np.isfinite(variance[1:]).all()


def test_leading_axes_are_independent_problems():
    cases = [problem(seed, 1) for seed in (4, 5)]
    observed, values = cases[0][2:]
    periods = [
        Period(*map(np.stack, zip(*pair, strict=True))) for pair in zip(cases[0][0], cases[1][0], strict=True)
    ]
    start = Start(*map(np.stack, zip(cases[0][1], cases[1][1], strict=True)))
    for case, mean in zip(cases, Smoother(periods, start, observed).smooth(values), strict=True):
        np.testing.assert_allclose(mean, brute_force(*case[:2], observed, values, ROWS)[0], atol=1e-9)


@pytest.mark.parametrize("diffuse", [0, 2])
def test_draws_have_the_joint_smoothing_distribution(diffuse):
    *system, values = case = problem(6, diffuse)
    count = 40_000
    draws = (
        Smoother(*system).draw(np.tile(values, (count, 1, 1)), np.random.default_rng(0)).reshape(count, -1)
    )
    mean, covariance = brute_force(*case, ROWS)
    covariance = covariance.reshape(4 * ROWS, -1)
    scale = np.sqrt(np.diagonal(covariance))
    assert np.abs((draws.mean(axis=0) - mean.ravel()) / scale).max() < 4.5 / count**0.5
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(scale, scale)).max() < 6 / count**0.5


@pytest.mark.parametrize("multiple", [0.0, 1.0, 0.37])
def test_tied_series_are_refused(multiple):
    periods, start, observed, _ = problem(7)
    periods[1].observation[1] = multiple * periods[1].observation[0]
    with pytest.raises(SolutionError, match="row 2 are tied"):
        Smoother(periods, start, observed)
