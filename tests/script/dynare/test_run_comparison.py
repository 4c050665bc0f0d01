"""model_comparison, recursive estimation and highest-density intervals, on a mean with a normal prior."""

import numpy as np
import pytest
import scipy.io
from scipy import stats

import dsgejax

from .small_keynesian import DATA, carry_out, failure

Y = DATA["y"].to_numpy()


def model(prior_mean, options="mh_replic=0"):
    return f"""var y; varexo e; parameters mu; mu = 0; model(linear); y = mu + e; end;
    shocks; var e; stderr 1; end; varobs y; estimated_params; mu, normal_pdf, {prior_mean}, 1; end;
    estimation(datafile='d.csv', {options});\n"""


def evidence(prior_mean):
    return stats.multivariate_normal(np.full(len(Y), prior_mean), np.eye(len(Y)) + 1).logpdf(Y)


@pytest.mark.slow
def test_models_are_found_in_this_run_in_saved_runs_in_dynares_results_and_in_their_files(
    cli, write, tmp_path
):
    carry_out(cli, write, model(1), "--out", tmp_path / "anywhere", name="saved.mod")
    write("unrun.mod", model(2))
    (tmp_path / "old" / "Output").mkdir(parents=True)
    results = {"oo_": {"MarginalDensity": {"LaplaceApproximation": -25.0}}}
    scipy.io.savemat(tmp_path / "old" / "Output" / "old_results.mat", results)
    text = model(0) + "model_comparison m(0.1) saved(0.2), unrun.mod(0.3) old(0.4);"
    (_, found), notes = carry_out(cli, write, text)
    values = np.array([evidence(0), evidence(1), evidence(2), -25])
    odds = np.exp(values) * [1, 2, 3, 4]
    rows = found["model_comparison"].values()
    assert [row["log_evidence"] for row in rows] == pytest.approx(values, abs=1e-6)
    assert [row["posterior_probability"] for row in rows] == pytest.approx(odds / odds.sum(), abs=1e-6)
    assert "anywhere" in found["sources"]["saved"]
    assert "different data" not in notes

    carry_out(cli, write, model(1, "mh_replic=0, nobs=9"), "--out", tmp_path / "short", name="short.mod")
    (alone,), notes = carry_out(cli, write, "% no model\nmodel_comparison saved short;")
    assert alone["model_comparison"]["short"]["prior_probability"] == 0.5
    assert "different data (14 and 9 values)" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model_comparison(marginal_density=modifiedharmonicmean) other m;", "other.mod --out"),
        ("model_comparison m other;", "no estimation before this line"),
        ("model_comparison m(-1) other(2);", "prior probability"),
        ("model_comparison(marginal_density=bridge) m other;", "must be laplace or"),
    ],
)
def test_a_comparison_says_what_it_lacks(cli, write, text, message):
    assert message in failure(cli, write, model(0, "mh_replic=0, mode_compute=0") + text)


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ("nobs=[10 12], first_obs=2", {"10": Y[1:11], "12": Y[1:13]}),
        ("first_obs=[1:3], nobs=[8]", {"1": Y[:8], "2": Y[1:9], "3": Y[2:10]}),
    ],
)
def test_each_sample_has_its_own_estimate_and_forecast(cli, write, tmp_path, options, rows):
    text = model(0, f"mh_replic=0, forecast=2, {options}") + "shock_decomposition;"
    (found, later), _ = carry_out(cli, write, text, "--out", tmp_path / "out")
    modes = {key: y.sum() / (len(y) + 1) for key, y in rows.items()}
    assert found["recursive_estimates"]["mu"] == pytest.approx(modes, abs=1e-6)
    assert {key: each["y"]["mean"][1] for key, each in found["recursive_forecast"].items()} == pytest.approx(
        modes
    )
    last = list(rows)[-1]
    assert found["parameters"] == found["recursive"][last]["parameters"]
    assert later["shock_decomposition"]["y"]["e"] == pytest.approx(rows[last] - modes[last], abs=1e-6)
    with pytest.warns(dsgejax.DsgeWarning, match="uses the last"):
        assert dsgejax.Posterior(dsgejax.load_model(tmp_path / "m.mod")).nobs == len(rows[last])


def test_a_sample_that_fails_is_named(cli, write):
    assert "with nobs=99" in failure(cli, write, model(0, "mh_replic=0, mode_compute=0, nobs=[9 99]"))


@pytest.mark.slow
def test_the_intervals_hold_mh_conf_sig_of_the_posterior(cli, write):
    text = model(0, "mh_replic=100000, mh_conf_sig=0.6, bayesian_irf, irf=2")
    (found, compared), _ = carry_out(
        cli, write, text + "model_comparison(marginal_density=modifiedharmonicmean) m;"
    )
    exact = stats.norm(Y.sum() / 15, 15**-0.5).interval(0.6)
    assert [found["parameters"]["mu"][f"hpd_{end}"] for end in ("lower", "upper")] == pytest.approx(
        exact, abs=0.05
    )
    assert found["irf_hpd"]["e"]["y"] == {"hpd_lower": [1, 0], "hpd_upper": [1, 0]}
    assert compared["model_comparison"]["m"]["log_evidence"] == pytest.approx(evidence(0), abs=0.1)
