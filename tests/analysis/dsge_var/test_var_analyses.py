"""Draws of the VAR, its responses and forecasts, and the VARs that know no model."""

import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.api import VAR

import dsgejax
from dsgejax.analysis.dsge_var.benchmarks import var_benchmarks
from dsgejax.estimation.result import observed_data
from dsgejax.var.autoregression import lagged_regressors, largest_root, next_regressors, paths, responses
from dsgejax.var.benchmarks import minnesota_prior
from dsgejax.var.conjugate import diffuse_posterior

NONE = np.zeros((0, 2))


def test_var_mathematics_agrees_with_statsmodels(frame):
    fit, (y, x) = VAR(frame.to_numpy()).fit(3), lagged_regressors(frame.to_numpy(), 3)
    found = diffuse_posterior(y, x)
    np.testing.assert_allclose(found.mean, fit.params, atol=1e-12)
    np.testing.assert_allclose(found.scale / found.degrees, fit.sigma_u)
    assert largest_root(found.mean) == pytest.approx(1 / abs(fit.roots).min())
    orthogonal = responses(found.mean, np.linalg.cholesky(fit.sigma_u), NONE, 6)
    np.testing.assert_allclose(orthogonal, np.moveaxis(fit.orth_ma_rep(5), 0, -1), atol=1e-12)
    ahead = paths(found.mean, next_regressors(x[-1:], y[-1:], NONE), NONE, 5)[0]
    np.testing.assert_allclose(ahead.T, fit.forecast(y[-3:], 5))


def test_draws_have_the_printed_posterior(posterior, oracle, frame):
    z = oracle.stacked(frame, 2)
    mean, precision, scale = oracle.regression(42 * oracle.second_moments(0.5, 0.4, 2) + z.T @ z, 5)
    drawn, expected = dsgejax.dsge_var_draws(posterior, 40_000), stats.invwishart(102 - 5, scale)
    np.testing.assert_allclose(drawn["covariance"].mean("draw"), expected.mean(), rtol=0.005)
    np.testing.assert_allclose(drawn["covariance"].var("draw"), expected.var(), rtol=0.04)
    np.testing.assert_allclose(drawn["coefficients"].mean("draw"), mean, atol=0.004)
    flat = drawn["coefficients"].values.mT.reshape(40_000, -1)
    np.testing.assert_allclose(np.cov(flat.T), np.kron(expected.mean(), np.linalg.inv(precision)), atol=0.001)
    assert list(drawn["regressor"].values) == ["(constant)", "dy(-1)", "dc(-1)", "dy(-2)", "dc(-2)"]

    # One step ahead, the predictive distribution is Student's.
    x = np.append(1, frame.to_numpy()[:-3:-1])
    spread = np.sqrt(np.diagonal(scale) * (1 + x @ np.linalg.solve(precision, x)) / 96)
    ahead = dsgejax.dsge_var_forecast(posterior, 2, draws=20_000).sel(period="2005Q3")
    np.testing.assert_allclose(ahead.sel(statistic="q95"), stats.t(96, x @ mean, spread).ppf(0.95), atol=0.03)
    np.testing.assert_allclose(ahead.sel(statistic="sd"), stats.t(96, scale=spread).std(), rtol=0.005)


def test_an_exact_vecm_at_infinite_weight_is_the_model(files):
    """With the series in this order the impact matrix is not lower triangular, so the rotation matters."""
    path = files("", ("varobs dy dc", "varobs dc dy"), ("stderr 0.5;", "stderr 0.5; corr ez, eq = 0.3;"))
    vecm = dsgejax.Posterior(dsgejax.load_model(path), dsge_var=math.inf, lags=1, cointegration="dc - dy")
    own = dsgejax.impulse_responses(vecm, 12, variables=["dc", "dy"])
    np.testing.assert_allclose(dsgejax.dsge_var_responses(vecm, 12, draws=5), own, atol=1e-10)
    np.testing.assert_allclose(dsgejax.dsge_var_draws(vecm, 2)["largest_root"], 0.7)

    # Given the smoothed level of the ratio, the forecast is the Kalman filter's too.
    level = dsgejax.smoothed_variables(vecm, variables=["q"]).sel(statistic="mean").values[0, 0]
    early = dsgejax.smoothed_variables(vecm, variables=["q"], given="filtered").isel(period=0, variable=0)
    standard = (level - early.sel(statistic="mean").item()) / early.sel(statistic="sd").item()
    solved = dsgejax.solve_at(vecm, vecm.theta({"level(dc - dy)": standard}))
    with pytest.warns(dsgejax.DsgeWarning, match="the model's own forecast"):
        filtered = dsgejax.forecast(solved, 6, variables=["dc", "dy"])
    found = dsgejax.dsge_var_forecast(solved, 6, draws=2)
    np.testing.assert_allclose(found.sel(statistic="mean"), filtered.sel(statistic="mean"), atol=1e-9)
    np.testing.assert_allclose(found.sel(statistic="sd"), filtered.sel(statistic="sd"), rtol=0.01)


def test_responses_without_a_rotation_are_refused(files, model):
    late = dsgejax.Posterior(dsgejax.load_model(files("", ("+ q - q(-1)", "- q(-1)"))), dsge_var=1, lags=1)
    with pytest.raises(dsgejax.SolutionError, match="do not move 'dc' apart"):
        dsgejax.dsge_var_responses(late)
    with pytest.raises(dsgejax.InputError, match="needs a DSGE-VAR"):
        dsgejax.dsge_var_forecast(model)
    with pytest.raises(dsgejax.InputError, match="do not fit in memory"):
        dsgejax.dsge_var_forecast(late, 100_000)


def predictive(prior, y, x):
    """The product of one-step Student densities, with the prior updated from its sums of squares."""
    mean, precision, scale, degrees = prior
    total = 0.0
    for row, regressors in zip(y, x, strict=True):
        error, inflation = row - regressors @ mean, 1 + regressors @ np.linalg.solve(precision, regressors)
        total += stats.multivariate_t(shape=scale * inflation / (degrees - 1), df=degrees - 1).logpdf(error)
        precision = precision + np.outer(regressors, regressors)
        mean = mean + np.outer(np.linalg.solve(precision, regressors), error)
        scale, degrees = scale + np.outer(error, error) / inflation, degrees + 1
    return total


def test_benchmark_evidence_is_the_product_of_predictive_densities(model, frame):
    def benchmarks(data, presample, priors=("minnesota", "diffuse")):
        return var_benchmarks(observed_data(dsgejax.Posterior(model, data, presample=presample)), priors, 2)

    y, x = lagged_regressors(frame.to_numpy(), 2)
    found = benchmarks(frame, 12)
    minnesota = minnesota_prior(frame.to_numpy()[10:], 2)
    assert found["VAR(2), minnesota"] == pytest.approx(predictive(minnesota, y[10:], x[10:]))
    assert found["VAR(2), diffuse"] == pytest.approx(
        predictive(diffuse_posterior(y[:10], x[:10]), y[10:], x[10:])
    )
    own = np.diagonal(np.linalg.inv(minnesota.precision))[1:] * np.tile(np.diagonal(minnesota.scale), 2)
    np.testing.assert_allclose(np.sqrt(own), [0.2, 0.2, 0.1, 0.1])

    with pytest.warns(dsgejax.DsgeWarning, match="flatters the VAR.*--presample 9"):
        short = benchmarks(frame, 2)
    with pytest.warns(dsgejax.DsgeWarning):
        moved = benchmarks(frame * [100, 1] + 1e6, 2)
    assert moved == pytest.approx({name: value - 60 * np.log(100) for name, value in short.items()})
    with pytest.raises(dsgejax.InputError, match="--presample 2"):
        benchmarks(frame, 1)
