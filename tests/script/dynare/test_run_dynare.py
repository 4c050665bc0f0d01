"""`dsgejax run` on Dynare files whose answers have closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

import dsgejax

AR = """var y x; varexo e u; parameters rho a;
rho = 0.5; a = 2;
model(linear); y = rho*y(-1) + e; x = a*y + u; end;
shocks; var e; stderr 1; var u; stderr 2; end;
"""
ML = "estimated_params; rho, 0.3, -0.99, 0.99; end; varobs y;\n"
BAYES = "estimated_params; rho, 0.3, beta_pdf, 0.5, 0.2; end; varobs y;\n"
EVALUATE = "estimation(datafile='d.csv', mode_compute=0, mh_replic=0);\n"


@pytest.fixture
def y(tmp_path):
    series = np.zeros(80)
    for t, shock in enumerate(np.random.default_rng(1).normal(size=80)):
        series[t] = 0.8 * series[t - 1] + shock
    pd.DataFrame({"date": pd.period_range("2000Q1", periods=80, freq="Q"), "y": series}).to_csv(
        tmp_path / "d.csv", index=False
    )
    return series


@pytest.fixture
def run(cli, write):
    return lambda text, *more: cli("run", write("m.mod", text), *more)


def results(outcome):
    return [entry["results"] for entry in json.loads(outcome.out)["commands"]]


def log_likelihood(y, rho):
    first = stats.norm.logpdf(y[0], scale=(1 - rho**2) ** -0.5)
    return first + stats.norm.logpdf(y[1:] - rho * y[:-1]).sum()


def test_each_command_has_its_own_calibration_and_the_options_left_in_force(run):
    text = "steady; check; stoch_simul(irf=3, ar=2, conditional_variance_decomposition=[1:2 4]) x;\n"
    steady, check, first, second = results(run(f"{AR}{text}rho = 0.9;\nstoch_simul(nomoments) y;", "--json"))
    assert steady["steady_state"] == {"y": {"level": 0}, "x": {"level": 0}}
    assert [root["modulus"] for root in check["eigenvalues"]] == pytest.approx([0.5])
    assert first["policy"] == {"x": pytest.approx({"steady state": 0, "y(-1)": 1, "e": 2, "u": 1})}
    assert first["irf"]["e"] == {"x": pytest.approx([2, 1, 0.5])}
    assert first["moments"]["x"]["variance"] == pytest.approx(16 / 3 + 4)
    assert first["autocorrelation"]["x"] == pytest.approx({"1": 2 / 7, "2": 1 / 7})
    assert first["variance_decomposition"]["x"]["e"] == pytest.approx(400 / 7)
    shares = {h: row["x"]["u"] for h, row in first["conditional_variance_decomposition"].items()}
    assert shares == pytest.approx({"1": 50, "2": 400 / 9, "4": 400 / 9.3125})
    assert second.keys() == {"policy", "irf"}
    assert second["irf"]["e"] == {"y": pytest.approx([1, 0.9, 0.81])}


def test_filtered_and_simulated_moments_match_the_spectrum(run):
    def density(w):
        gain = 4 * 1600 * (1 - np.cos(w)) ** 2
        return (gain / (1 + gain)) ** 2 / (1.25 - np.cos(w)) / np.pi

    text = f"{AR}stoch_simul(hp_filter=1600, irf=0) y; stoch_simul(periods=20000, drop=50) y;"
    exact, simulated = results(run(text, "--json"))
    variance = quad(density, 0, np.pi)[0]
    assert exact["moments"]["y"]["variance"] == pytest.approx(variance, rel=1e-6)
    assert simulated["moments"]["y"]["variance"] == pytest.approx(variance, rel=0.05)
    assert simulated["autocorrelation"]["y"] == pytest.approx(exact["autocorrelation"]["y"], abs=0.03)
    assert len(simulated["simulation"]["y"]) == 20000
    assert "irf" not in exact


def test_what_is_not_honoured_is_named_once(run):
    text = "stoch_simul(spectral_density, irf_shocks=(u)); model_info; write_latex_dynamic_model;\n"
    outcome = run(
        AR + 2 * text + "options_.arr = 1; // rplot y;\nshocks; var e; periods 1; values 1; end;", "--json"
    )
    for word in ("spectral_density", "model_info", "write_latex_dynamic_model", "options_.arr"):
        assert outcome.err.count(word) == 1
    assert not any(word in outcome.err for word in ("irf_shocks", "rplot", "out periods", "order"))
    commands = outcome.json["commands"]
    assert [entry["status"] for entry in commands] == ["done", "skipped"] * 2
    assert commands[2]["ignored_options"] == ["spectral_density"]
    assert list(commands[0]["results"]["irf"]) == ["u"]


@pytest.mark.parametrize(("options", "times"), [("", 1), ("(order=3)", 1), ("(order=1)", 0)])
def test_a_higher_order_is_answered_plainly(run, options, times):
    outcome = run(f"{AR.replace('(linear)', '')}stoch_simul{options}; stoch_simul;")
    assert (outcome.status, outcome.err.count("solves to first order")) == (0, times)


def test_a_failure_loses_neither_earlier_nor_later_results(run, tmp_path):
    text = f"{AR}stoch_simul(irf=2) y;\nrho = 2;\nstoch_simul;\nrho = 0.1;\nstoch_simul(nograph, noprint) y;"
    outcome = run(text, "--out", tmp_path / "out")
    saved = json.loads((tmp_path / "out/summary.json").read_text())["commands"]
    assert (outcome.status, [entry["status"] for entry in saved]) == (3, ["done", "failed", "done"])
    assert "line 7" in outcome.err
    assert outcome.out.count("Theoretical moments") == 1
    assert pd.read_csv(tmp_path / "out/tables/3_irf.csv")["y"].tolist() == pytest.approx([1, 0.1, 0, 0])
    assert (tmp_path / "out/report.html").read_text().count("<svg") == 2
    assert "--overwrite" in run(text, "--out", tmp_path / "out").err
    assert run(f"{AR}steady;", "--out", tmp_path / "out", "--overwrite").status == 0
    assert [path.stem for path in (tmp_path / "out/tables").glob("*.csv")] == ["1_steady_state"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no command"),
        ("stoch_simul z;", "no variable 'z'"),
        ("stoch_simul(irf=-1);", "irf must be a whole number"),
        ("stoch_simul(irf_shocks=(v));", "no shock 'v'"),
        ("stoch_simul(periods=50);", "Raise periods"),
        ("stoch_simul(hp_filter=a);", "smoothing parameter"),
        ("stoch_simul(conditional_variance_decomposition=[0]);", "periods from 1"),
        ("forecast(conf_sig=90);", "conf_sig"),
        ("smoother2histval; forecast;", "starts from smoother2histval"),
        ("varobs y; shock_decomposition;", "no data file"),
        ("shock_decomposition(parameter_set=posterior_mean);", "no parameter_set"),
        (f"{ML}estimation(datafile=absent); stoch_simul;", "needs the estimation of line 6"),
    ],
)
def test_bad_input(run, text, message):
    outcome = run(AR + text)
    assert outcome.status == 2
    assert message in outcome.err


def test_without_a_search_later_commands_take_the_starting_values(run, y):
    later = "stoch_simul(irf=2) y; shock_decomposition y; forecast(periods=2) y;\n"
    later += "a = 3;\nstoch_simul x;\nrho = 0.5;\nstoch_simul y;"
    fit, first, parts, ahead, second, third = results(run(AR + BAYES + EVALUATE + later, "--json"))
    assert fit["log_likelihood"] == pytest.approx(log_likelihood(y, 0.3))
    assert fit["log_posterior"] - fit["log_likelihood"] == pytest.approx(stats.beta.logpdf(0.3, 2.625, 2.625))
    assert first["irf"]["e"]["y"] == pytest.approx([1, 0.3])
    parts = parts["shock_decomposition"]["y"]
    assert np.add(parts["e"], parts["initial state"]) == pytest.approx(y)
    assert parts["period"][-1] == "2019Q4"
    assert ahead["forecast"]["y"]["mean"] == pytest.approx([0.3 * y[-1], 0.09 * y[-1]])
    assert ahead["forecast"]["y"]["upper"][0] == pytest.approx(0.3 * y[-1] + stats.norm.ppf(0.95))
    assert second["irf"]["e"]["x"] == pytest.approx([3, 0.9])
    assert third["irf"]["e"]["y"] == pytest.approx([1, 0.5])  # though the file had that value before


@pytest.mark.parametrize(
    ("text", "response"),
    [
        ("if 0\nrho = 0.9;\nstoch_simul;\nend", [3, 0.9]),
        ("disp('; rho = 0.9;')", [3, 0.9]),
        ("M_.params(1) = 0.9;", [3, 2.7]),
        ('set_param_value("rho", 0.9)', [3, 2.7]),
        ("rho = 0.2; a = 2*rho;", [3, 0.6]),
        ("shocks; var e = 4; end;", [2, 0.6]),
        ("Sigma_e = [4 0; 1];", [2, 0.6]),
        ("shocks(overwrite); var u = 1; end;", [0, 0]),
    ],
)
def test_an_estimate_holds_until_the_file_really_sets_it(run, y, text, response):
    block = "estimated_params; rho, 0.3; stderr e, 3; end; varobs y;\n"
    last = "\nstoch_simul(irf=2, irf_shocks=(e), nomoments) y;"
    _, after = results(run(AR + block + EVALUATE + text + last, "--json"))
    assert after["irf"]["e"]["y"] == pytest.approx(response)


def test_a_parameter_computed_from_an_estimate_is_refused(run, y):
    outcome = run(f"{AR}{BAYES}{EVALUATE}a = 2*rho;\nstoch_simul;", "--json")
    assert outcome.status == 2
    assert "'a' is computed from the estimate of rho" in outcome.err
    assert results(outcome)[1] == {}


def test_a_calibrated_model_is_smoothed_and_forecast(run, y):
    text = f"{AR}varobs y; forecast(periods=2) y; calib_smoother(datafile='d.csv', filtered_vars) x;"
    ahead, smoothed = results(run(text, "--json"))
    assert ahead["forecast"]["y"]["sd"] == pytest.approx([1, 1.25**0.5])
    assert smoothed["smoothed_shocks"]["e"]["mean"][1:] == pytest.approx(y[1:] - 0.5 * y[:-1])
    assert smoothed["filtered_variables"]["x"]["mean"][1:] == pytest.approx(y[:-1])


def test_identification_names_what_the_observables_miss(run):
    text = (
        f"{AR}estimated_params; rho, beta_pdf, 0.6, 0.1; a, normal_pdf, 1, 1; end; varobs y; identification;"
    )
    (found,) = results(run(text, "--json"))
    assert (found["identified"], found["unidentified"]) == (False, [["a"]])
    assert found["parameters"]["rho"]["value"] == pytest.approx(0.6)


@pytest.mark.parametrize("block", [ML, BAYES], ids=["no priors", "mh_replic=0"])
def test_later_commands_take_the_maximum(run, y, block):
    text = "estimation(datafile='d.csv', mh_replic=0, forecast=1); stoch_simul(irf=2) y;\n"
    fit, after, again = results(
        run(f"{AR}{block}{text}estimation(mode_compute=0, mode_file=m_mode);", "--json")
    )
    grid = np.arange(0.5, 0.95, 2e-4)
    density = [log_likelihood(y, rho) for rho in grid] + (block == BAYES) * stats.beta.logpdf(
        grid, 2.625, 2.625
    )
    rho = fit["parameters"]["rho"]["estimate"]
    assert rho == pytest.approx(grid[density.argmax()], abs=2e-4)
    assert fit["forecast"]["y"]["mean"] == pytest.approx([rho * y[-1]])
    assert after["irf"]["e"]["y"] == pytest.approx([1, rho])
    assert again["log_likelihood"] == pytest.approx(fit["log_likelihood"])


@pytest.mark.slow
def test_later_commands_take_the_posterior_mean(run, y, tmp_path):
    options = "mh_replic=5000, mh_drop=0.2, mh_jscale=1, bayesian_irf, irf=2, moments_varendo, smoother"
    text = f"{AR}{BAYES}estimation(datafile='d.csv', {options}) y; stoch_simul y;"
    outcome = run(text, "--json", "--out", tmp_path / "out")
    assert outcome.json["commands"][0]["ignored_options"] == ["mh_jscale"]
    fit, after = results(outcome)
    grid = np.linspace(0.001, 0.999, 999)
    weights = np.exp([log_likelihood(y, rho) for rho in grid]) * stats.beta.pdf(grid, 2.625, 2.625)
    rho = fit["parameters"]["rho"]
    assert rho["mean"] == pytest.approx(np.average(grid, weights=weights), abs=4 * rho["mcse"])
    assert after["irf"]["e"]["y"] == pytest.approx([1, rho["mean"]])
    assert fit["irf"]["e"]["y"]["q95"][1] == pytest.approx(rho["q95"], abs=0.02)
    assert dsgejax.load_run(tmp_path / "out/1_estimation")["posterior"]["rho"].shape == (2, 4000)


@pytest.mark.slow
def test_the_public_smets_wouters_file(cli, public):
    outcome = cli("run", public("DSGE_mod/Smets_Wouters_2007/Smets_Wouters_2007.mod"), "--json")
    assert [entry["status"] for entry in outcome.json["commands"]] == ["done", "done"]
    fit, parts = results(outcome)
    assert len(fit["parameters"]) == 36
    data = dsgejax.load_data(public("DSGE_mod/Smets_Wouters_2007/usmodel_data.mat"))
    output = np.sum([x for name, x in parts["shock_decomposition"]["y"].items() if name != "period"], axis=0)
    trend = fit["parameters"]["ctrend"]["estimate"]
    assert np.diff(output) + trend == pytest.approx(data["dy"].to_numpy()[1:], abs=1e-7)


def test_warnings_from_reading_the_file_are_listed(run, y):
    outcome = run(f"{AR}varobs y;\n{EVALUATE}options_.lik_int = 2;", "--json")
    (notice,) = [each for each in json.loads(outcome.out)["warnings"] if "no known field" in each]
    assert outcome.err.count(notice) == 1
