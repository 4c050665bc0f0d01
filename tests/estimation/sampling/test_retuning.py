"""Chains that come upon a mode which the search missed, and stay there for long."""

import json
from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from dsgejax.errors import collecting
from dsgejax.estimation import draws as estimation
from dsgejax.estimation.result import draws_of
from dsgejax.inference.samplers.mclmc import MCLMC

WEIGHTS, CENTRES, WIDTHS = np.array([[0.6, 0.4], [0.0, 4.0], [1.0, 0.3]])
DEFAULT_WARMUP = 140


def log_density(theta):
    """A log-normal variable beside a mixture of two normal ones, with a deep valley between."""
    bumps = np.log(WEIGHTS / WIDTHS) - ((theta[1] - CENTRES) / WIDTHS) ** 2 / 2
    return jnp.logaddexp(*bumps) - 8 * jnp.log(theta[0]) ** 2


@cache
def target_of(posterior):
    return MCLMC().compile(log_density, posterior.priors, None, MCLMC().plan(4, None, None, None, 0))


@pytest.fixture
def sample(case, monkeypatch):
    """The first search has only the file's own start."""
    search = estimation.search
    monkeypatch.setattr(estimation, "search", lambda p, target, _, *rest: search(p, target, 1, *rest))

    def run(**options):
        with collecting():
            target = target_of(case.posterior)
            return estimation.sample_posterior(case.posterior, target=target, progress=False, **options)[0]

    return run


def warmup_of(result):
    return json.loads(result.attrs["options"])["warmup"]


@pytest.mark.parametrize("seed", range(3))
def test_the_mode_is_taken_in_and_gets_its_weight(sample, seed):
    result = sample(seed=seed)
    mu = result["posterior"]["mu"].values
    assert result.attrs["converged"] and warmup_of(result) > DEFAULT_WARMUP and mu.shape[1] < 1000
    assert "second mode" in result.attrs["warnings"] and "started again" not in result.attrs["warnings"]
    above = WEIGHTS @ stats.norm.sf(3, CENTRES, WIDTHS)
    assert np.mean(mu > 3) == pytest.approx(above, abs=4 * np.sqrt(above * (1 - above) / 400))


def test_a_warm_up_that_is_given_stays_as_long_as_it_is(sample):
    given, default = sample(warmup=DEFAULT_WARMUP, draws=1000), sample(draws=1000)
    assert warmup_of(given) == DEFAULT_WARMUP and not given.attrs["converged"]
    assert warmup_of(default) > DEFAULT_WARMUP and default.attrs["converged"]


def test_draws_that_were_handed_over_are_kept(sample, tmp_path):
    short, longer = (sample(draws=draws, checkpoint=tmp_path) for draws in (10, 1000))
    assert np.array_equal(draws_of(longer)[:, :10], draws_of(short)) and warmup_of(longer) == DEFAULT_WARMUP


@pytest.mark.parametrize("every", [1, 3])
def test_it_resumes_from_any_moment(sample, tmp_path, monkeypatch, every):
    monkeypatch.setattr("dsgejax.inference.samplers.checkpoint.INTERVAL", 0)
    alone, save, seen = sample(), estimation.Checkpoint.save, set()

    def interrupted(store, state):
        save(store, state)
        if (moment := (state["retunings"], state["chains"]["steps"])) not in seen:
            seen.add(moment)
            if len(seen) % every == 0:
                raise KeyboardInterrupt

    monkeypatch.setattr(estimation.Checkpoint, "save", interrupted)
    for _ in range(200):
        try:
            resumed = sample(checkpoint=tmp_path)
            break
        except KeyboardInterrupt:
            continue
    assert len({left for left, _ in seen}) > 1 and np.array_equal(draws_of(resumed), draws_of(alone))
    assert all(resumed.attrs[name] == alone.attrs[name] for name in ("warnings", "options"))
