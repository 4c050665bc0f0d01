"""The analyses on small models whose answers are known."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.stats import norm
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.statespace.structural import UnobservedComponents

from dsgejax import InputError, Posterior, SolutionError
from dsgejax.analysis import bands, simulation
from dsgejax.analysis.forecasts import forecast
from dsgejax.analysis.history import shock_decomposition, smoothed_shocks, smoothed_variables
from dsgejax.analysis.moments import moments
from dsgejax.analysis.responses import impulse_responses, variance_decomposition
from dsgejax.analysis.simulation import simulate, simulation_smoother
from dsgejax.estimation.solutions import solve_at
from dsgejax.model.loading import model_from_text

pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")

AUTOREGRESSION = """
var y x lagged zero; varexo e u; parameters rho; rho = 0.8;
model(linear); y = 2 + x + u; x = rho*x(-1) + e; lagged = x(-2); zero = 0; end;
shocks; var e; stderr 0.5; var u; stderr 1; end;
varobs y; estimated_params; rho, normal_pdf, 0.8, 0.1; end;
"""
LOCAL_LEVEL = """
var y; varexo e; model(linear); y = y(-1) + e; end;
shocks; var e; stderr 0.5; var y; stderr 2; end; varobs y;
"""
NOISE = np.random.default_rng(0).normal(size=30)


def series(values):
    values = np.array(values)
    values[[3, 4, 17]] = np.nan
    return pd.DataFrame({"y": values}, pd.period_range("1990Q1", periods=len(values), freq="Q"))


def mean(array, **names):
    return array.sel(statistic="mean", **names).values


@pytest.fixture(scope="module")
def model():
    return model_from_text(AUTOREGRESSION)


@pytest.fixture(scope="module")
def posterior(model):
    return Posterior(model, series(2 + NOISE))


@pytest.fixture(scope="module")
def draws(posterior):
    rho = np.random.default_rng(1).uniform(0.3, 0.95, 100)
    return rho, solve_at(posterior, rho[:, None])


def test_responses_and_their_bands(draws):
    rho, solved = draws
    found = impulse_responses(solved, 6, quantiles=[0.025, 0.5]).sel(variable="x", shock="e")
    paths = 0.5 * rho[:, None] ** np.arange(6)
    assert list(found["statistic"]) == ["mean", "sd", "q2.5", "q50"]
    expected = [paths.mean(axis=0), paths.std(axis=0), *np.quantile(paths, [0.025, 0.5], axis=0)]
    np.testing.assert_allclose(found, expected, atol=1e-12)
    np.testing.assert_allclose(
        impulse_responses(solved, 6, quantiles=None).sel(variable="x", shock="e"), paths
    )


def test_moments_and_shares(model):
    found, variance = moments(model, 2), 0.25 / 0.36
    np.testing.assert_allclose(mean(found["steady_state"]), [2, 0, 0, 0], atol=1e-12)
    np.testing.assert_allclose(mean(found["variance"]), [variance + 1, variance, variance, 0])
    np.testing.assert_allclose(mean(found["autocorrelation"], variable="x"), [0.8, 0.64])
    np.testing.assert_allclose(
        mean(found["correlation"], variable="x"), [(1 + 1 / variance) ** -0.5, 1, 0.64, np.nan]
    )
    shares = variance_decomposition(model, [1, 2, math.inf])
    np.testing.assert_allclose(
        mean(shares, variable="y", shock="u"), 1 / (1 + np.array([0.25, 0.41, variance]))
    )
    np.testing.assert_allclose(mean(shares, variable="lagged", shock="e"), [np.nan, np.nan, 1])


def test_correlated_shocks_are_ordered_as_declared():
    text = (
        "var a b; varexo e u; model(linear); a = e; b = u; end; shocks; var e = 4; var u = 1; "
        "corr e, u = 0.6; end;"
    )
    static = model_from_text(text)
    np.testing.assert_allclose(mean(impulse_responses(static, 1), horizon=0), [[2, 0], [0.6, 0.8]])
    np.testing.assert_allclose(
        mean(variance_decomposition(static), variable="b", horizon=math.inf), [0.36, 0.64]
    )
    given = forecast(static, 1, conditions={"a": [2.0]}).sel(variable="b", statistic=["mean", "sd"])
    np.testing.assert_allclose(given.values.ravel(), [0.6, 0.8])
    sample = Posterior(model_from_text(text + "varobs a;"), pd.DataFrame({"a": NOISE}))
    np.testing.assert_allclose(mean(smoothed_shocks(sample), shock="u"), 0.3 * NOISE)


@pytest.mark.parametrize(
    ("rho", "smoothing"), [(1, 1600), (0.99, 1600), (-0.97, 1600), (0.5, 6.25), (0.9, 129_600)]
)
def test_hp_moments_are_those_of_the_filtered_response(model, rho, smoothing):
    cycle = hpfilter(np.append(np.zeros(1000), 0.5 * rho ** np.arange(3000.0)), smoothing)[0]
    found = moments(model.with_parameters({"rho": rho}), 1, hp_filter=smoothing).sel(variable="x")
    np.testing.assert_allclose(mean(found["variance"]), cycle @ cycle, rtol=1e-7)
    np.testing.assert_allclose(
        mean(found["autocorrelation"]), cycle[1:] @ cycle[:-1] / (cycle @ cycle), atol=1e-7
    )


def test_unit_roots_have_no_moments(model):
    walk = model.with_parameters({"rho": 1})
    assert np.isnan(mean(moments(walk)["sd"])).tolist() == [True, True, True, False]
    assert np.isnan(mean(variance_decomposition(walk), variable="y", shock="e")).tolist() == [False] * 5 + [
        True
    ]
    with pytest.raises(SolutionError, match="seasonal"):
        moments(model.with_parameters({"rho": -1}), hp_filter=1600)


def test_the_diffuse_start_with_a_measurement_error_agrees_with_statsmodels():
    data = series(50 + NOISE.cumsum())
    posterior = Posterior(model_from_text(LOCAL_LEVEL), data)
    theirs = UnobservedComponents(data["y"].to_numpy(), "llevel", use_exact_diffuse=True).smooth([4, 0.25])
    level = smoothed_variables(posterior).sel(variable="y")
    np.testing.assert_allclose(mean(level), theirs.smoothed_state[0])
    np.testing.assert_allclose(level.sel(statistic="sd") ** 2, theirs.smoothed_state_cov[0, 0])
    shocks = smoothed_shocks(posterior)
    np.testing.assert_allclose(
        mean(shocks, shock="e")[1:], theirs.smoothed_state_disturbance[0, :-1], atol=1e-9
    )
    ahead, expected = forecast(posterior, 3).sel(variable="y"), theirs.get_forecast(3)
    np.testing.assert_allclose(mean(ahead), expected.predicted_mean)
    np.testing.assert_allclose(ahead.sel(statistic="sd") ** 2 + 4, expected.var_pred_mean)
    assert [str(period) for period in ahead.get_index("period")] == ["1997Q3", "1997Q4", "1998Q1"]
    parts = shock_decomposition(posterior)
    assert list(parts["component"]) == ["e", "initial state", "steady state", "measurement error"]
    np.testing.assert_allclose(mean(parts, variable="y").sum(axis=0), data["y"].fillna(level[0].to_series()))


def test_a_level_that_the_data_never_reveal_has_no_band():
    text = (
        "var y p; varexo e; model(linear); y = 0.5*y(-1) + e; p = p(-1) + y; end; shocks; "
        "var e = 1; end; varobs y;"
    )
    posterior = Posterior(model_from_text(text), pd.DataFrame({"y": NOISE}))
    for found in (smoothed_variables(posterior), forecast(posterior)):
        assert np.isinf(found.sel(statistic="sd", variable="p")).all()
        assert found.sel(statistic="q95").isnull().all("period").values.tolist() == [False, True]
        np.testing.assert_allclose(
            np.diff(mean(found, variable="p")), mean(found, variable="y")[1:], atol=1e-9
        )
    with pytest.raises(InputError, match="do not reveal the level of 'p'"):
        forecast(posterior, conditions={"p": [1.0]})


@pytest.mark.parametrize(
    "options", ["first_obs=3", "prefilter=1", "loglinear", "lik_init=2", "loglinear, prefilter=1"]
)
def test_results_are_in_the_units_of_the_data(options):
    text = f"""var y x; varexo e; parameters g; g = 0.01;
        model; log(x) = 0.5*log(x(-1)) + e; y = 3*x; end; steady_state_model; x = 1; y = 3; end;
        shocks; var e; stderr 0.1; end; varobs y; observation_trends; y (g); end;
        estimation(datafile=unused, {options});"""
    data = series(3 + 0.1 * NOISE)
    posterior = Posterior(model_from_text(text), data)
    y = (np.log(data["y"]) if "loglinear" in options else data["y"]).to_numpy()[-posterior.nobs :]
    time = np.arange(31 - len(y), 33.0)
    path = 0.01 * time + (np.log(3) if "loglinear" in options else 3)
    if "prefilter" in options:
        path = np.nanmean(y) + 0.01 * (time - time[:-2].mean())
    parts = shock_decomposition(posterior).sel(variable="y")
    np.testing.assert_allclose(mean(parts, component="steady state"), path[:-2])
    np.testing.assert_allclose(mean(parts).sum(axis=0)[~np.isnan(y)], y[~np.isnan(y)])
    np.testing.assert_allclose(
        mean(forecast(posterior, 2), variable="y"), path[-2:] + (y[-1] - path[-3]) * np.array([0.5, 0.25])
    )

    predicted = smoothed_variables(posterior, given="predicted").sel(variable="y")
    density = np.nansum(norm.logpdf(y, mean(predicted), predicted.sel(statistic="sd")))
    np.testing.assert_allclose(density, posterior.log_likelihood(posterior.initial), rtol=1e-9)


def test_conditioning_on_all_shocks_is_smoothing_with_more_data(model, posterior):
    path = [3.0, None, 1.0]
    ahead = forecast(posterior, 5, conditions={"y": path})
    longer = series([*(2 + NOISE), 3.0, np.nan, 1.0, np.nan, np.nan])
    expected = smoothed_variables(Posterior(model, longer)).isel(period=slice(-5, None))
    np.testing.assert_allclose(ahead, expected, atol=1e-7)


def test_named_shocks_alone_meet_the_conditions(posterior):
    free, held = forecast(posterior, 3), forecast(posterior, 3, conditions={"y": [5, 5]}, shocks=["u"])
    np.testing.assert_allclose(held.sel(variable="x"), free.sel(variable="x"))
    np.testing.assert_allclose(held.sel(variable="y", statistic=["q05", "q95"])[:, :2], 5, atol=1e-7)


def test_fan_charts_are_quantiles_of_the_mixture_over_draws(posterior, draws):
    rho, solved = draws
    each = np.array([forecast(solved.take([k]), 4).sel(variable="x")[:2, -1] for k in range(len(rho))])
    fan = forecast(solved, 4).sel(variable="x")[:, -1]
    for name, probability in (("q05", 0.05), ("q50", 0.5), ("q84", 0.84)):
        exact = brentq(lambda x, p=probability: norm.cdf(x, *each.T).mean() - p, -9, 9)
        assert abs(fan.sel(statistic=name) - exact) < 0.02 * fan.sel(statistic="sd")
    np.testing.assert_allclose(each[7], forecast(solve_at(posterior, rho[7:8]), 4).sel(variable="x")[:2, -1])


@pytest.mark.parametrize(
    "analysis",
    [impulse_responses, variance_decomposition, moments, smoothed_variables, shock_decomposition, forecast],
)
def test_a_small_workspace_changes_nothing(draws, analysis, monkeypatch):
    solved = draws[1].take(slice(5))
    whole = analysis(solved)
    monkeypatch.setattr(bands, "WORKSPACE", 50)
    xr.testing.assert_allclose(analysis(solved), whole, atol=1e-12)


def test_simulated_paths_obey_the_model(model, monkeypatch):
    monkeypatch.setattr(simulation, "WORKSPACE", 20_000)
    paths = simulate(model, 5, paths=4000, seed=3)
    x, e = paths["endogenous"].sel(variable="x").values, paths["exogenous"].sel(shock="e").values
    np.testing.assert_allclose(x[:, 1:], 0.8 * x[:, :-1] + e[:, 1:], atol=1e-12)
    y = paths["endogenous"].sel(variable="y", period=1).values
    assert abs(y.mean() - 2) < 0.08 and abs(y.var() / (1 + 0.25 / 0.36) - 1) < 0.09
    assert paths.equals(simulate(model, 5, paths=4000, seed=3))
    assert not simulate(model, 5, seed=4).equals(simulate(model, 5))


def test_simulated_histories_pass_through_the_data_and_fill_the_bands(draws):
    solved = draws[1]
    paths, expected = simulation_smoother(solved, 4000)["endogenous"], smoothed_variables(solved)
    data = series(2 + NOISE)["y"].to_numpy()
    assert np.nanmax(np.abs(paths.sel(variable="y").values - data)) < 1e-9
    x, sd = paths.sel(variable="x").values, expected.sel(variable="x", statistic="sd").values
    assert np.abs((x.mean(axis=0) - mean(expected, variable="x")) / sd).max() < 4 / 4000**0.5
    assert np.abs(x.std(axis=0) / sd - 1).max() < 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: impulse_responses(m, variables=["Y"]), "no variable 'Y'\nDid you mean 'y'"),
        (lambda m: impulse_responses(m, shocks=[]), "empty"),
        (lambda m: impulse_responses(m, 0), "horizon"),
        (lambda m: impulse_responses(m, quantiles=[5, 95]), "between 0 and 1"),
        (lambda m: impulse_responses("sw07"), "takes a model"),
        (lambda m: variance_decomposition(m, [1.5]), "whole numbers"),
        (lambda m: variance_decomposition(m, [4], hp_filter=1600), "looks ahead"),
        (lambda m: moments(m, hp_filter=True), "smoothing parameter"),
        (smoothed_shocks, "needs data"),
        (lambda m: forecast(m, 2, conditions={"y": [1, 2, 3]}), "has 3 values"),
        (lambda m: forecast(m, conditions={"y": ["high"]}), "finite numbers"),
        (lambda m: forecast(m, conditions=pd.DataFrame({"y": [1, 2]})), "must be a dictionary"),
        (lambda m: simulate(m, 5, burn_in=None), "burn_in must be a whole number"),
        (lambda m: forecast(m, shocks=["e"]), "no conditions"),
        (lambda m: simulate(m, 10**6, paths=10**4), "2 GB"),
    ],
)
def test_bad_input(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


@pytest.mark.parametrize(
    ("conditions", "shocks"),
    [({"x": [1]}, ["u"]), ({"lagged": [1]}, None), ({"x": [1], "y": [1]}, ["e"]), ({"zero": [1]}, None)],
)
def test_conditions_that_no_shock_can_meet(model, conditions, shocks):
    with pytest.raises(SolutionError, match="cannot bring about"):
        forecast(model, conditions=conditions, shocks=shocks)


def test_a_draw_without_a_solution_is_named(posterior):
    with pytest.raises(SolutionError, match="1 of 2 points, the first in row 1"):
        solve_at(posterior, [[0.5], [1.5]])
