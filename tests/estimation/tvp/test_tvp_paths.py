"""Planted paths, real data, units, and the responses and forecasts that follow from the draws."""

import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata
from statsmodels.tsa.vector_ar.var_model import VARProcess

from dsgejax.analysis.tvp.forecasts import tvp_forecast
from dsgejax.analysis.tvp.paths import tvp_paths, tvp_responses
from dsgejax.errors import InputError
from dsgejax.estimation.result import summarize
from dsgejax.estimation.tvp.result import evidence_of


def covered(bands, truth):
    return np.mean((bands.sel(statistic="q05").values < truth) & (truth < bands.sel(statistic="q95").values))


@pytest.mark.slow
def test_plain_stochastic_volatility_finds_a_planted_path_in_tiny_units_with_exact_zeros(estimate):
    truth = 1e-9 * np.exp(np.sin(np.arange(300) / 30))
    returns = truth * np.random.default_rng(0).normal(size=300)
    returns[::50] = 0
    result = estimate(pd.DataFrame({"r": returns}), lags=0, intercept=False, draws=250)
    path = tvp_paths(result).sel(shock="r")
    assert list(summarize(result).index) == ["Sigma_h[r]"] and list(path["period"][[0, -1]]) == [1, 300]
    assert np.abs(np.log(path.sel(statistic="mean") / truth)).mean() < 0.15 and covered(path, truth) > 0.8
    assert result["sample_stats"]["acceptance_rate"].mean() > 0.9 and evidence_of(result)["reliable"]
    assert "exactly zero in 6 of 300" in json.loads(result.attrs["warnings"])[0]
    assert not tvp_responses(result, 3, periods=[300]).sel(horizon=[1, 2]).any()
    assert abs(tvp_forecast(result, 1).sel(statistic="q50").item()) < 0.05 * truth[-1]


@pytest.mark.slow
def test_planted_paths_are_recovered_and_the_evidence_finds_them(estimate):
    rng, time = np.random.default_rng(0), np.linspace(0, 1, 401)
    own, relation = 0.8 - 1.1 * time, np.cos(np.pi * time)
    deviations, y = (
        np.array([1 + 2 * np.exp(-(((time - 0.5) / 0.15) ** 2)), 3 - 2 * time]),
        np.zeros((401, 2)),
    )
    for t in range(1, 401):
        first, second = deviations[:, t] * rng.normal(size=2)
        y[t] = 1 + own[t] * y[t - 1, 0] + first, 0.5 * y[t - 1, 1] - relation[t] * first + second
    data = pd.DataFrame(y, columns=["x", "z"])
    result = estimate(data, draws=400, warmup=200)
    for bands, truth in (
        (tvp_paths(result, "coefficients").sel(variable="x", regressor="x(-1)"), own),
        (tvp_paths(result, "relations").sel(variable="z", other="x"), relation),
        *((tvp_paths(result).isel(shock=k), deviations[k]) for k in range(2)),
    ):
        assert (
            np.corrcoef(bands.sel(statistic="mean"), truth[1:])[0, 1] > 0.9
            and covered(bands, truth[1:]) > 0.75
        )
    constant = estimate(data, draws=400, variant="constant")
    assert evidence_of(result)["log_evidence"] > evidence_of(constant)["log_evidence"] + 20


@pytest.mark.slow
def test_the_volatility_of_the_us_interest_rate_peaks_around_1980(estimate):
    """Primiceri's (2005) three series, with consumer prices for his deflator, from 1960 to his last date."""
    us = macrodata.load_pandas().data.set_axis(pd.period_range("1959Q1", "2009Q3", freq="Q"))
    data = pd.DataFrame({"inf": 100 * np.log(us["cpi"]).diff(4), "une": us["unemp"], "tbi": us["tbilrate"]})
    result = estimate(data["1960":"2001Q3"], lags=2, draws=500, warmup=200)
    path = tvp_paths(result).sel(statistic="mean", shock="tbi").to_series()
    assert 1979 <= path.idxmax().year <= 1982 and path.max() > 4 * path["1990":].mean()


@pytest.mark.parametrize("variant", ["constant", "all"])
def test_results_follow_the_units_and_the_origin_of_the_data(tiny, estimate, variant):
    factors, origins = np.array([1e-8, 3e5]), np.array([-2e-7, 1e7])
    plain, other = (estimate(data, variant=variant, draws=60) for data in (tiny, tiny * factors + origins))
    by_series = factors[:, None]
    np.testing.assert_allclose(tvp_paths(other) / by_series, tvp_paths(plain), rtol=1e-6)
    np.testing.assert_allclose(
        (tvp_forecast(other, 3, quantiles=None) - origins[:, None]) / by_series,
        tvp_forecast(plain, 3, quantiles=None),
        rtol=1e-5,
        atol=1e-5,
    )
    np.testing.assert_allclose(
        tvp_responses(other, 3) / by_series[..., None, None], tvp_responses(plain, 3), atol=1e-6
    )
    expected = evidence_of(plain)["log_evidence"] - 8 * np.log(factors).sum()
    assert evidence_of(other)["log_evidence"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("variant", ["constant", "all"])
def test_the_stored_paths_give_the_sampler_s_own_likelihood_of_the_raw_data(tiny, run_of, variant):
    result = run_of(variant)
    b, a, sd = (
        tvp_paths(result, k, quantiles=None).values for k in ("coefficients", "relations", "volatility")
    )
    x = np.column_stack([np.ones(8), tiny.to_numpy()[:-1]])
    shocks = np.einsum("dijt,djt->dit", a, tiny.to_numpy()[1:].T - np.einsum("dikt,tk->dit", b, x))
    where = result["paths"]["from_chain"].values, result["paths"]["from_draw"].values
    np.testing.assert_allclose(
        -np.sum(np.log(2 * np.pi * sd**2) + (shocks / sd) ** 2, axis=(1, 2)) / 2,
        result["sample_stats"]["conditional_log_likelihood"].values[where],
    )
    np.testing.assert_allclose(tvp_paths(result).sel(statistic="mean"), sd.mean(axis=0), rtol=0.1)
    if variant == "constant":
        np.testing.assert_allclose(result["posterior"]["beta[<b>=r,const]"].values[where], b[:, 1, 0, 0])


@pytest.fixture(scope="module")
def two_lags(run_of):
    """A run whose every draw is replaced by one known VAR(2), in which only the intercepts drift."""
    result, rng = run_of("all").copy(deep=True), np.random.default_rng(0)
    b, a, sd = rng.normal(size=(2, 5)) / 3, np.array([[1, 0], [0.7, 1]]), np.array([0.5, 2.0])
    paths = result["paths"].to_dataset().drop_vars(["coefficients", "regressor"])
    paths["relations"][:], paths["volatility"][:] = a[:, None], sd[:, None]
    every = np.broadcast_to(b[:, None], (paths.sizes["sample"], 2, 8, 5))
    result["paths"] = paths.assign(coefficients=(("sample", "series", "period", "regressor"), every))
    variances, draws = {f"v{k}": 0.25 * (k in (0, 5)) for k in range(13)}, result["posterior"].to_dataset()
    result["posterior"] = draws.assign({k: 0 * draws["Sigma_h[<b>=r]"] + v for k, v in variances.items()})
    result["parameters"] = result["parameters"].to_dataset()[[]].assign_coords(parameter=list(variances))
    result.attrs["options"] = json.dumps(json.loads(result.attrs["options"]) | {"lags": 2})
    impact = np.linalg.inv(a) * sd
    return result, VARProcess(b[:, 1:].reshape(2, 2, 2).swapaxes(0, 1), b[:, :1], impact @ impact.T), b[:, 0]


def test_responses_and_forecasts_agree_with_statsmodels(tiny, two_lags):
    result, process, intercept = two_lags
    found = tvp_responses(result, 6, periods="2001q1").sel(statistic="mean").squeeze("period")
    np.testing.assert_allclose(found.transpose("horizon", ...), process.orth_ma_rep(5), atol=1e-12)
    ahead = tvp_forecast(result, 4)
    assert str(ahead["period"].values[0]) == "2002Q2"
    drift = 0.25 * np.cumsum(np.sum(np.cumsum(process.ma_rep(3), axis=0) ** 2, axis=2), axis=0)
    deviation = np.sqrt(np.diagonal(process.mse(4), 0, 1, 2) + drift)
    np.testing.assert_allclose(ahead.sel(statistic="sd").T, deviation, rtol=0.03)
    path = list(tiny.to_numpy()[-2:])
    for _ in range(4):
        path.append(intercept + process.coefs[0] @ path[-1] + process.coefs[1] @ path[-2])
    assert np.abs((ahead.sel(statistic="mean").values.T - path[2:]) / deviation).max() < 4 / 8000**0.5


def test_the_sizes_of_a_shock(run_of):
    result = run_of("all")
    deviations = tvp_paths(result, quantiles=None).isel(shock=1).values
    for size, expected in (("current", deviations), ("average", deviations.mean(1)[:, None]), ("unit", 1)):
        impact = tvp_responses(result, 1, size=size, quantiles=None).isel(shock=1, horizon=0)
        np.testing.assert_allclose(impact.isel(variable=1) / expected, 1)
        np.testing.assert_allclose(impact.isel(variable=0), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: tvp_responses(run, periods=["1990Q1"]), "from 2000Q2 to 2002Q1"),
        (lambda run: tvp_responses(run, size="big"), "current, average, unit"),
        (lambda run: tvp_responses(run, shocks=["x"]), "no shock 'x'"),
        (lambda run: tvp_responses(run, 2000, periods=["2002Q1"]), "explosive"),
        (lambda run: tvp_paths(run, "beta"), "no block 'beta'"),
        (lambda run: tvp_forecast(run, 0), "horizon"),
        (lambda run: tvp_forecast("runs/a"), "load_run"),
    ],
)
def test_bad_requests_are_refused(run_of, call, message):
    with pytest.raises(InputError, match=message):
        call(run_of("all"))
