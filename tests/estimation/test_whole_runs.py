"""`estimate` from the command line to the marginal likelihood, against closed forms and published values."""

import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dsgejax import DsgeWarning, InputError, Posterior, define_model, load_run, save_run
from dsgejax.estimation.completion import complete_run
from dsgejax.estimation.estimate import estimate

# The data say nothing of phi, but the model is determinate only for phi < 1: two thirds of its prior.
MEAN_ONLY = """
var y x; varexo e; parameters mu phi; mu = 0.5; phi = 0.5;
model(linear); y = mu + e; x = phi*x(+1) + e; end;
steady_state_model; y = mu; x = 0; end;
shocks; var e = 1; end; varobs y;
estimated_params; mu, 0.5, 0, 100, normal_pdf, 0, 2; phi, 0.5, , , uniform_pdf, , , 0, 1.5; end;
"""
Y = 0.2 + np.random.default_rng(0).normal(size=20)


@pytest.fixture
def command(tmp_path):
    (tmp_path / "mean.mod").write_text(MEAN_ONLY)
    pd.DataFrame({"y": Y}).to_csv(tmp_path / "y.csv", index=False)
    files = tmp_path / "mean.mod", "--data", tmp_path / "y.csv", "--out", tmp_path / "run"
    return "estimate", *files


def test_evidence_with_a_bound_and_an_indeterminate_region(cli, command, tmp_path):
    answer = cli(*command, "--json", "--draws", 1000).json
    precision = len(Y) + 1 / 4
    within = stats.norm.cdf(Y.sum() / precision**0.5)
    exact = stats.multivariate_normal(cov=np.eye(len(Y)) + 4).logpdf(Y) + np.log(within * 2 / 3)
    for method in ("bridge", "harmonic_mean"):
        assert abs(answer["log_evidence"][method] - exact) < 4 * answer["log_evidence_mcse"][method] < 0.15
        assert abs(answer["log_evidence_renormalized"][method] - exact - np.log(3)) < 0.06
    assert answer["log_evidence"]["laplace"] is None
    assert answer["prior_mass"]["within_bounds"] == pytest.approx(0.5, abs=1e-9)
    assert answer == json.loads((tmp_path / "run/summary.json").read_text())
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "The chains have converged" in page and "Warning: " in page and "rows 1 to 20" in page

    # A model without states, on data without dates, comes back from its file.
    assert cli("report", tmp_path / "run", "--json").json == answer

    short = cli(*command, "--draws", 4, "--warmup", 0, "--chains", 1, "--overwrite", "--no-report")
    assert short.status == 0 and "NOT CONVERGED" in short.out and "at least 100 draws" in short.err
    assert sorted(path.name for path in (tmp_path / "run").iterdir()) == [
        "checkpoint",
        "posterior.nc",
        "summary.json",
        "tables.old1",
    ]
    assert json.loads((tmp_path / "run/summary.json").read_text())["log_evidence"]["bridge"] is None
    assert "NOT converged" in cli("report", tmp_path / "run").out


def test_an_interruption_after_the_sampling_loses_no_draws(cli, command, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("dsgejax.estimation.estimate.add_groups", interrupt)
    outcome = cli(*command, "--draws", 100, "--warmup", 100)
    assert outcome.status != 0 and "R-hat" in outcome.out
    assert load_run(tmp_path / "run")["posterior"]["mu"].shape == (4, 100)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "expected"), [("bayes_nk", -796.419), ("bayes_rbc", -681.037)])
def test_the_marginal_likelihoods_of_statas_examples(cli, stata_case, tmp_path, name, expected):
    files = stata_case(name)[0], "--out", tmp_path / "run"
    answer = cli("estimate", *files, "--draws", 4000, "--no-report", "--json").json
    assert answer["converged"]
    assert answer["log_evidence"]["bridge"] == pytest.approx(expected, abs=0.05)
    assert answer["log_evidence"]["harmonic_mean"] == pytest.approx(expected, abs=0.05)
    assert json.loads(load_run(tmp_path / "run").attrs["options"])["seed"] == 17


@pytest.mark.slow
def test_a_model_in_python_is_reported_from_its_run_and_finished_with_its_posterior(cli, tmp_path):
    def system(p):
        return {
            "lead": jnp.zeros((1, 1)),
            "current": jnp.eye(1),
            "lag": -p["rho"] * jnp.eye(1),
            "shock": -jnp.eye(1),
        }

    names = {"variables": ["y"], "shocks": ["e"], "observables": ["y"]}
    model = define_model(system, parameters={"rho": 0.5}, priors={"rho": ("beta", 0.5, 0.2)}, **names)
    posterior = Posterior(model, pd.DataFrame({"y": Y}))
    with pytest.warns(DsgeWarning, match="NOT CONVERGED"):
        result = estimate(posterior, sampler="rwmh", draws=100, warmup=200, progress=False)
    save_run(result.drop_nodes("solutions"), tmp_path)
    outcome = cli("report", tmp_path)
    assert outcome.status == 2 and "complete_run(load_run(RUN), posterior)" in outcome.err
    with pytest.raises(InputError, match="not the one that the run sampled"):
        complete_run(load_run(tmp_path), Posterior(model, pd.DataFrame({"y": 2 * Y})))
    save_run(complete_run(load_run(tmp_path), posterior), tmp_path, overwrite=True)
    bridge = cli("report", tmp_path, "--json").json["log_evidence"]["bridge"]
    assert bridge == pytest.approx(float(result["evidence"]["log_evidence"].sel(estimator="bridge")))
