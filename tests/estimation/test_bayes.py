"""The adaptive random walk, and a `bayes:` command from its file to its summaries."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsgejax
from dsgejax import DsgeWarning
from dsgejax.estimation.draws import sample_posterior
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.samplers.adaptive import AdaptiveRandomWalk
from dsgejax.inference.samplers.base import Task
from dsgejax.inference.target import Target
from dsgejax.model.loading import model_from_text

SAMPLER = AdaptiveRandomWalk()


def gaussian_chains(covariance, count, start, warmup):
    """The task, and chains that stand at its mode."""
    precision, size = np.linalg.inv(covariance), len(covariance)
    free = Bounds(np.full(size, -np.inf), np.full(size, np.inf))
    target = Target(lambda x: -x @ precision @ x / 2, free, count)
    task = Task(target, None, [(np.zeros(size), start)], SAMPLER.plan(count, None, None, warmup, 0))
    state = SAMPLER.init(task, np.random.default_rng(0))
    return task, state._replace(points=target.unconstrained(np.zeros((count, size)), False))


def test_one_interval_updates_the_scale_and_the_covariance_by_wangs_formulas():
    start = np.diag([0.5, 0.25])
    task, state = gaussian_chains(np.eye(2), 2, start, 100)
    (_, trace), (tuned,) = SAMPLER.step(task, state, 100), SAMPLER.warm_up(task, state)
    scale, covariance, *_ = tuned.tuning
    rate = 0.25 * 0.234 + 0.75 * trace["acceptance_rate"].mean()
    gap = stats.norm.ppf(rate / 2) - stats.norm.ppf(0.117)
    assert scale == pytest.approx(2.38 / np.sqrt(2) * np.exp(0.8 * gap))
    assert covariance == pytest.approx(0.2 * start + 0.8 * np.cov(trace["position"].reshape(-1, 2).T))


@pytest.mark.parametrize(
    ("truth", "count", "target"),
    [(np.array([[25.0]]), 1, 0.44), (np.array([[9, 2.7, 0], [2.7, 1, 0], [0, 0, 0.04]]), 12, 0.234)],
)
def test_a_poor_start_is_tuned_to_the_target_rate(truth, count, target):
    task, state = gaussian_chains(truth, count, np.eye(len(truth)), 2500)
    *_, state = SAMPLER.warm_up(task, state)
    trace, tuning = SAMPLER.chains(task).draw(task, state, 30_000)[1], state.tuning
    assert trace["acceptance_rate"].mean() == pytest.approx(target, abs=0.07)
    assert (
        np.linalg.cond(np.linalg.solve(truth, tuning.covariance)) < 4
    )  # from over 200, with three parameters
    draws = trace["position"].reshape(-1, len(truth))
    assert draws.var(axis=0) == pytest.approx(np.diagonal(truth), rel=0.08)


def test_a_priors_far_tail_is_not_cut_as_dynare_cuts_it():
    """Wang's growth model has posterior mass below the 1e-10 quantile of this prior, 0.62."""
    model = model_from_text("bayes, prior({rho}, beta(90, 10)): dsge (y = u) (F.u = {rho}*u, state)")
    posterior = dsgejax.Posterior(model, pd.DataFrame({"y": [1.0, 0.0, 2.0]}))
    expected = stats.beta.logpdf(0.5, 90, 10) + stats.invgamma.logpdf(1e-4, 0.01, scale=0.01)
    assert posterior.log_prior([0.5, 1e-4]) == pytest.approx(expected)


def test_bayes_gives_the_posterior_of_a_quadrature_and_its_run_can_be_rebuilt(cli, do_file, tmp_path):
    """y is white noise with the deviation sd(e.u), and {idle} keeps its prior."""
    level = np.cumsum(np.random.default_rng(0).normal(0, 2, 31))
    pd.DataFrame({"x": level}).to_csv(tmp_path / "d.csv", index=False)
    path = do_file("""use d\ngenerate y = D.x\nbayes, prior({idle}, beta(4, 2, 1, 3)) rseed(17): ///
        dsge (y = u) (w = {idle}*y, unobserved) (F.u = , state)""")
    posterior = dsgejax.Posterior(dsgejax.load_model(path))
    with pytest.warns(DsgeWarning, match="idle has no effect on the data"):
        result = sample_posterior(posterior, sampler="adaptive", draws=5000, progress=False)[0]
    assert json.loads(result.attrs["options"])["seed"] == 17
    dsgejax.save_run(result, tmp_path / "run")
    table = cli("bayesstats", tmp_path / "run", "idle", "1/sd(e.u)", "--json").json["parameters"]

    grid, y = np.linspace(0.5, 6, 2000), np.diff(level) - np.diff(level).mean()
    density = stats.norm.pdf(y[:, None], 0, grid).prod(axis=0) * stats.invgamma.pdf(grid, 0.01, scale=0.01)
    for name, mean in {"idle": 1 + 2 * 4 / 6, "1/sd(e.u)": np.average(1 / grid, weights=density)}.items():
        assert table[name]["ess"] > 1000
        assert table[name]["mean"] == pytest.approx(mean, abs=4 * table[name]["mcse"])
    assert "Efficiency: min" in cli("bayesstats", tmp_path / "run").out
    rebuilt = dsgejax.Posterior(model_from_text(result.attrs["model_text"]), posterior.sample.frame)
    assert np.array_equal(rebuilt.sample.values, posterior.sample.values)
