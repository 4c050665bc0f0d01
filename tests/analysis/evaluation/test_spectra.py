"""Kano and Nason's procedure, against statsmodels, closed forms and a plain transcription of its formulas."""

import numpy as np
import pytest
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR

import dsgejax
from dsgejax import InputError, SolutionError, compare_spectra
from dsgejax.var.long_run import long_run_responses, projection, sample_covariance
from dsgejax.var.spectra import kolmogorov_smirnov, spectral_density

pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")


def density(responses, angle):
    return abs(sum(b * np.exp(-1j * j * angle) for j, b in enumerate(responses))) ** 2 / (2 * np.pi)


def distance(target, responses, periods, low=0, high=1):
    """Section 4.3 of Kano (2014), term by term."""
    angles = 2 * np.pi * np.arange(1, periods // 2 + 1) / periods
    sums = 2 * np.pi / periods * np.cumsum(density(target, angles) / density(responses, angles))
    kappa = angles / np.pi
    bridge = 0.5 / np.pi * np.sqrt(2 * periods) * (sums - kappa * sums[-1])
    return np.abs(bridge[(kappa >= low - 1e-12) & (kappa <= high + 1e-12)]).max()


def by_statsmodels(values, lags=2, horizon=40):
    fit = VAR(values).fit(lags)
    total = fit.long_run_effects()
    return fit.ma_rep(horizon) @ np.linalg.solve(total, np.linalg.cholesky(total @ fit.sigma_u_mle @ total.T))


@pytest.mark.parametrize(("series", "lags"), [(2, 1), (2, 2), (3, 4)])
def test_long_run_responses_agree_with_statsmodels(series, lags):
    noise = np.random.default_rng(lags).normal(size=(3, 101, series))
    samples = 5 + noise[:, 1:] + 0.6 * noise[:, :-1, ::-1]
    found = long_run_responses(*projection(sample_covariance(samples, lags), series), 400)
    assert found == pytest.approx(np.array([by_statsmodels(x, lags, 400) for x in samples]), abs=1e-12)
    assert np.triu(found.sum(axis=1), 1) == pytest.approx(0, abs=1e-12)


def test_an_explosive_or_singular_var_spoils_only_itself():
    coefficients = np.array([0.5, 1.0, 0.5, np.nan])[:, None, None] * np.eye(3, 2, -1)
    covariance = np.array([np.eye(2), np.eye(2), np.ones((2, 2)), np.full((2, 2), np.nan)])
    found = long_run_responses(coefficients, covariance, 2)
    assert found[0, 2] == pytest.approx(np.eye(2) / 4) and np.isnan(found[1:]).all()


@pytest.mark.parametrize("periods", [20, 21, 41, 96])
def test_the_spectrum_is_its_sum_even_with_more_lags_than_periods(periods):
    responses, angles = np.random.default_rng(0).normal(size=41), np.arange(1, periods // 2 + 1) / periods
    assert spectral_density(responses, periods) == pytest.approx(density(responses, 2 * np.pi * angles))


def test_what_each_distance_ignores():
    ratios = np.random.default_rng(0).uniform(1, 2, 48)
    changed = np.where(np.arange(1, 49) > 12, 9.0, ratios)  # at cycles shorter than 8 of 96 periods
    before, after, tripled = (
        kolmogorov_smirnov(x, 96, (8, 32), False) for x in (ratios, changed, 3 * ratios)
    )
    assert after[2] == before[2] and after[1] > 2 * before[1]
    assert tripled == pytest.approx(3 * before)
    means = [ratios.mean(), ratios.mean(), ratios[2:12].mean()]
    assert kolmogorov_smirnov(3 * ratios, 96, (8, 32), True) == pytest.approx(before / means)


@pytest.mark.parametrize(("shock", "column"), [("permanent", 0), ("transitory", 1)])
def test_a_model_that_is_a_var_has_its_own_spectrum_and_the_papers_distances(pair, sample_of, shock, column):
    data = sample_of(pair, 120)
    result = compare_spectra(pair.with_parameters({"rho": 0.7}), data, shock=shock, lags=1, draws=100)
    own = [[0.5], np.diff(0.7 ** np.arange(41), prepend=0)][column]
    target, angles = (
        by_statsmodels(data[["dy", "dp"]].to_numpy(), 1)[:, 0, column],
        result["frequency"].values,
    )
    assert result["estimated_spectrum"].values == pytest.approx(density(target, angles))
    assert result["prior_spectrum"].sel(statistic="mean").values[0] == pytest.approx(density(own, angles))
    expected = distance(target, own, 600), distance(target, own, 600, 1 / 16, 1 / 4)
    assert result["prior"].values[0, :2, 0] == pytest.approx(expected)
    low, high = result["posterior_spectrum"].sel(statistic=["q16", "q84"]).values
    assert np.mean((low < density(target, angles)) & (density(target, angles) < high)) > 0.9


def test_a_level_is_differenced(pair, sample_of):
    data = sample_of(pair)
    level = compare_spectra(pair, data, ["output", "dp"], draws=100)
    rate = compare_spectra(pair, data, first_obs=2, draws=100)
    for name in ("prior", "posterior"):
        assert level[name].values == pytest.approx(rate[name].values, rel=1e-7)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("truth", ["slow", "fast"])
def test_the_true_model_wins(pair, sample_of, truth, normalize):
    models = {"slow": pair, "fast": pair.with_parameters({"rho": 0})}
    samples = (sample_of(models[truth], seed=seed) for seed in range(5))
    criteria = [compare_spectra(models, x, draws=100, normalize=normalize)["cic"][:, 0] for x in samples]
    mean = sum(criteria) / 5
    assert mean.sel(model=truth) > 0.3 > mean.drop_sel(model=truth)


def test_long_samples_give_the_exact_spectra(sample_of):
    model = dsgejax.load_model("kano_nason")  # its VAR(2) is only an approximation
    fixed = model.with_parameters({each.name: model.parameters[each.name] for each in model.spec.estimated})
    arguments, options = (fixed, sample_of(model), ["output", "dp"]), {"draws": 100, "periods": 10_000}
    exact, long = (compare_spectra(*arguments, method=x, **options) for x in ("exact", "simulation"))
    mean, sd = long["prior_spectrum"].sel(statistic=["mean", "sd"]).values[0]
    assert np.all(np.abs(mean - exact["prior_spectrum"].values[0, 0]) < 0.4 * sd)
    assert np.median(sd / mean) < 0.1
    assert long["prior"].median("draw").values == pytest.approx(exact["prior"].values[..., 0], rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": ["dy"]}, "two series, not 1"),
        ({"shock": "money"}, "no shock 'money'"),
        ({"band": (32, 8)}, "shortest and the longest"),
        ({"band": "ab"}, "shortest and the longest"),
        ({"nobs": 14}, "fewer than two frequencies"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_arguments_are_refused(pair, sample_of, options, message):
    with pytest.raises(InputError, match=message):
        compare_spectra(pair, sample_of(pair, 40), draws=100, **options)


def test_a_model_with_one_shock_is_refused(pair, sample_of):
    with pytest.raises(SolutionError, match="two shocks"):
        compare_spectra(pair.with_parameters({"stderr supply": 0, "rho": 0.5}), sample_of(pair), draws=100)


@pytest.mark.slow
@pytest.mark.parametrize(("truth", "normalize"), [("habit", True), ("none", True), ("none", False)])
def test_the_true_variant_of_kano_and_nasons_model_wins(sample_of, truth, normalize):
    """The paper's own statistic does not find a true habit: see docs/replications/kano.md."""
    model = dsgejax.load_model("kano_nason")
    models = {"habit": model, "none": model.with_parameters({"h": 0})}
    samples = (sample_of(models[truth], 196, seed) for seed in range(10))
    results = (compare_spectra(models, x, ["dy", "dp"], draws=300, normalize=normalize) for x in samples)
    assert sum(result["cic"].sel(moment="ks_all").idxmax() == truth for result in results) >= 7


@pytest.mark.slow
def test_habit_fits_the_high_frequencies_of_us_data_but_not_the_band():
    """Growth of output per head, and inflation of consumer prices, 1959Q2-2002Q4."""
    model, us = dsgejax.load_model("kano_nason"), macrodata.load_pandas().data.query("year <= 2002")
    data = 100 * np.log(us.assign(dy=us["realgdp"] / us["pop"], dp=us["cpi"])[["dy", "dp"]]).diff().dropna()
    result = compare_spectra({"habit": model, "none": model.with_parameters({"h": 0})}, data, ["dy", "dp"])
    values = data.to_numpy()
    angles = result["frequency"].values
    assert result["estimated_spectrum"].values == pytest.approx(
        density(by_statsmodels(values)[:, 0, 1], angles)
    )
    misses = np.abs(np.log(result["prior_spectrum"] / result["posterior_spectrum"]).sel(statistic="mean"))
    high, band = (
        misses.sel(frequency=slice(*x)).mean("frequency") for x in ((np.pi / 4, 4), (np.pi / 16, np.pi / 4))
    )
    assert high[0] < high[1] and band[0] > band[1]
