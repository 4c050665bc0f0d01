"""The grid, the backtest, and a DSGE-VAR's run through `estimate`, `report`, `compare` and `run`."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp
from statsmodels.tsa.api import VAR

import dsgejax
from dsgejax.analysis.dsge_var.variants import with_weight
from dsgejax.cli.dsge_var import _edge_remark
from dsgejax.errors import warn
from dsgejax.inference.evidence.importance import importance_evidence, laplace_evidence
from dsgejax.inference.optimize.modes import GlobalMode

STORED = Path(__file__).with_name("run_v1")
"""Of `frame`, by: estimate --dsge-var estimate --lags 1 --cointegration dc-dy --draws 50 --chains 2"""
POINTS = np.stack(np.meshgrid(np.linspace(0.02, 0.98, 25), np.linspace(-0.8, 1.6, 31)), axis=-1).reshape(
    -1, 2
)


def by_quadrature(posterior):
    return logsumexp([float(posterior.log_density(point)) for point in POINTS]) + np.log(0.04 * 0.08)


def test_the_grid_matches_quadrature_with_one_compilation(files, cli, posterior, tmp_path, monkeypatch):
    traced, original = [], type(posterior.likelihood).__call__
    monkeypatch.setattr(type(posterior.likelihood), "__call__", lambda *a: traced.append(1) or original(*a))
    command = (
        "dsge-var",
        files(),
        "--lags",
        2,
        "--grid",
        "inf,0.2,1",
        "--draws",
        600,
        "--out",
        tmp_path / "out",
    )
    answer = cli(*command, "--no-state-space", "--json").json
    assert len(traced) == 1
    found = answer["models"]["trend"]
    assert [point["lambda"] for point in found["grid"]] == [0.2, 1, "inf"]
    expected = [by_quadrature(with_weight(posterior, weight)) for weight in (0.2, 1, math.inf)]
    for point, value in zip(found["grid"], expected, strict=True):
        assert abs(point["log_evidence"] - value) < 4 * point["mcse"] < 0.1
        assert point["laplace"] == pytest.approx(value, abs=0.1)
    assert found["best"] == found["grid"][np.argmax(expected)]
    assert json.loads((tmp_path / "out" / "summary.json").read_text()) == answer
    assert (tmp_path / "out" / "figures" / "dsge_var_curve.png").stat().st_size
    again = cli(*command)
    assert again.status == 2 and "already holds results" in again.err


@pytest.mark.parametrize(
    ("grid", "best", "remark"),
    [
        ([0.2, 1], 0.2, "lower, down to 0.1"),
        ([0.2, 1], 1, "higher"),
        ([0.2, 1, 2], 1, ""),
        ([1, "inf"], "inf", ""),
    ],
)
def test_a_peak_at_the_edge_of_the_grid_is_remarked_on(grid, best, remark):
    model = {"bound": 0.1, "grid": [{"lambda": x} for x in grid], "best": {"lambda": best}}
    assert _edge_remark(model) == (remark and f" That is the edge of the grid: the peak may lie {remark}.")


def test_importance_sampling_finds_a_skewed_integral_of_mixed_scales():
    """Twenty log-gamma densities, whose integral is one."""
    scales = np.logspace(-6, 3, 20)

    class Skewed:
        def objective(self, points):
            z = points / scales
            return np.sum(4 * z - np.exp(z) - np.log(6 * scales), axis=1), (4 - np.exp(z)) / scales

        def heights(self, points):
            return self.objective(points)[0]

    fields = dict.fromkeys(("theta", "log_density", "covariance", "laplace", "on_bound", "flat", "converged"))
    laplace, highest = laplace_evidence(
        Skewed(), GlobalMode(**fields, centre=np.log(4) * scales, proposal=np.diag(scales**2))
    )
    assert laplace == pytest.approx(
        20 * (4 * np.log(4) - 4 - np.log(6) + np.log(2 * np.pi / 4) / 2), abs=1e-6
    )
    found = np.array(
        [importance_evidence(Skewed(), highest, 4000, np.random.default_rng(k))[:2] for k in range(12)]
    )
    assert abs(found[:, 0].mean()) < 0.03 < abs(laplace)
    assert 0.5 < found[:, 0].std() / found[:, 1].mean() < 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--grid 0.05,1", "below its bound"),
        ("--grid 1,x", "expected numbers with commas"),
        ("--grid nan", "lambda cannot be"),
        ("--grid ,", "must be a list of numbers"),
        ("--method guess", "no method 'guess'"),
        ("--draws 3", "draws must be"),
        ("--figures gif", "no figure format"),
    ],
)
def test_bad_grids(files, cli, flags, message):
    outcome = cli("dsge-var", files(), *flags.split())
    assert outcome.status == 2 and message in outcome.err


def test_models_on_one_plot_need_the_same_rows(files, cli):
    later = files("estimation(datafile='data.csv', first_obs=9);", name="later.mod")
    outcome = cli("dsge-var", files(), later)
    assert outcome.status == 2 and "different data" in outcome.err


@pytest.mark.filterwarnings("ignore:some parameters are not identified")
@pytest.mark.parametrize("rolling", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_backtest_window_is_an_estimation_on_its_own_rows(model, frame, rolling):
    """The rolling case demeans its data, which must not bring later rows into a window."""
    whole = dsgejax.Posterior(model, frame, dsge_var=0.7, lags=2, prefilter=rolling)
    found = dsgejax.backtest(whole, "2000Q1", 3, step=10, rolling=rolling)
    assert list(map(str, found["origin"].values)) == ["1999Q4", "2002Q2", "2004Q4"]
    assert list(found["count"].values) == [3, 3, 2]
    window, ahead = frame[10 * rolling : 50], found["forecast"].isel(origin=1)
    np.testing.assert_allclose(
        ahead.sel(model="VAR").T, VAR(window.to_numpy()).fit(2).forecast(window.to_numpy(), 3)
    )
    np.testing.assert_allclose((ahead + found["error"].isel(origin=1)).sel(model="DSGE").T, frame[50:53])
    np.testing.assert_allclose(found["rmse"], np.sqrt((found["error"] ** 2).mean("origin")))

    alone = whole.with_data(window)
    solved = dsgejax.solve_at(alone, dsgejax.find_mode(alone).theta)
    expected = dsgejax.dsge_var_forecast(solved, 1, draws=40_000).sel(statistic="mean")
    np.testing.assert_allclose(ahead.sel(model="DSGE-VAR", horizon=[1]), expected, atol=0.005)
    if rolling:
        kalman = dsgejax.Posterior(model, window, presample=2, prefilter=True)
        solved = dsgejax.solve_at(kalman, dsgejax.find_mode(kalman).theta)
        expected = dsgejax.forecast(solved, 3, variables=["dy", "dc"]).sel(statistic="mean")
        np.testing.assert_allclose(ahead.sel(model="DSGE"), expected, atol=1e-4)


@pytest.mark.slow
def test_the_backtest_command_saves_its_errors(files, cli, frame, tmp_path):
    flags = "--dsge-var", 0.7, "--lags", 2, "--start", "2005Q2", "--horizon", 1, "--figures", "svg", "--json"
    answer = cli("backtest", files(), *flags, "--out", tmp_path / "out").json
    assert (answer["origins"], answer["lambda"], answer["count"]) == (["2005Q1"], [0.7], [1])
    past, last = frame.to_numpy()[:-1], frame.to_numpy()[-1]
    errors = np.abs(last - VAR(past).fit(2).forecast(past, 1)[0])
    np.testing.assert_allclose([answer["rmse"]["VAR"][name][0] for name in frame], errors)
    assert json.loads((tmp_path / "out" / "summary.json").read_text()) == answer
    assert (tmp_path / "out" / "figures" / "backtest.svg").is_file()


def test_a_curve_that_fails_still_gives_its_warnings(files, cli, monkeypatch):
    def failing(*_, **__):
        warn("the cause")
        raise dsgejax.SolutionError("the effect")

    monkeypatch.setattr("dsgejax.analysis.dsge_var.curve.dsge_var_curve", failing)
    outcome = cli("dsge-var", files())
    assert (outcome.status, outcome.err) == (3, "warning: the cause\nerror: the effect\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "this needs a DSGE-VAR"),
        ("--dsge-var 1 --start 1990Q2", "cannot start at 1990Q2"),
        ("--dsge-var 1 --start 63", "cannot start at 63"),
        ("--dsge-var 9 --start 9", "needs at least 11 rows"),
        ("--dsge-var 0.2", "(9 + 2)/29"),
    ],
)
def test_bad_backtests(files, cli, flags, message):
    outcome = cli("backtest", files(), *flags.split())
    assert outcome.status == 2 and message in outcome.err


def test_a_stored_run_opens_reports_and_compares(cli, tmp_path):
    run = dsgejax.load_run(STORED)
    drawn = dsgejax.dsge_var_draws(run, 100)
    assert list(drawn["regressor"].values) == ["(constant)", "dy(-1)", "dc(-1)", "level(dc - dy)"]
    np.testing.assert_array_equal(drawn["weight"], run["posterior"]["dsge_prior_weight"].values.ravel())
    spill = drawn["coefficients"].sel(regressor="level(dc - dy)", series="dy")
    assert np.corrcoef(spill, 1 / (1 + drawn["weight"]))[0, 1] > 0.5  # the model says zero, and the data 0.8

    answer = cli("compare", STORED, "--var", "minnesota", "--var", "diffuse", "--json").json
    assert list(answer["runs"]) == [str(STORED), "VAR(1), minnesota", "VAR(1), diffuse"]
    assert sum(row["posterior_probability"] for row in answer["runs"].values()) == pytest.approx(1)
    assert "presample has 1" in cli("compare", STORED, "--var", "minnesota", "--lags", 2).err

    assert cli("report", STORED, "--out", tmp_path, "--variables", "dc").status == 0
    assert "DSGE-VECM(1), lambda estimated" in (tmp_path / "report.html").read_text()
    assert {"var_responses.csv", "var_forecast.csv", "var_coefficients.csv"} <= {
        path.name for path in (tmp_path / "tables").iterdir()
    }


@pytest.mark.slow
def test_a_stopped_run_is_completed_with_the_same_density(tmp_path):
    run = dsgejax.load_run(shutil.copytree(STORED, tmp_path / "run"))
    finished = dsgejax.complete_run(run.drop_nodes(["evidence", "solutions"]))
    np.testing.assert_allclose(finished["solutions"]["policy"], run["solutions"]["policy"], atol=1e-10)


@pytest.mark.slow
def test_sampled_evidence_matches_quadrature(posterior):
    curve = dsgejax.dsge_var_curve(posterior, [0.3, math.inf], method="bridge", draws=400)
    kalman = dsgejax.Posterior(posterior.model, posterior.sample.frame, presample=2)
    expected = [
        by_quadrature(each) for each in (*(with_weight(posterior, x) for x in (0.3, math.inf)), kalman)
    ]
    assert list(curve["kind"]) == ["dsge_var", "dsge_var", "state_space", "var"]
    np.testing.assert_allclose(curve["log_evidence"][:3], expected, atol=0.03)


@pytest.mark.slow
def test_run_carries_out_a_dynare_file_with_dsge_var(files, cli, posterior, tmp_path):
    options = "dsge_var=0.7, dsge_varlag=2, mh_replic=6000, bayesian_irf, irf=6, forecast=3, nograph"
    outcome = cli(
        "run", files(f"estimation(datafile='data.csv', {options});"), "--out", tmp_path / "out", "--json"
    )
    (found,) = outcome.json["commands"]
    results = found.get("results", found)
    assert results["log_evidence"]["bridge"] == pytest.approx(by_quadrature(posterior), abs=0.05)
    assert "does not honour" not in outcome.err
    assert len(results["dsge_var_irf"]["eq"]["dy"]["mean"]) == 6
    assert results["dsge_var_irf"]["eq"]["dy"]["mean"][1] > 0.05 > abs(results["irf"]["eq"]["dy"]["mean"][1])
    assert results["dsge_var_forecast"]["dy"]["period"] == ["2005Q3", "2005Q4", "2006Q1"]


def test_the_default_sampler_runs_on_a_small_dsge_var(cli, files, tmp_path):
    """Its density ignores a part of its data, and XLA aborts on a kernel with an argument like that."""
    options = "--dsge-var", "estimate", "--lags", 1, "--draws", 200, "--warmup", 100, "--no-report", "--json"
    answer = cli("estimate", files(), *options, "--out", tmp_path / "run").json
    assert answer["log_evidence"]["bridge"] == pytest.approx(answer["log_evidence"]["laplace"], abs=1)
