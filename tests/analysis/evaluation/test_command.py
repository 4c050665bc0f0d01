"""`dsgejax evaluate`: its JSON, its tables, its folder and its refusals."""

import json
import shutil
from pathlib import Path

import pytest

import dsgejax

RUN = Path(__file__).parents[2] / "report" / "run_v1"
COMMON = {"format_version", "evaluation", "sample", "nobs", "draws", "seed", "series"}
COMPARISON = COMMON | {"lags", "method", "level", "explosive", "posterior", "models"}
QUANTILES, OVERLAP = {"q05", "q50", "q95"}, {"log_overlap", "mcse", "reliable", "log_odds"}


@pytest.fixture
def run(cli, write, pair, sample_of):
    """Without priors, so that nothing is compiled."""
    text = "\n".join(line for line in pair.spec.text.splitlines() if "estimated_params" not in line)
    model, data = write("pair.mod", text), write("data.csv", sample_of(pair, 80).to_csv())

    def command(kind, *options):
        return cli("evaluate", kind, model, "--data", data, "--draws", 200, *options)

    command.model, command.data = model, data
    return command


def test_predictive_gives_what_the_library_does(run):
    options = "--statistic", "sd(dp)/sd(dy)", "--seed", 3, "--sample", "1962Q1:", "--set", "rho=0.6"
    answer = run("predictive", *options, "--json").json
    assert set(answer) == COMMON | {"model_name", "parameters", "unsolved", "checks"}
    check = answer["checks"]["sd(dp)/sd(dy)"]
    assert set(check) == QUANTILES | {"observed", "p_value", "mcse", "undefined"}
    model = dsgejax.load_model(run.model).with_parameters({"rho": 0.6})
    result = dsgejax.predictive_check(model, run.data, "sd(dp)/sd(dy)", draws=200, seed=3, sample="1962Q1:")
    assert (check["p_value"], check["q50"]) == pytest.approx(
        (result["p_value"].item(), result["replicated"].median().item())
    )
    assert f"{check['observed']:.3f}" in run("predictive", *options).out


def test_minimal_compares_variants(run):
    options = "--moment", "autocorr(dp)", "--variant", "rho=0.3, stderr demand=2"
    answer = run("minimal", *options, "--json").json
    assert set(answer) == COMPARISON
    other = answer["models"]["pair rho=0.3 stderr demand=2"]
    assert set(other) == {"parameters", "unsolved", "moments", "joint"} and set(other["joint"]) == OVERLAP
    assert set(other["moments"]["autocorr(dp)"]) == QUANTILES | OVERLAP | {"cic", "undefined"}
    assert other["moments"]["autocorr(dp)"]["q50"] == pytest.approx(0.3) and other["joint"]["log_odds"] < -3
    assert "Log odds are against pair," in run("minimal", *options).out


def test_spectra_writes_a_folder_and_replaces_it_only_when_asked(run, tmp_path):
    out = tmp_path / "out"
    answer = run("spectra", "--band", 6, 40, "--normalize", "--out", out, "--json").json
    more = {"periods", "shock", "band", "horizon", "normalize", "frequency"}
    assert set(answer) == COMPARISON | more | {"estimated_spectrum", "posterior_spectrum"}
    assert answer["band"] == [6, 40] and len(answer["models"]["pair"]["spectrum"]) == 40
    assert json.loads((out / "summary.json").read_text()) == answer
    assert "<svg" in (out / "report.html").read_text() and (out / "figures" / "evaluation.pdf").is_file()
    assert "ks_band_only" in (out / "tables" / "priors.csv").read_text()
    again = run("minimal", "--out", out)
    assert again.status == 2 and "--overwrite" in again.err
    assert run("minimal", "--out", out, "--overwrite").status == 0
    assert json.loads((out / "summary.json").read_text())["evaluation"] == "minimal"


def test_a_run_is_checked_and_its_own_report_is_never_replaced(cli, tmp_path):
    folder = Path(shutil.copytree(RUN, tmp_path / "run"))
    refused = cli("evaluate", "predictive", folder, "--out", folder, "--overwrite")
    assert refused.status == 2 and "other results" in refused.err
    assert cli("evaluate", "predictive", folder, "--set", "a=1").status == 2
    wrong = cli("evaluate", "minimal", folder)
    assert wrong.status == 2 and "is a run" in wrong.err
    done = cli(
        "evaluate", "predictive", folder, "--statistic", "mean(pie<lag(pie))", "--out", folder / "checks"
    )
    assert done.status == 0 and "Posterior predictive check" in done.out
    assert "mean(pie&lt;lag(pie))" in (folder / "checks" / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["predictive", "--statistic", "open('x', 'w')"], 2, "cannot be understood"),
        (["predictive", "--series", ""], 2, "empty"),
        (["predictive", "--set", "rho=2"], 3, "Blanchard-Kahn"),
        (["minimal", "--variant", "rho"], 2, "expected NAME=NUMBER"),
        (["minimal", "--variant", "rho=0,x"], 2, "expected NAME=NUMBER"),
        (["minimal", "--variant", "rho=a"], 2, "expected NAME=NUMBER"),
        (["minimal", "--variant", "rh=0"], 2, "Did you mean 'rho'"),
        (["minimal", "--variant", "rho=0", "--variant", "rho=0.0"], 2, "named twice"),
        (["spectra", "--series", "dy,dp,gap"], 2, "two series"),
    ],
)
def test_bad_input_ends_with_its_reason(run, arguments, status, message):
    outcome = run(*arguments)
    assert (outcome.status, outcome.out) == (status, "") and message in outcome.err
