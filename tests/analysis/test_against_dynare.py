"""Every analysis of the Smets-Wouters model against Dynare's figures, which sw07_dynare.py wrote."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import dsgejax
from dsgejax.analysis.forecasts import forecast
from dsgejax.analysis.history import shock_decomposition, smoothed_shocks, smoothed_variables
from dsgejax.analysis.moments import moments
from dsgejax.analysis.responses import impulse_responses, variance_decomposition
from dsgejax.estimation.solutions import solve_at
from dsgejax.model.loading import EXAMPLES

DYNARE = json.loads(Path(__file__).with_name("sw07_dynare.json").read_text())
CHOSEN, ROWS = {"variables": DYNARE["variables"]}, DYNARE["rows"]


def solved(lik_init):
    model, data = dsgejax.load_model("sw07"), dsgejax.load_data(EXAMPLES / "sw07.csv")
    data.iloc[DYNARE["empty_row"]] = np.nan
    for row, name in DYNARE["gaps"]:
        data.loc[data.index[row], name] = np.nan
    posterior = dsgejax.Posterior(model, data, lik_init=lik_init)
    return solve_at(posterior, [model.parameters[name] for name in posterior.names]), data


@pytest.fixture(scope="module")
def sample():
    return solved(1)


@pytest.fixture(scope="module")
def point(sample):
    return sample[0]


def agrees(array, name, statistic="mean", tolerance=1e-7):
    np.testing.assert_allclose(array.sel(statistic=statistic), DYNARE[name], rtol=0, atol=tolerance)


def test_responses(point):
    agrees(impulse_responses(point, 20, **CHOSEN).sel(horizon=[0, 3, 19]), "irf")


@pytest.mark.parametrize(("prefix", "smoothing"), [("", None), ("hp_", 1600)])
def test_moments_and_shares(point, prefix, smoothing):
    found = moments(point, 3, hp_filter=smoothing, **CHOSEN)
    agrees(found["correlation"] * found["sd"] * found["sd"].values[:, None], f"{prefix}covariance")
    agrees(found["autocorrelation"], f"{prefix}autocorrelation")
    shares = variance_decomposition(point, [math.inf], hp_filter=smoothing, **CHOSEN)
    agrees(shares.isel(horizon=0), f"{prefix}shares")


def test_shares_by_horizon(point):
    agrees(variance_decomposition(point, [1, 4, 40], **CHOSEN), "shares_by_horizon")


def test_states_and_shocks(point):
    smoothed = smoothed_variables(point, **CHOSEN).isel(period=ROWS)
    agrees(smoothed, "smoothed")
    agrees(smoothed**2, "smoothed_variance", "sd")
    agrees(smoothed_variables(point, given="filtered", **CHOSEN).isel(period=ROWS), "filtered")
    agrees(smoothed_variables(point, given="predicted", **CHOSEN).isel(period=ROWS[1:]), "predicted")
    agrees(smoothed_shocks(point).isel(period=ROWS), "shocks")


def test_the_wide_start():
    wide = solved(2)[0]
    agrees(smoothed_variables(wide, **CHOSEN).isel(period=ROWS[1:]), "wide_smoothed")
    agrees(smoothed_shocks(wide).isel(period=ROWS[1:]), "wide_shocks")


def test_the_decomposition_is_dynares_and_adds_up_to_the_data(sample):
    point, data = sample
    parts = shock_decomposition(point)
    agrees(parts.sel(variable=DYNARE["variables"]).isel(period=ROWS, component=slice(-1)), "decomposition")
    total = parts.sel(statistic="mean").sum("component", skipna=False)
    np.testing.assert_allclose(total, smoothed_variables(point).sel(statistic="mean"), atol=1e-9)
    observed = total.sel(variable=list(data.columns)).values.T
    np.testing.assert_allclose(np.where(data.isna(), np.nan, observed), data, atol=1e-9)


def test_forecast(point):
    agrees(forecast(point, 8, **CHOSEN), "forecast")


def test_forecast_bands_differ_from_dynares_by_the_term_that_it_skips():
    """Dynare 5.3 takes the last state as known, as we do without data. Its forcst.m then sums the squared
    responses at the lags 0, 2, 3, ..., h, where the variance is the sum over 0, 1, ..., h - 1."""
    model = dsgejax.load_model("sw07")
    bands = forecast(model, 9, **CHOSEN)
    ours = (bands.sel(statistic="q95") - bands.sel(statistic="mean")).values
    theirs = np.subtract(DYNARE["forecast_q95"], DYNARE["forecast"])
    skipped = (
        (impulse_responses(model, 2, **CHOSEN).sel(statistic="mean", horizon=1) ** 2).sum("shock").values
    )
    np.testing.assert_allclose(
        np.sqrt(ours[:, 1:] ** 2 - norm.ppf(0.95) ** 2 * skipped[:, None]), theirs, atol=1e-7
    )
    np.testing.assert_allclose(ours[:, 0], theirs[:, 0], atol=1e-7)


def test_conditional_forecast(point):
    """Dynare simulates 20,000 paths: the bounds are four of its standard errors. It silences the
    controlled shocks once the conditions end, so the bands compare only until then."""
    options = {"conditions": DYNARE["conditions"], "shocks": ["em", "epinf"], **CHOSEN}
    mean = forecast(point, 8, **options).sel(statistic="mean").values
    known = forecast(dsgejax.load_model("sw07"), 8, quantiles=[0.9], **options)
    error = known.sel(statistic="sd").values / 20_000**0.5
    assert np.all(np.abs(mean - DYNARE["conditional"]) < 4 * error + 1e-7)
    width = (known.sel(statistic="q90") - known.sel(statistic="mean")).values
    assert np.all(np.abs(mean + width - DYNARE["conditional_q90"])[:, :4] < 4 * 1.71 * error[:, :4] + 1e-7)
