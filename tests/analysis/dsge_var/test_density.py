"""f(Y | θ, λ) against Dynare's figure, SciPy's densities, its own limit, and the Kalman filter."""

import math

import jax
import numpy as np
import pytest
from scipy import stats

import dsgejax
from dsgejax.analysis.dsge_var.variants import with_weight, without_var
from dsgejax.inference.target import Target
from dsgejax.linalg.stein import solve_lyapunov
from dsgejax.statespace.system import from_shocks
from dsgejax.var.autoregression import lagged_regressors
from dsgejax.var.population import permanent_shares, population_moments, relation_levels

THETA = np.array([0.35, 0.55])


def by_bayes_identity(oracle, frame, theta, weight, lags, seed=0):
    """f(Y | Φ, Σ) f(Φ, Σ) / f(Φ, Σ | Y), at an arbitrary Φ and Σ."""
    rng, z, k = np.random.default_rng(seed), oracle.stacked(frame, lags), 1 + 2 * lags
    coefficients, covariance = (
        0.2 * rng.normal(size=(k, 2)),
        stats.wishart(8, np.eye(2) / 8).rvs(random_state=rng),
    )

    def log_density(moments, rows):
        mean, precision, scale = oracle.regression(moments, k)
        normal = stats.matrix_normal(mean, np.linalg.inv(precision), covariance)
        return normal.logpdf(coefficients) + stats.invwishart(rows - k, scale).logpdf(covariance)

    rows = weight * len(z)
    artificial = rows * oracle.second_moments(*theta, lags)
    fit = stats.multivariate_normal(cov=covariance).logpdf(z[:, k:] - z[:, :k] @ coefficients).sum()
    return fit + log_density(artificial, rows) - log_density(artificial + z.T @ z, rows + len(z))


@pytest.mark.parametrize(("seed", "weight"), list(enumerate([7 / 60, 0.2, 0.7, 3.0, 250.0])))
def test_bayes_identity_holds_at_any_coefficients(posterior, oracle, frame, seed, weight):
    theta = np.random.default_rng(seed).uniform(0.1, 0.9, 2)
    expected = by_bayes_identity(oracle, frame, theta, weight, 2, seed)
    assert with_weight(posterior, weight).log_likelihood(theta) == pytest.approx(expected, abs=1e-8)


def test_large_weights_approach_the_limit_as_one_over_lambda(posterior, oracle, frame):
    z = oracle.stacked(frame, 2)
    mean, _, covariance = oracle.regression(oracle.second_moments(*THETA, 2), 5)
    limit = stats.multivariate_normal(cov=covariance).logpdf(z[:, 5:] - z[:, :5] @ mean).sum()
    for weight in (math.inf, 1e300, 1e16):
        assert with_weight(posterior, weight).log_likelihood(THETA) == pytest.approx(limit, abs=1e-11)
    # The printed formula has lost every digit of this gap by 1e8.
    gaps = [
        weight * (with_weight(posterior, weight).log_likelihood(THETA) - limit) for weight in (1e5, 1e7, 1e9)
    ]
    assert abs(gaps[0]) > 1
    np.testing.assert_allclose(gaps, gaps[0], rtol=1e-4)


def test_gradient_in_theta_and_lambda_under_batches(model, oracle, frame):
    estimated = dsgejax.Posterior(model, frame, dsge_var="uniform(0, 4)", lags=2)
    assert estimated.names == ("phi", "mu", "dsge_prior_weight")
    assert estimated.priors.bounds.lower[-1] == 7 / 60

    def expected(point):
        prior = stats.beta(2.625, 2.625).logpdf(point[0]) + stats.norm(0.4, 0.3).logpdf(point[1]) - np.log(4)
        return by_bayes_identity(oracle, frame, point[:2], point[2], 2) + prior

    points = np.random.default_rng(0).uniform([0.1, 0, 0.15], [0.9, 1, 3.9], (8, 3))
    target = Target(estimated.density, estimated.priors.bounds, data=estimated.data)
    for point, value, gradient in zip(points, *target.log_density(points), strict=True):
        slopes = [(expected(point + step) - expected(point - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
        np.testing.assert_allclose([value, *gradient], [expected(point), *slopes], rtol=1e-6, atol=1e-5)
    assert target.log_density(np.array([[0.5, 0.4, 0.11]]))[0] == -np.inf


def test_vecm_with_its_level_integrated_out_is_the_kalman_likelihood(model, frame):
    vecm = dsgejax.Posterior(model, frame, dsge_var=math.inf, lags=1, cointegration=["-dy + dc"])
    assert vecm.names == ("phi", "mu", "level(dc - dy)")

    def integral(each):
        """The log density is quadratic in the level, so three points give it."""
        low, middle, high = (
            float(each.log_likelihood([*THETA, x])) + stats.norm.logpdf(x) for x in (-1, 0, 1)
        )
        curvature = 2 * middle - low - high
        return middle + (high - low) ** 2 / (8 * curvature) + np.log(2 * np.pi / curvature) / 2

    kalman = without_var(vecm)
    assert (kalman.names, kalman.options["presample"]) == (("phi", "mu"), 1)
    assert integral(vecm) == pytest.approx(float(kalman.log_likelihood(THETA)), abs=1e-9)

    padded, rows = np.vstack([frame[:40], np.zeros((22, 2))]), np.arange(62)
    masked = jax.jit(kalman.likelihood.of_rows)(THETA, padded, (rows > 0) & (rows < 40))
    assert masked == pytest.approx(integral(vecm.with_data(frame, nobs=40)), abs=1e-9)


def test_a_unit_root_that_no_series_shows_changes_nothing(files, posterior):
    levels = ("var z q", "var y c z q"), ("dy = mu + z;", "y = y(-1) + z; c = y + q; dy = mu + y - y(-1);")
    path = files(
        "",
        *levels,
        ("z + q - q(-1)", "c - c(-1)"),
        ("shocks;", "steady_state_model; dy=mu; dc=mu; end; shocks;"),
    )
    other = dsgejax.Posterior(dsgejax.load_model(path), dsge_var=0.7, lags=2)
    assert other.log_likelihood(THETA) == pytest.approx(float(posterior.log_likelihood(THETA)), abs=1e-9)
    draws = [dsgejax.dsge_var_draws(each, 3)["coefficients"] for each in (other, posterior)]
    np.testing.assert_allclose(*draws, atol=1e-9)


def test_one_logged_series_with_a_measurement_error_and_no_state(write, frame):
    """Its moments are those of white noise, of variance 0.3² + 0.4² about log 2."""
    text = """var y; varexo e; model; y = 2*exp(e); end; steady_state_model; y = 2; end;
    shocks; var e; stderr 0.3; var y; stderr 0.4; end; varobs y; estimation(loglinear, dsge_var=Inf);"""
    model = dsgejax.load_model(write("noise.mod", text))
    noise = dsgejax.Posterior(model, np.exp(frame.rename(columns={"dy": "y"})), lags=1)
    expected = stats.norm(np.log(2), 0.5).logpdf(frame["dy"][1:]).sum()
    assert noise.log_likelihood([]) == pytest.approx(expected, abs=1e-9)
    ahead = dsgejax.dsge_var_forecast(noise, 2, draws=2).sel(statistic=["mean", "sd"], variable="y")
    np.testing.assert_allclose(ahead.T, [[np.log(2), 0.5]] * 2)
    with pytest.warns(dsgejax.DsgeWarning, match="1 series cannot reveal 2 shocks"):
        np.testing.assert_allclose(dsgejax.dsge_var_responses(noise, 1, draws=2)[0], 0.3)


def test_population_moments_match_a_long_simulation():
    """Three series with a measurement error in the last, of which the first two are cointegrated."""
    rng, relations, rows = np.random.default_rng(0), np.array([[1.0, -1.0, 0.0]]), 200_000
    transition, impact = rng.uniform(-0.45, 0.45, (3, 3)), rng.normal(size=(3, 3))
    observation, feedthrough, noise = rng.normal(size=(3, 3)), rng.normal(size=(3, 3)), np.diag([0, 0, 0.5])
    observation[0], feedthrough[0] = observation[1] + transition[0] - [1, 0, 0], feedthrough[1] + impact[0]
    shocks, states = rng.normal(size=(rows, 3)), np.zeros((rows + 1, 3))
    for row, kick in enumerate(shocks @ impact.T):
        states[row + 1] = transition @ states[row] + kick
    values = (
        states[:-1] @ observation.T + shocks @ feedthrough.T + rng.normal(size=(rows, 3)) @ np.sqrt(noise)
    )
    y, x = lagged_regressors(values, 3, relations)
    simulated = np.cov(np.hstack([x[:, 1:], y]).T)

    system = from_shocks(transition, impact, observation, feedthrough, np.eye(3), noise)
    resolvent, state = (
        np.linalg.inv(np.eye(3) - transition),
        np.asarray(solve_lyapunov(transition, impact @ impact.T)),
    )
    levels = relation_levels(system, resolvent, relations)
    found = population_moments(system, state, np.zeros(3), levels, 3).covariance
    scale = np.sqrt(np.outer(np.diagonal(found), np.diagonal(found)))
    np.testing.assert_allclose(found / scale, simulated / scale, atol=0.015)
    assert abs(permanent_shares(system, levels, relations)) < 1e-12
    others = np.array([[1.0, 0.0, -1.0]])
    assert permanent_shares(system, relation_levels(system, resolvent, others), others) > 0.01
