"""Moving averages and loadings of either sign: the modes' weights and the evidence, against a grid."""

import json
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logsumexp

import dsgejax
from dsgejax.errors import collecting
from dsgejax.estimation import draws as estimation
from dsgejax.estimation.evidence import evidence_of_draws
from dsgejax.estimation.mode_table import stored_modes
from dsgejax.estimation.result import draws_of
from dsgejax.inference.samplers.jumps import Jumps, no_modes
from dsgejax.inference.samplers.mclmc import MCLMC
from dsgejax.inference.target import Target
from dsgejax.model.loading import model_from_text

ROWS = 150


class Case(NamedTuple):
    posterior: dsgejax.Posterior
    target: Target
    label: object
    """From parameters by name to the number of their mode."""
    weights: np.ndarray
    log_evidence: float


def build(text, data, label, weights, log_evidence):
    posterior = dsgejax.Posterior(model_from_text(text, "m.mod"), pd.DataFrame(data))
    target = MCLMC().compile(
        posterior.density, posterior.priors, posterior.data, MCLMC().plan(4, None, None, None, 0)
    )
    return Case(posterior, target, label, weights, log_evidence)


def arma_terms(y, phi, a, b):
    """The log determinant and the quadratic form for a unit shock, by a banded Cholesky factor.

    One of phi and b is zero. The series is y(1), and then y(t) - phi y(t-1), which is a moving average.
    """
    variance, first, second = 1 + a**2 + b**2, a + a * b, b
    d1 = (variance + 2 * phi * a) / (1 - phi**2)
    u1, d2, u2, below = y[0], np.inf, 0.0, 0.0
    log_det, quadratic = np.log(d1), u1**2 / d1
    for t in range(1, len(y)):
        far = second / d2
        below = (first - second * below) / d1
        d, u = variance - below**2 * d1 - far * second, y[t] - phi * y[t - 1] - below * u1 - far * u2
        d2, d1, u2, u1 = d1, d, u1, u
        log_det, quadratic = log_det + np.log(d), quadratic + u**2 / d
    return log_det, quadratic


def arma(truth, priors, grids, label):
    """y = phi y(-1) + e + a e(-1) + b e(-2). The shock's deviation has a gamma prior."""
    values = dict.fromkeys(("phi", "a", "b"), 0.0) | truth
    shocks = np.random.default_rng(1).normal(size=ROWS + 50)
    y = lfilter([1, values["a"], values["b"]], [1, -values["phi"]], shocks)[50:]
    grid = dict(zip(grids, np.meshgrid(*grids.values()), strict=True))
    log_det, quadratic = arma_terms(y, *(grid.get(name, 0.0) for name in values))
    # Around its own best value, the deviation has the same shape everywhere.
    logs, steps = -np.inf, np.linspace(-0.4, 0.4, 21)
    for step in steps:
        sd = np.sqrt(quadratic / ROWS) * np.exp(step)
        prior = stats.gamma.logpdf(sd, 1.5625, scale=0.32) + np.log(sd * (steps[1] - steps[0]))
        logs = np.logaddexp(logs, prior - ROWS * np.log(sd) - quadratic / sd**2 / 2)
    logs -= (log_det + ROWS * np.log(2 * np.pi)) / 2
    for name, points in grids.items():
        logs += stats.norm.logpdf(grid[name], *priors[name]) + np.log(points[1] - points[0])
    stated = "".join(f"{name}, normal_pdf, {mean}, {sd};" for name, (mean, sd) in priors.items())
    terms = {"phi": "phi*y(-1)", "a": "a*e(-1)", "b": "b*e(-2)"}
    text = f"""var y; varexo e; parameters {" ".join(truth)}; {"".join(f"{name} = 0.1;" for name in truth)}
        model(linear); y = e + {" + ".join(terms[name] for name in truth)}; end; varobs y;
        estimated_params; stderr e, gamma_pdf, 0.5, 0.4; {stated} end;"""
    total = logsumexp(logs)
    return build(text, {"y": y}, label, np.bincount(label(grid).ravel(), np.exp(logs - total).ravel()), total)


def flipped_roots(x):
    """Which of an MA(2)'s two real roots are inverted."""
    return (x["b"] + x["a"] + 1 < 0) + 2 * (x["b"] - x["a"] + 1 < 0)


def factors(count):
    """Each factor moves two series of its own, so the posterior is a product. The prior leans to one sign."""
    rng, axis, data, weights, total = np.random.default_rng(count), np.arange(-2.495, 2.5, 0.01), {}, 1.0, 0.0
    a, b = np.meshgrid(axis, axis)
    for k in range(count):
        x, y = np.outer([0.9, 0.6 - 0.5 * k], rng.normal(size=ROWS)) + 0.5 * rng.normal(size=(2, ROWS))
        data |= {f"x{k}": x, f"y{k}": y}
        det = (a**2 + 0.25) * (b**2 + 0.25) - (a * b) ** 2
        quadratic = ((b**2 + 0.25) * (x @ x) - 2 * a * b * (x @ y) + (a**2 + 0.25) * (y @ y)) / det
        logs = stats.norm.logpdf([a, b], 0.3, 1).sum(axis=0) + 2 * np.log(0.01)
        logs -= ROWS * np.log(2 * np.pi * det**0.5) + quadratic / 2
        total += logsumexp(logs)
        weights = np.kron(np.bincount((a < 0).ravel(), np.exp(logs - logsumexp(logs)).ravel()), weights)

    def each(form):
        return " ".join(form.replace("#", str(k)) for k in range(count))

    text = f"""var {each("x# y#")}; varexo {each("f# u# v#")}; parameters {each("a# b#")};
        {each("a# = 1; b# = 1;")} model(linear); {each("x# = a#*f# + 0.5*u#; y# = b#*f# + 0.5*v#;")} end;
        shocks; {each("var f# = 1; var u# = 1; var v# = 1;")} end; varobs {each("x# y#")};
        estimated_params; {each("a#, normal_pdf, 0.3, 1; b#, normal_pdf, 0.3, 1;")} end;"""
    return build(text, data, lambda x: sum(2**k * (x[f"a{k}"] < 0) for k in range(count)), weights, total)


WIDE = np.arange(-6.39, 6.4, 0.02)
MAKERS = {
    "MA(1)": lambda: arma({"a": 0.4}, {"a": (0, 1)}, {"a": WIDE}, lambda x: 1 * (x["a"] > 1)),
    "MA(2)": lambda: arma(
        {"a": 0.1, "b": -0.3},
        {"a": (0, 1), "b": (0, 1.5)},
        {"a": WIDE, "b": 1.5 * WIDE},
        flipped_roots,
    ),
    "ARMA(1,1)": lambda: arma(
        {"phi": 0.5, "a": 0.45},
        {"phi": (0.3, 0.3), "a": (0, 1)},
        {"phi": np.arange(-0.495, 1, 0.01), "a": WIDE},
        lambda x: 1 * (x["a"] > 1),
    ),
    "one factor": lambda: factors(1),
    "two factors": lambda: factors(2),
    "three factors": lambda: factors(3),
}


@cache
def case_of(name):
    return MAKERS[name]()


def sample(case, **options):
    with collecting():
        return estimation.sample_posterior(case.posterior, target=case.target, progress=False, **options)[0]


def weights_of(case, result):
    labels = case.label(dict(zip(case.posterior.names, draws_of(result).T, strict=True)))
    return np.bincount(labels.ravel(), minlength=len(case.weights)) / labels.size


def check(case, result):
    """The weights are within four errors of 400 independent draws, which is what convergence promises."""
    assert result.attrs["converged"]
    assert np.all(
        np.abs(weights_of(case, result) - case.weights) < 4 * np.sqrt(case.weights * (1 - case.weights) / 400)
    )
    found = evidence_of_draws(result, case.target, np.random.default_rng(result.attrs["seed"]))
    for estimate in (found.bridge, found.harmonic_mean):
        assert abs(estimate.value - case.log_evidence) < 4 * estimate.error < 0.5
    return weights_of(case, result)


@pytest.mark.parametrize(
    ("name", "seed"), [*product(["MA(1)"], range(3)), ("MA(2)", 0), ("three factors", 0)]
)
def test_the_weights_and_the_evidence(name, seed):
    case = case_of(name)
    weights, modes = check(case, result := sample(case, seed=seed)), stored_modes(result)
    assert sorted(case.label(mode["parameters"]) for mode in modes) == list(range(len(weights)))
    for mode in modes:
        assert mode["share"] == pytest.approx(weights[case.label(mode["parameters"])], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_the_weights_in_fifty_seeds_of_fifty(name):
    case = case_of(name)
    weights = np.array([check(case, sample(case, seed=seed)) for seed in range(50)])
    assert np.all(np.abs(weights.mean(axis=0) - case.weights) < 4 * stats.sem(weights))


@pytest.fixture
def blind(monkeypatch):
    """The first search has only the file's own start."""
    search = estimation.search
    monkeypatch.setattr(estimation, "search", lambda p, target, _, *rest: search(p, target, 1, *rest))


@pytest.mark.parametrize("name", ["MA(1)", "three factors"])
def test_modes_that_the_search_missed_are_taken_in(name, blind):
    check(case := case_of(name), result := sample(case))
    assert "the chains were started again" in result.attrs["warnings"]
    assert len(stored_modes(result)) == len(case.weights)


def test_a_run_that_starts_again_resumes_from_any_moment(blind, tmp_path, monkeypatch):
    monkeypatch.setattr("dsgejax.inference.samplers.checkpoint.INTERVAL", 0)
    case, save, saves = case_of("MA(1)"), estimation.Checkpoint.save, []
    alone = sample(case)

    def interrupted(store, state):
        save(store, state)
        saves.append(state["restarts"])
        if len(saves) % 5 == 0 or "chains" not in state:
            raise KeyboardInterrupt

    monkeypatch.setattr(estimation.Checkpoint, "save", interrupted)
    for _ in range(30):
        try:
            resumed = sample(case, checkpoint=tmp_path)
            break
        except KeyboardInterrupt:
            continue
    assert set(saves) == {0, 1} and np.array_equal(draws_of(resumed), draws_of(alone))
    assert resumed.attrs["warnings"] == alone.attrs["warnings"]


def test_draws_that_were_handed_over_are_kept_but_not_called_converged(blind, tmp_path):
    case = case_of("MA(1)")
    short = sample(case, draws=10, checkpoint=tmp_path)
    longer = sample(case, draws=600, checkpoint=tmp_path)
    assert np.array_equal(draws_of(longer)[:, :10], draws_of(short))
    assert dsgejax.summarize(longer)["r_hat"].max() < 1.01 and not longer.attrs["converged"]
    said = json.loads(longer.attrs["warnings"])[-1]
    assert "NOT CONVERGED, though they agree" in said and "had 0% of the draws" in said and "--set" in said
    assert float(said.split("about ")[1].split("%")[0]) == pytest.approx(100 * case.weights[1], abs=4)


def test_jumps_that_fail_never_pass_for_convergence(monkeypatch):
    case = case_of("MA(1)")
    monkeypatch.setattr(Jumps, "on_device", no_modes(2))
    assert "different modes" in (apart := sample(case, draws=400)).attrs["warnings"]
    alone = sample(case, draws=2000, chains=1)
    assert "Jumps to it fail" in alone.attrs["warnings"]
    assert not apart.attrs["converged"] and not alone.attrs["converged"]
