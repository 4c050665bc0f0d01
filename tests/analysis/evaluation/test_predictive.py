"""Predictive checks, against distributions that are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import dsgejax
from dsgejax import DsgeWarning, InputError, SolutionError, predictive_check
from dsgejax.analysis.evaluation import candidates
from dsgejax.model.loading import model_from_text

pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")

RUN = Path(__file__).parents[2] / "report" / "run_v1"
NOISE = "var y; varexo e; model(linear); y = 3 + e; end; shocks; var e; stderr 0.6; var y; stderr 0.8; end;"


def noise(rest=""):
    """Of variance one, with its measurement error."""
    return model_from_text(f"{NOISE} varobs y; {rest}")


def test_p_values_are_those_of_the_normal_and_the_chi_squared():
    y = pd.Series(3.2 + np.random.default_rng(0).normal(size=40))
    y[5:25] = np.nan
    result = predictive_check(noise(), y.to_frame("y"), ["mean(y)", "var(y)", "max(y)"])
    expected = [
        scipy.stats.norm.sf(y.mean(), 3, 20**-0.5),
        scipy.stats.chi2.sf(19 * y.var(), 19),
        1 - scipy.stats.norm.cdf(y.max() - 3) ** 20,
    ]
    assert np.all(np.abs(result["p_value"] - expected) < 4 * result["mcse"])
    assert result["mcse"].values == pytest.approx(np.sqrt(result["p_value"] * (1 - result["p_value"]) / 5000))


def test_a_singular_model_with_a_unit_root_is_checked_and_its_unsolved_share_is_told(singular, sample_of):
    data = sample_of(singular, 60)
    with pytest.raises(SolutionError, match="singularity"):
        dsgejax.Posterior(singular, data)
    with pytest.warns(DsgeWarning, match="no unique stable solution at"):
        result = predictive_check(singular, data, draws=3000)
    assert result["unsolved"] == pytest.approx(1 / 3, abs=0.03)
    assert result.sizes["draw"] == round(3000 * (1 - result["unsolved"].item()))
    assert {"sd(y)", "sd(diff(level))", "corr(y, diff(level))"} < set(result["check"].values)
    assert result["replicated"].sel(check="corr(y, twice)").values == pytest.approx(1)


def test_the_prior_is_drawn_inside_its_bounds_and_a_set_parameter_is_fixed(singular, sample_of):
    model = singular.with_parameters({"rho": 0})
    result = predictive_check(model, sample_of(model, 400), "mean(y)", draws=3000)
    assert result["unsolved"] == 0 and "rho fixed at 0" in result.attrs["parameters"]
    prior = scipy.stats.truncnorm(-0.75, 9.5, 1, 2)
    assert scipy.stats.kstest(result["replicated"].values[0], prior.cdf).pvalue > 0.01


def test_p_values_are_uniform_when_the_data_come_from_the_model(sample_of):
    model = model_from_text(
        "var y; varexo e; model; y = 0.9*y(-1) + e; end; shocks; var e = 1; end; varobs y;"
    )
    checks = ["mean(y)", "autocorr(y)"]
    samples = (sample_of(model, 30, seed) for seed in range(60))
    p = np.array(
        [predictive_check(model, x, checks, draws=200, seed=k)["p_value"] for k, x in enumerate(samples)]
    )
    assert min(scipy.stats.kstest(column, "uniform").pvalue for column in p.T) > 0.01


def test_a_wrong_model_is_discredited(pair, sample_of):
    data = sample_of(pair.with_parameters({"rho": 0.2}))
    assert predictive_check(pair, data, "autocorr(dp)", draws=300)["p_value"] > 0.99


def test_a_function_gives_what_its_formula_does_and_cannot_harm_the_data(pair, sample_of):
    def vandal(frame):
        assert str(frame.index[0]) == "1970Q1"
        frame.iloc[:] = 0
        return 1

    checks = {
        "first": vandal,
        "function": lambda x: x["dy"].corr(x["dp"].shift()),
        "formula": "corr(dy, lag(dp))",
    }
    result = predictive_check(pair, sample_of(pair), checks, draws=100, sample="1970Q1:1979Q4")
    assert result["replicated"].values[1] == pytest.approx(result["replicated"].values[2])
    assert result["p_value"][0] == 0.5  # ties count half


def test_trends_logs_and_demeaning_follow_the_model_file():
    data = pd.DataFrame({"y": np.exp(np.random.default_rng(0).normal(size=50))})
    trend = "observation_trends; y(0.5); end;"
    result = predictive_check(noise(trend), data, "mean(y)", first_obs=11, draws=500)
    assert result["replicated"].mean() == pytest.approx(3 + 0.5 * 30.5, abs=0.03)
    result = predictive_check(noise("estimation(loglinear);"), data, "mean(y)", draws=500)
    assert result["observed"] == pytest.approx(np.log(data["y"]).mean())
    assert result["replicated"].mean() == pytest.approx(np.log(3), abs=0.03)
    demeaned = noise("estimation(prefilter=1);")
    assert list(predictive_check(demeaned, data, draws=100)["check"]) == ["sd(y)", "autocorr(y)"]
    assert predictive_check(demeaned, data, "mean(y)", draws=100)["p_value"] == 0.5


def test_a_saved_run_is_checked_at_its_posterior_draws():
    run = dsgejax.load_run(RUN)
    result = predictive_check(run, statistics="sd(pie)", draws=2400)
    paths = dsgejax.simulate(run, 24, paths=2400, variables=["pie"])
    errors = paths["exogenous"].sel(shock=[name for name in paths["shock"].values if "pie" in name])
    made = paths["endogenous"].values[:, 0] + errors.values.sum(axis=1)
    seen = run["observed_data"]["data"].sel(series="pie").to_pandas()
    assert result["observed"] == pytest.approx(seen.std())
    expected = made[:, seen.notna()].std(axis=1, ddof=1)
    assert scipy.stats.ks_2samp(result["replicated"].values[0], expected).pvalue > 0.01
    p = result["p_value"].item()
    assert result["mcse"] > np.sqrt(p * (1 - p) / 2400)  # the run has only 120 draws


def test_blocks_bound_the_memory_and_a_seed_fixes_the_result(pair, sample_of, monkeypatch):
    data, sizes = sample_of(pair, 20), []
    make = candidates._process
    monkeypatch.setattr(candidates, "WORKSPACE", 10_000)
    monkeypatch.setattr(
        candidates, "_process", lambda part, rows: sizes.append(len(part)) or make(part, rows)
    )
    first, again, other = (predictive_check(pair, data, "sd(dy)", draws=300, seed=seed) for seed in (1, 1, 2))
    assert first.identical(again) and not first["replicated"].equals(other["replicated"])
    assert sum(sizes) == 900 and max(sizes) * 40 < 10_000


def test_a_stata_model_keeps_its_constraints_and_warns_of_its_vague_default(write):
    text = """constraint 1 _b[b] = 0.3
        bayes, prior({a}, uniform(0.4, 0.6)): dsge (y = u) (x = v) ///
        (F.u = {a}*u, state) (F.v = {b}*v, state), constraint(1)"""
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)), columns=["y", "x"])
    with pytest.warns(DsgeWarning, match="so vague"):
        result = predictive_check(
            dsgejax.load_model(write("m.do", text)), data, ["autocorr(y)", "autocorr(x)"], draws=100
        )
    assert result["replicated"].mean("draw").values == pytest.approx([0.5, 0.3], abs=0.02)
    assert result["replicated"].std("draw").values == pytest.approx([0.06, 0.021], rel=0.25)


def test_one_series_may_replace_another(pair, sample_of):
    data = sample_of(pair, 40)
    data.loc[:"1964Q4", "dy"] = data.loc["1965Q1":, "dp"] = np.nan
    with pytest.warns(DsgeWarning, match=r"left out: corr\(dy, dp\)"):
        assert predictive_check(pair, data, draws=100)["p_value"].notnull().sum() == 6


def test_a_statistic_without_a_value_in_some_samples_is_counted():
    with pytest.warns(DsgeWarning, match="gives no value of"):
        result = predictive_check(noise(), pd.DataFrame({"y": [4.0, 5]}), "mean(log(y - 3))", draws=2000)
    assert result["undefined"] == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": []}, "empty"),
        ({"statistics": [3]}, "formula or a function"),
        ({"statistics": [lambda x: 1, lambda x: 2]}, "two statistics"),
        ({"statistics": lambda x: x.mean()}, "one number, not Series"),
        ({"statistics": "sd(lag(dy, 500))"}, "no value in the data"),
        ({"series": ["dz"]}, "no variable 'dz'"),
        ({"draws": 5}, "at least 100"),
        ({"draws": 10**6}, "at most"),
        ({"seed": None}, "seed"),
    ],
)
def test_bad_arguments_are_refused(pair, sample_of, options, message):
    with pytest.raises(InputError, match=message):
        predictive_check(pair, sample_of(pair, 20), **options)


def test_bad_sources_are_refused(singular, sample_of):
    data = sample_of(singular, 20)
    with pytest.raises(InputError, match="load_model"):
        predictive_check("sw07")
    with pytest.raises(InputError, match="its own sample"):
        predictive_check(dsgejax.load_run(RUN), data)
    with pytest.raises(InputError, match="--series"):
        predictive_check(model_from_text("var y; varexo e; model; y = e; end;"), data)
    with pytest.raises(InputError, match="no prior to draw from"):
        predictive_check(noise("estimated_params; stderr e, 1; end;"), data)
    with pytest.raises(SolutionError):
        predictive_check(singular.with_parameters({"rho": 1.2}), data, draws=100)
