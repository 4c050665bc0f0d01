"""Simulation-based calibration: what it simulates, and that it tells a right estimation from a wrong one."""

import sys

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from dsgejax.batch.simulation import draw_data, draw_parameters
from dsgejax.errors import SolutionError
from dsgejax.estimation.solutions import solve_at
from dsgejax.model.loading import model_from_text
from dsgejax.posterior.posterior import Posterior

QUICK = ("--nobs", 16, "--chains", 8, "--draws", 40, "--warmup", 40, "--workers", 1)
FORWARD = """
var x y; varexo e; parameters a; a = 0.5;
model(linear); x = 0.5*x(-1) + e; y = a*y(+1) + x; end;
shocks; var e; stderr 1; end;
estimated_params; a, 0.5, {lower}, 9, normal_pdf, 0.8, 0.5; end;
varobs y;
"""


def posterior_of(text, rows=3, **options):
    model = model_from_text(text)
    return Posterior(model, pd.DataFrame(1.0, range(rows), list(model.observables)), **options)


def simulated(posterior, count):
    solution, rng = solve_at(posterior, posterior.initial), np.random.default_rng(0)
    return np.array([draw_data(posterior, solution, rng).to_numpy()[:, 0] for _ in range(count)])


def assert_normal(samples, mean, covariance):
    """Whitened by the law that they should have, the values are standard normal and uncorrelated."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (samples - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=4 / np.sqrt(len(samples)))
    np.testing.assert_allclose(np.cov(white), np.eye(len(white)), atol=4 * np.sqrt(2 / len(samples)))


def test_parameters_follow_the_prior_where_it_is_in_bounds_and_determinate():
    """y = a y(+1) + x is determinate just when |a| < 1."""
    posterior, rng = posterior_of(FORWARD.format(lower=0.2)), np.random.default_rng(0)
    draws, _, refused = zip(*(draw_parameters(posterior, rng) for _ in range(200)), strict=True)
    law, prior = scipy.stats.truncnorm(-1.2, 0.4, 0.8, 0.5), scipy.stats.norm(0.8, 0.5)
    assert scipy.stats.kstest(np.ravel(draws), law.cdf).pvalue > 0.01
    assert sum(refused) / (200 + sum(refused)) == pytest.approx(prior.sf(1) / prior.sf(0.2), abs=0.08)


def test_data_start_from_the_stationary_law_with_trend_and_measurement_error(model_text):
    text = model_text.replace("rho = 0.5", "rho = 0.999").replace("mu, normal_pdf, 0,", "mu, normal_pdf, 3,")
    text += "shocks; var y; stderr 2; end; observation_trends; y (10); end;"
    covariance = 0.999 ** np.abs(np.subtract.outer(range(3), range(3))) / (1 - 0.999**2) + 4 * np.eye(3)
    assert_normal(simulated(posterior_of(text), 800), [13, 23, 33], covariance)


def test_a_random_walk_beside_a_stationary_part_and_data_in_levels():
    text = """
    var w x y; varexo u e; parameters rho; rho = 0.9;
    model; w = w(-1)*exp(u); log(x) = rho*log(x(-1)) + e; y = w*x; end;
    steady_state_model; w = 1; x = 1; y = 1; end;
    shocks; var u; stderr 0.1; var e; stderr 1; end;
    estimated_params; rho, beta_pdf, 0.9, 0.05; end;
    varobs y; estimation(loglinear, lik_init=2);
    """
    steps = np.arange(1, 4)
    covariance = 0.9 ** np.abs(np.subtract.outer(steps, steps)) / 0.19 + 0.01 * np.minimum.outer(steps, steps)
    assert_normal(np.log(simulated(posterior_of(text), 800)), 0, covariance)


def test_a_seed_gives_the_data_that_stored_studies_hold():
    """The figures are those of the first release."""
    posterior, rng = posterior_of(FORWARD.format(lower=0.2)), np.random.default_rng([0, 1])
    theta, solution, _ = draw_parameters(posterior, rng)
    found = [*theta, *draw_data(posterior, solution, rng)["y"]]
    expected = [0.4053979057766149, -0.27376203826242607, -0.5071827484750944, -0.8328016020646152]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_prior_that_cannot_be_drawn_from_is_refused(monkeypatch):
    monkeypatch.setattr("dsgejax.batch.simulation._TRIES", 20)
    posterior = posterior_of(FORWARD.format(lower=0).replace("0.8, 0.5", "4, 0.6"))
    with pytest.raises(SolutionError, match="unique stable solution"):
        draw_parameters(posterior, np.random.default_rng(0))


@pytest.mark.slow
def test_a_study_is_extended_and_its_ranks_are_those_of_the_exact_posterior(cli, write, model_text, exact):
    from dsgejax.estimation.run_folder import load_run

    model = write("mean.mod", model_text)
    command = ("sbc", model, "--out", out := model.with_name("sbc"), *QUICK)
    assert "fewer than 50 data sets" in cli(*command, "--datasets", 2).out
    answer = cli(*command, "--datasets", 4, "--json").json
    assert (answer["ran"], answer["datasets"], list(answer["quantities"])) == (2, 4, ["mu", "log likelihood"])
    ranks, runs = (pd.read_csv(out / "tables" / f"{name}.csv") for name in ("ranks", "runs"))
    for rank, (_, run) in zip(ranks["mu"], runs.iterrows(), strict=True):
        mean, sd, _ = exact(load_run(out / run["run"])["observed_data"]["data"].to_numpy()[:, 0])
        expected = scipy.stats.norm.cdf(run["true mu"], mean, sd)
        assert rank == pytest.approx(expected, abs=1.5 / np.sqrt(run["ranked among"]))
    assert (out / "figures" / "rank_histograms.png").exists()
    assert "--overwrite" in cli(*command, "--seed", 1).err


def test_bad_input_is_refused_before_any_run(cli, write, model_text, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    model, other = write("mean.mod", model_text), write("other.mod", FORWARD.format(lower=0))
    for arguments, words in [
        ((model, "--truth", other), "does not estimate mu"),
        ((model, "--sampler", "nutz"), "no sampler"),
        ((model, "--draws", 10, "--ess", 100), "ess"),
        ((model, "--datasets", 1, "--scheduler", "anything"), "dsgejax[dask]"),
        (("new_keynesian",), "names no observed variables"),
    ]:
        outcome = cli("sbc", *arguments, "--out", model.with_name("out"))
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert not model.with_name("out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "caught"),
    [(("", ""), None), (("normal_pdf, 0, 1", "normal_pdf, 3, 1"), "mu"), (("stderr 1", "stderr 4"), "mu")],
    ids=["none", "prior", "likelihood"],
)
def test_it_catches_a_wrong_prior_or_likelihood(cli, write, model_text, fault, caught):
    model, truth = write("mean.mod", model_text), write("truth.mod", model_text.replace(*fault))
    command = ("sbc", model, "--truth", truth, "--out", model.with_name("sbc"), "--datasets", 16, *QUICK)
    answer = cli(*command, "--json").json
    assert answer["uniform"] == (caught is None)
    assert caught is None or not answer["quantities"][caught]["uniform"]
