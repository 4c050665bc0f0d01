"""The commands, the run folder, resuming, and bad input."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsgejax
from dsgejax.errors import InputError, SolutionError
from dsgejax.estimation.tvp import comparison as tvp_comparison
from dsgejax.inference.samplers import checkpoint
from dsgejax.var.tvp import chains
from dsgejax.var.tvp.sample import read_sample

SHORT = ("--lags", 1, "--draws", 70, "--warmup", 30)


@pytest.fixture
def file(tiny, tmp_path):
    tiny.assign(other=1.0).rename_axis("date").to_csv(tmp_path / "data.csv")
    return tmp_path / "data.csv", "--columns", *tiny.columns


def interrupt(monkeypatch, module, name, after):
    real, calls = getattr(module, name), iter(range(after))

    def stopping(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(module, name, stopping)


def test_the_command_keeps_its_contract_and_writes_a_report(cli, file, tiny, tmp_path):
    out = tmp_path / "run"
    answer = cli("tvp-var", *file, *SHORT, "--out", out, "--json").json
    assert answer == json.loads((out / "summary.json").read_text())
    assert list(answer["volatility"]) == list(tiny.columns) and answer["periods"][0] == "2000Q2"
    assert np.shape(list(answer["volatility"].values())) == (2, 8) and np.isfinite(
        answer["log_evidence"]["bridge"]
    )
    row = answer["parameters"]["Sigma_h[<b>=r]"]
    assert row["q025"] < row["mean"] < row["q975"] and {"sd", "cd_p_value", "inefficiency", "r_hat"} < set(
        row
    )
    page = (out / "report.html").read_text()
    assert "<b>=r" not in page and "NOT converged" in page and "(biased)" in page
    assert len(pd.read_csv(out / "tables" / "responses_by_date.csv")) == 2 * 2 * 8 * 4
    again = cli("tvp-var", *file, *SHORT, "--out", out)
    assert again.status == 2 and "--resume or --overwrite" in again.err
    other = cli("tvp-var", *file, *SHORT, "--out", tmp_path / "other", "--variant", "constant", "--no-report")
    assert "sigma[<b>=r]" in other.out and "Log marginal likelihood" in other.out
    table = cli("compare", out, tmp_path / "other", "--json").json["runs"]
    assert table[str(out)]["log_evidence"] == answer["log_evidence"]["bridge"]
    assert (
        "no log evidence by the method" in cli("compare", out, tmp_path / "other", "--method", "laplace").err
    )
    assert len(cli("compare", out, "--var", "minnesota", "--json").json["runs"]) == 2
    assert cli("bayesstats", out, "--json").json["parameters"].keys() == answer["parameters"].keys()


def test_a_stored_run_of_the_first_format_opens_whole(cli, tmp_path):
    stored = Path(__file__).parent / "run_v1"
    answer = cli("report", stored, "--out", tmp_path, "--json", "--horizon", 3, "--forecast", 2).json
    saved = json.loads((stored / "summary.json").read_text())
    assert answer["log_evidence"] == saved["log_evidence"] and answer["volatility"] == saved["volatility"]
    assert answer["parameters"].keys() == saved["parameters"].keys() and (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    "name",
    [
        "impulse_responses",
        "variance_decomposition",
        "moments",
        "smoothed_variables",
        "smoothed_shocks",
        "shock_decomposition",
        "forecast",
        "simulation_smoother",
        "plot_mode",
    ],
)
def test_an_analysis_of_dsge_models_refuses_the_run(run_of, name):
    with pytest.raises(InputError, match="the run is of a time-varying VAR"):
        getattr(dsgejax, name)(run_of("all"))


def test_the_two_kinds_of_run_are_told_apart(run_of):
    assert dsgejax.complete_run(run_of("all")) is run_of("all")
    with pytest.raises(InputError, match="the run is of a DSGE model"):
        dsgejax.tvp_paths(dsgejax.load_run(Path(__file__).parents[2] / "report" / "run_v1"))


def test_a_run_stopped_twice_and_extended_has_the_draws_of_one_left_alone(cli, file, tmp_path, monkeypatch):
    def run(folder, draws, *flags):
        options = "--lags", 1, "--warmup", 30, "--draws", draws, "--no-report"
        return cli("tvp-var", *file, *options, "--out", tmp_path / folder, *flags)

    monkeypatch.setattr(checkpoint, "INTERVAL", 0)
    for after in (1, 3):  # in the warm-up, and among the draws
        with monkeypatch.context() as patch:
            interrupt(patch, chains, "advance", after)
            assert run("stopped", 135, "--resume").status == 130
    assert run("stopped", 135, "--resume").status == run("stopped", 150, "--resume").status == 0
    assert run("alone", 150).status == 0
    stopped, alone = (dsgejax.load_run(tmp_path / name) for name in ("stopped", "alone"))
    for group in alone.children:
        xr.testing.assert_identical(stopped[group].to_dataset(), alone[group].to_dataset())
    assert "seed was 0 and is now 1" in run("stopped", 150, "--resume", "--seed", 1).err
    assert "already has 150 draws" in run("stopped", 100, "--resume").err
    assert run("stopped", 20, "--overwrite", "--seed", 1).status == 0


def test_a_checkpoint_of_the_first_format_goes_on(estimate, tmp_path):
    stored = shutil.copytree(Path(__file__).parent / "run_v1", tmp_path / "run")
    before = dsgejax.load_run(stored)
    data = before["observed_data"]["data"].to_pandas()
    after = estimate(data, draws=60, warmup=100, checkpoint=stored)["posterior"].to_dataset()
    xr.testing.assert_allclose(after.isel(draw=slice(50)), before["posterior"].to_dataset(), rtol=1e-12)


def test_a_run_of_no_given_length_goes_on_until_it_converges(tiny, estimate, monkeypatch):
    monkeypatch.setattr(chains, "CHECKS", (20, 1000, 2000))
    result = estimate(tiny, variant="constant", draws=None)
    assert result.attrs["converged"] and result["posterior"].sizes["draw"] == 1000


def test_an_interrupted_comparison_keeps_its_finished_cells(cli, file, tiny, estimate, tmp_path, monkeypatch):
    command = "tvp-compare", *file, *SHORT, "--variants", "constant", "all", "--out", tmp_path / "out"
    for flags, status in (((), 130), (("--resume",), 0)):  # each may estimate one cell
        with monkeypatch.context() as patch:
            interrupt(patch, tvp_comparison, "estimate_sample", 1)
            assert (outcome := cli(*command, *flags)).status == status
    assert "BIASED" in outcome.out and "not converged in constant-1, all-1" in outcome.err
    answer, alone = cli(*command, "--resume", "--json").json, estimate(tiny, draws=70, warmup=30)
    assert (
        answer["models"]["all-1"]["log_evidence"] == dsgejax.log_evidence(alone).loc["bridge", "log_evidence"]
    )
    assert answer["models"][answer["best"]]["probability"] >= 0.5
    assert dsgejax.load_run(tmp_path / "out" / "all-1")["posterior"].equals(alone["posterior"])
    assert cli(*command).status == 2 and "seed was 0" in cli(*command, "--resume", "--seed", 2).err


def test_a_sampler_that_breaks_down_says_so(tiny, estimate, monkeypatch):
    real = chains.advance
    monkeypatch.setattr(chains, "advance", lambda *x: real(*x)._replace(log_likelihood=np.array(np.nan)))
    with pytest.raises(SolutionError, match="broke down"):
        estimate(tiny)


@pytest.fixture
def table():
    values = np.random.default_rng(0).normal(size=(40, 2))
    return pd.DataFrame(values, pd.period_range("1990Q1", periods=40, freq="Q"), ["a", "b"])


def test_lags_come_from_before_the_sample_if_all_are_there(table):
    for lags, first in ((2, "1990Q3"), (3, "1991Q2")):
        assert str(read_sample(table, None, lags, True, "1990Q3:").counted.index[0]) == first
    table.iloc[0, 0] = np.nan
    longest = read_sample(table, ["B", "a"], 2, False, "1990Q3:")
    assert str(longest.counted.index[0]) == "1991Q1" and longest.regressor_names[:2] == ["B(-1)", "a(-1)"]
    assert longest.with_lags(1).counted.equals(longest.counted)
    np.testing.assert_array_equal(longest.with_lags(1).regressors, longest.regressors[:, :2])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t[:14], {"lags": 4}, "too few rows: 2 series with 4 lags need at least 16, .* has 14"),
        (lambda t: t, {"lags": 10**9}, "too few rows"),
        (lambda t: t.assign(c=0.1), {}, "'c' is constant"),
        (lambda t: t.assign(c=t.a - 2 * t.b + 1), {}, "'c' is an exact linear function of 'a', 'b'"),
        (lambda t: t.assign(c=np.arange(40) * 0.1), {"lags": 1}, "collinear: 'c' .* of 'const', 'c.-1.'"),
        (lambda t: t.assign(c=t.a.shift(fill_value=0)), {}, "collinear"),
        (
            lambda t: t.assign(b=t.b.mask(t.index == "1992Q1")),
            {},
            "(?s)'b' is missing in 1992Q1.*1992Q2:1999Q4",
        ),
        (lambda t: t.diff().reset_index(drop=True), {}, "(?s)'a' is missing in row 1, the first of 2.* 2:40"),
        (lambda t: t.assign(c=np.eye(40)[1]), {"lags": 1}, "'c' follows exactly from its own lag"),
        (lambda t: t * 1e200, {}, "too large or too small"),
        (lambda t: t, {"columns": ["a", "a"]}, "named twice"),
        (lambda t: t, {"columns": ["a", "x"]}, "no series 'x'"),
        (lambda t: t, {"columns": []}, "one name or more"),
        (lambda t: t, {"lags": -1}, "lags must be"),
        (lambda t: t, {"lags": None}, "lags must be"),
        (lambda t: t, {"draws": 0}, "draws must be"),
        (lambda t: t, {"variant": "tvp"}, "Choose from constant, volatility"),
        (lambda t: t, {"prior": {"volatilty_drift": 1}}, "Did you mean 'volatility_drift'"),
        (lambda t: t, {"prior": {"relation_drift": 0}}, "choose another variant"),
    ],
)
def test_bad_input_is_refused_before_any_work(table, change, options, message):
    with pytest.raises(InputError, match=message):
        dsgejax.tvp_var(change(table), **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [(("--prior", "volatility_drift"), "NAME=NUMBER"), (("--resume", "--overwrite"), "choose one")],
)
def test_bad_flags_exit_with_status_two(cli, file, tmp_path, flags, message):
    outcome = cli("tvp-var", *file, "--lags", 1, "--out", tmp_path / "run", *flags)
    assert outcome.status == 2 and message in outcome.err and not (tmp_path / "run").exists()
