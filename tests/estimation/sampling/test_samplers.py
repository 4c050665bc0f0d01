"""Whole runs on a model with two modes: their weights, the evidence, and what is compiled."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dsgejax
from dsgejax.backend.parallel import Batched
from dsgejax.errors import collecting
from dsgejax.estimation import draws as estimation
from dsgejax.estimation.completion import add_groups
from dsgejax.estimation.mode_checks import Review
from dsgejax.estimation.summary import summary_of
from dsgejax.inference.samplers import sampling
from dsgejax.inference.samplers.mclmc import MCLMC


@pytest.fixture(scope="module")
def exact(case):
    """The log evidence and the weight of the negative mode, by quadrature."""
    sd, mu = np.meshgrid(np.arange(0.2025, 1.2, 0.005), np.arange(-3, 3, 0.01))
    logs = stats.norm.logpdf(case.Y, mu[..., None] ** 2, sd[..., None]).sum(axis=-1)
    density = np.exp(logs + stats.gamma.logpdf(sd, 6.25, scale=0.16) + stats.norm.logpdf(mu, 0.5, 1.5))
    return np.log(density.sum() * 0.005 * 0.01), density[mu < 0].sum() / density.sum()


@pytest.fixture(scope="module")
def compiled(case):
    posterior, sampler = case.posterior, MCLMC()
    return sampler.compile(
        posterior.density, posterior.priors, posterior.data, sampler.plan(4, None, None, None, 0)
    )


def test_the_closed_form_is_the_models_density(case, compiled):
    theta = case.posterior.priors.draw(np.random.default_rng(0), 9)
    for ours, expected in zip(compiled.log_density(theta), case.ClosedForm().log_density(theta), strict=True):
        assert_allclose(ours, expected, rtol=1e-9)


@pytest.mark.parametrize("both_found", [True, False])
def test_smc_weighs_two_modes_and_gives_the_evidence(case, exact, monkeypatch, both_found):
    if not both_found:
        search = estimation.search
        monkeypatch.setattr(estimation, "search", lambda *a: replace(search(*a), rivals=()))
    result = case.sample(case.posterior, "smc", chains=12, draws=500 if both_found else 1000)
    shares = (result["posterior"]["mu"].values < 0).mean(axis=1)
    assert abs(shares.mean() - exact[1]) < 4 * stats.sem(shares) < (0.04 if both_found else 0.08)
    assert np.all(np.diff(stages := result["tempering"]["temperature"]) > 0) and stages[-1] == 1

    with collecting():
        answer = summary_of(add_groups(result, case.posterior, case.ClosedForm(), False))
    assert abs(answer["log_evidence"]["smc"] - exact[0]) < 4 * answer["log_evidence_mcse"]["smc"] < 0.2


def test_smc_counts_the_prior_without_a_likelihood_as_lost(case, exact):
    result = case.sample(case.posterior, "smc", case.ClosedForm(edge=0), chains=8, draws=300)
    logs = result["tempering"]["log_evidence"].values
    assert abs(logs.mean() - exact[0] - np.log(exact[1])) < 4 * stats.sem(logs) < 0.3


@pytest.mark.parametrize("chains", [1, 2, 8, 64])
def test_the_default_jumps_between_the_modes(case, exact, chains):
    result = case.sample(case.posterior, "mclmc", chains=chains, warmup=None, draws=max(400 // chains, 40))
    negative = result["posterior"]["mu"].values < 0
    assert abs(negative.mean() - exact[1]) < 4 * np.sqrt(exact[1] * (1 - exact[1]) / negative.size)
    table = dsgejax.summarize(result)
    assert table["ess_bulk"].min() > negative.size / 4 and ("r_hat_nested" in table) == (chains == 64)


def test_other_data_compile_nothing(case, compiled):
    compilations = []

    def listen(event, *_, **__):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            compilations.append(event)

    other = case.posterior_of(case.Y + 1, case.posterior.model)
    case.alone("mclmc")
    compiled.log_density(other.initial[None])  # its check may compile an operation
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        result = case.sample(other, "mclmc", compiled.given(other.data))
        assert np.abs(result["posterior"]["mu"]).mean() == pytest.approx(np.sqrt(case.Y.mean() + 1), abs=0.03)
        assert not compilations
        for sampler in ("rwmh", "adaptive"):
            case.sample(other, sampler, compiled.given(other.data), draws=4, warmup=0)
        assert len(compilations) == 1
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize(("sampler", "programs"), [("mclmc", 1), ("rwmh", 2)])
def test_a_whole_run_compiles_its_density_once_and_a_random_walk_its_value_too(
    case, monkeypatch, sampler, programs
):
    started, start = [], Batched.__init__
    monkeypatch.setattr(Batched, "__init__", lambda *a, **k: started.append(start(*a, **k)))
    with collecting():
        estimation.sample_posterior(case.posterior, sampler=sampler, progress=False, **case.SHORT[sampler])
    assert len(started) == programs


@pytest.mark.parametrize(
    ("sampler", "draws", "most"), [("mclmc", 640, 1 / 50), ("nuts", 640, 1 / 50), ("rwmh", 4000, 1 / 300)]
)
def test_calls_to_the_device_for_each_draw(case, monkeypatch, sampler, draws, most):
    """Two runs differ by the calls of their extra draws alone. Jumps between the modes take none."""
    monkeypatch.setattr(sampling, "_SECONDS", 1e6)
    monkeypatch.setattr(estimation, "review_modes", lambda _, __, mode, *rest: Review(mode, [], []))
    calls, call = [], Batched.__call__
    case.alone(sampler)
    monkeypatch.setattr(Batched, "__call__", lambda *a, **k: calls.append(0) or call(*a, **k))
    case.sample(case.posterior, sampler, draws=5)
    before = len(calls)
    result = case.sample(case.posterior, sampler, draws=5 + draws)
    assert 0 < (len(calls) - 2 * before) / draws < most
    assert before < 80 and np.ptp(np.sign(result["posterior"]["mu"].values[0])) == 2


def test_threads_keep_their_own_draws_and_warnings(case):
    def run(sampler):
        with collecting() as heard:
            options = case.SHORT[sampler] | {"target": case.ClosedForm(), "progress": False}
            return estimation.sample_posterior(case.posterior, sampler=sampler, **options)[0], heard

    with ThreadPoolExecutor(3) as pool:
        for sampler, (result, heard) in zip(case.SHORT, list(pool.map(run, case.SHORT)), strict=True):
            assert_array_equal(result["posterior"]["mu"], case.alone(sampler)["posterior"]["mu"])
            assert heard and heard == json.loads(result.attrs["warnings"]) == json.loads(
                case.alone(sampler).attrs["warnings"]
            )
