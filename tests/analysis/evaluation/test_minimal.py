"""The minimal interpretation: overlaps against closed forms, and the true model against a false one."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from dsgejax import DsgeWarning, InputError, SolutionError, minimal_interpretation
from dsgejax.analysis.evaluation.atheoretical import Atheoretical
from dsgejax.analysis.evaluation.overlap import credible_interval_criterion, overlap
from dsgejax.model.loading import model_from_text

pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_overlap_of_two_normals_is_the_density_of_their_difference(size):
    rng = np.random.default_rng(size)
    mixing, shift = np.eye(size) + rng.normal(size=(size, size)) / 3, np.full(size, 0.7)
    posterior, prior = rng.normal(size=(3000, size)) @ mixing, shift + 1.5 * rng.normal(size=(3000, size))
    exact = scipy.stats.multivariate_normal(shift, mixing.T @ mixing + 2.25 * np.eye(size)).logpdf(0 * shift)
    found = overlap(prior, posterior)
    assert found.reliable and found.log_overlap == pytest.approx(exact, abs=0.1)
    assert overlap(1e-6 * prior, 1e-6 * posterior).log_overlap == pytest.approx(
        found.log_overlap + size * np.log(1e6)
    )


def test_the_overlap_survives_heavy_tails_and_its_error_is_honest():
    rng = np.random.default_rng(0)
    found = np.array(
        [overlap(2 + rng.standard_cauchy((800, 1)), rng.standard_cauchy((800, 1))) for _ in range(60)]
    )
    assert found[:, 0].mean() == pytest.approx(scipy.stats.cauchy.logpdf(2, scale=2), abs=0.05)
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.3)


def test_an_overlap_says_when_it_cannot_be_measured():
    x = np.random.default_rng(0).normal(size=(500, 1))
    far = overlap(x + 30, x)
    assert not far.reliable and -np.inf < far.log_overlap < -20
    assert np.isnan(overlap(x, 0 * x + 1).log_overlap)
    assert np.isnan(overlap(np.hstack([x, x]), np.hstack([x, 2 * x])).log_overlap)
    assert overlap(x * np.nan, x).log_overlap == -np.inf
    assert overlap(np.vstack([x, x * np.nan]), x).log_overlap == pytest.approx(
        overlap(x, x).log_overlap - np.log(2)
    )


def test_the_cic_is_one_for_the_posterior_itself_and_above_one_for_its_centre():
    posterior = np.linspace(0, 1, 10_001)[:, None]
    priors = np.hstack([posterior, 0 * posterior + 0.5, 2 * posterior, posterior + 1])
    assert credible_interval_criterion(priors, posterior, 0.9) == pytest.approx(
        [1, 1 / 0.9, 0.5, 0], abs=1e-3
    )


def test_the_prior_and_the_posterior_are_the_known_ones(pair, sample_of):
    data = sample_of(pair, 1000)
    result = minimal_interpretation(
        pair, data, ["autocorr(dp)", "mean(dp)"], series=["dp"], lags=1, draws=1500
    )
    total = 0.8 * 0.2 / 0.03**2 - 1
    prior = scipy.stats.beta(0.8 * total, 0.2 * total)
    x = data["dp"].to_numpy()
    fit = scipy.stats.linregress(x[:-1], x[1:])
    posterior = scipy.stats.t(997, fit.slope, fit.stderr)
    assert scipy.stats.kstest(result["prior"].values[0, 0], prior.cdf).pvalue > 0.01
    assert scipy.stats.kstest(result["posterior"].values[0], posterior.cdf).pvalue > 0.01
    assert result["posterior"][1].median() == pytest.approx(fit.intercept / (1 - fit.slope), abs=0.02)
    assert result["log_overlap"][0, 0] == pytest.approx(np.log(prior.expect(posterior.pdf)), abs=0.08)
    assert result["cic"][0, 0] == pytest.approx(
        np.diff(prior.cdf(posterior.interval(0.9)))[0] / 0.9, abs=0.06
    )


@pytest.mark.parametrize("truth", ["slow", "fast"])
def test_the_true_model_has_the_odds(pair, sample_of, truth):
    models = {"slow": pair, "fast": pair.with_parameters({"rho": 0.5})}
    samples = (sample_of(models[truth], seed=seed) for seed in range(5))
    results = [minimal_interpretation(models, x, ["autocorr(dp)", "sd(dy)"], draws=300) for x in samples]
    for first, second in (result["joint_log_odds"].values for result in results):
        assert first == 0 and second * (1 if truth == "fast" else -1) > 0
    criteria = sum(result["cic"].sel(moment="autocorr(dp)") for result in results) / 5
    assert criteria.sel(model=truth) > 0.3 > criteria.drop_sel(model=truth)


def test_long_samples_give_the_exact_moments_and_any_others(pair, sample_of):
    data, moments = sample_of(pair), {"ratio": "sd(dp)/sd(dy)", "corr": "corr(dy, lag(dp))"}
    exact = minimal_interpretation(pair, data, moments, draws=100)
    more = {"function": lambda x: x["dp"].std() / x["dy"].std(), "kurtosis": "kurtosis(dy)"}
    long = minimal_interpretation(pair, data, moments | more, draws=100, method="simulation", periods=5000)
    errors = long["prior"].values[0, :2] - exact["prior"].values[0]
    assert np.all(np.abs(errors.mean(axis=1)) < 0.4 * errors.std(axis=1))
    assert np.all(errors.std(axis=1) < 0.4 * exact["prior"].values[0].std(axis=1))
    assert long["posterior"].values[2] == pytest.approx(exact["posterior"].values[0], rel=0.12)
    assert long["prior"].values[0, 3].mean() == pytest.approx(3, abs=0.03)


def test_a_level_with_a_unit_root_gives_what_its_growth_rate_does(pair, sample_of):
    data = sample_of(pair)
    formulas = ["mean({})", "autocorr({}, 2)", "corr({}, lag(dp))"]
    levels, rates = ([text.format(name) for text in formulas] for name in ("diff(output)", "dy"))
    in_levels = minimal_interpretation(pair, data, levels, series=["output", "dp"], draws=100)
    in_rates = minimal_interpretation(pair, data, rates, first_obs=2, draws=100)
    assert list(in_levels["series"]) == ["diff(output)", "dp"]
    for name in ("prior", "posterior"):
        assert in_levels[name].values == pytest.approx(in_rates[name].values, abs=1e-9)
    with pytest.raises(InputError, match="levels of output are not stationary"):
        minimal_interpretation(pair, data, "sd(output)", series=["output", "dp"], draws=100)


def test_a_singular_model_is_judged_and_its_unsolved_share_is_told(singular, sample_of):
    data = sample_of(singular) + np.random.default_rng(1).normal(size=(200, 3))
    with pytest.warns(DsgeWarning, match="no unique stable solution at"):
        result = minimal_interpretation(singular, data, draws=600, lags=1)
    assert result["unsolved"] == pytest.approx(1 / 3, abs=0.06)
    assert result["prior"][0, 0].isnull().mean() == result["unsolved"]
    assert result["cic"].sel(moment="corr(y, twice)") == 0


def test_explosive_draws_of_the_var_are_counted_and_replaced():
    rng = np.random.default_rng(2)
    x = rng.normal(size=40).cumsum() + 0.2 * np.arange(40)
    fit = scipy.stats.linregress(x[:-1], x[1:])
    var = Atheoretical(pd.DataFrame({"x": x}), np.zeros(1, int), 1, 3000, rng)
    assert 0.03 < var.explosive == pytest.approx(scipy.stats.t.sf(1, 37, fit.slope, fit.stderr), abs=0.02)
    assert var.coefficients.shape == (3000, 2, 1) and var.coefficients[:, 1].max() < 1
    with pytest.raises(SolutionError, match="are stationary"):
        Atheoretical(pd.DataFrame({"x": x + 1.3 ** np.arange(40)}), np.zeros(1, int), 1, 100, rng)


def test_missing_ends_are_cut_and_a_gap_is_refused(pair, sample_of):
    data = sample_of(pair, 40)
    data.iloc[0] = np.nan
    assert minimal_interpretation(pair, data, "sd(dy)", draws=100).attrs["sample"] == "1960Q2:1969Q4"
    data.loc["1965Q2", "dp"] = np.nan
    with pytest.raises(InputError, match="'dp' is missing in 1965Q2"):
        minimal_interpretation(pair, data, draws=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moments": "skewness(dy)"}, "no closed form"),
        ({"moments": len}, "no closed form"),
        ({"periods": 500}, "take no periods"),
        ({"method": "long"}, "no method 'long'"),
        ({"level": 0.9}, "percentage"),
        ({"lags": 0}, "lags"),
        ({"nobs": 8}, "rows"),
    ],
)
def test_bad_arguments_are_refused(pair, sample_of, options, message):
    with pytest.raises(InputError, match=message):
        minimal_interpretation(pair, sample_of(pair, 40), draws=100, **options)


def test_models_that_cannot_be_compared_are_refused(pair, singular, sample_of):
    data = sample_of(pair, 40)
    demeaned = model_from_text(pair.spec.text + "estimation(prefilter=1);", "demeaned")
    for models, message in [
        ([pair, pair], "two models have the name"),
        ([pair, singular], "singular has no variable 'dy'"),
        ([pair, demeaned], "does not see the same data"),
        ([], "takes a model"),
        ("sw07", "takes a model"),
    ]:
        with pytest.raises(InputError, match=message):
            minimal_interpretation(models, data)
