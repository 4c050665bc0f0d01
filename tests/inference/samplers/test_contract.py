"""What every registered sampler must do, on a posterior that is known in closed form.

The priors are a ~ N(0, 1) and b ~ Gamma(4, rate 2). The likelihood is exp(-(a - 1)² / 2) b² exp(-b),
and has no value beyond a wall at a = 1.
"""

import pickle
import re
from concurrent.futures import Future
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from scipy import stats

from dsgejax.backend import compiling, parallel
from dsgejax.errors import Place
from dsgejax.inference.bijection import Scale
from dsgejax.inference.diagnostics.convergence import standard_errors
from dsgejax.inference.optimize.lbfgs import maximize
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.base import Task, restore
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.inference.samplers.registry import SAMPLERS
from dsgejax.language.specification import Estimated, PriorStatement

WALL = 1.0
EXACT = stats.truncnorm(-np.inf, (WALL - 0.5) / 0.5**0.5, 0.5, 0.5**0.5), stats.gamma(6, scale=1 / 3)
PRIORS = Priors(
    [
        Estimated("a", place=Place(""), prior=PriorStatement("normal", 0.0, 1.0)),
        Estimated("b", place=Place(""), prior=PriorStatement("gamma", 2.0, 1.0)),
    ]
)

pytestmark = pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)


def log_density(theta):
    xp, a, b = theta.__array_namespace__(), theta[..., 0], theta[..., 1]
    return xp.where(a < WALL, -((a - 0.5) ** 2) + 5 * xp.log(b) - 3 * b, np.nan)


@cache
def compiled(sampler):
    """The sampler's own target; a list that gains an item for each trace; and each program's arguments."""
    traced, programs = [], []

    def counted(theta, _):
        traced.append(theta)
        with jax.named_scope("marked"):
            return log_density(theta)

    def prepare(*arguments, **options):
        programs.append((arguments, options))
        return compiling.prepare(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parallel, "prepare", prepare)
        return (
            sampler.compile(counted, PRIORS, np.zeros(1), sampler.plan(40, None, None, None, 0)),
            traced,
            programs,
        )


def task_of(sampler, chains=2, draws=100):
    """With two Gaussians, so that the jumps between modes are held to the contract too."""
    centre = PRIORS.bounds.unconstrain(np.array([0.3, 2.0]))
    spread = np.diag((np.array([0.6, 0.8]) / PRIORS.bounds.slopes(centre)) ** 2)
    plan = sampler.plan(chains, draws, None, None, 0)
    plan = plan._replace(warmup=min(plan.warmup, 60 if sampler.needs_gradient else 1000))
    return Task(compiled(sampler)[0], PRIORS, [(centre, spread), (centre - 0.1, spread / 2)], plan)


def states(sampler, task, seed=0):
    """From the start to the end of the warm-up."""
    start = sampler.init(task, np.random.default_rng(seed))
    return [start, *sampler.warm_up(task, start)]


def draws(sampler, task, state, count=10, most=1000):
    """At least so many, after what is left of the warm-up."""
    *_, state = state, *sampler.warm_up(task, state)
    traces = []
    while (left := count - sum(trace["value"].shape[1] for trace in traces)) > 0:
        state, trace = sampler.step(task, state, min(left, most))
        traces.append(trace)
    return {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in traces[0]}


@cache
def long_run(sampler):
    task = task_of(sampler, chains=40, draws=600)
    return draws(sampler, task, states(sampler, task)[-1], task.plan.draws)


def some(items):
    return [*items[:: max(len(items) // 4, 1)], items[-1]]


def test_the_moments_are_right(sampler):
    theta = PRIORS.bounds.constrain(long_run(sampler)["position"])
    for power in (1, 2):
        exact, errors = np.array([each.moment(power) for each in EXACT]), standard_errors(theta**power)
        assert np.all(np.abs(np.mean(theta**power, axis=(0, 1)) - exact) < 4 * errors)
        assert np.all(errors < 0.07 * exact)


def test_every_draw_has_a_density_and_the_trace_holds_it(sampler):
    trace = long_run(sampler)
    theta, logs = PRIORS.bounds.expand(trace["position"])
    assert WALL - 0.01 < theta[..., 0].max() < WALL
    np.testing.assert_allclose(trace["value"], log_density(theta) + logs.sum(axis=-1), atol=1e-8)
    assert {rows.shape[:2] for rows in trace.values()} == {(40, 600)}


def test_gradients_are_asked_for_only_if_needed(sampler):
    task = task_of(sampler)
    state, _ = sampler.step(task, states(sampler, task)[-1], 5)
    assert (state.points.gradient.size > 0) == sampler.needs_gradient


def test_the_draws_do_not_depend_on_where_the_chunks_are_cut(sampler):
    state = states(sampler, task := task_of(sampler))[-1]
    np.testing.assert_equal(draws(sampler, task, state, 70, most=3), draws(sampler, task, state, 70))


def test_the_draws_do_not_depend_on_the_number_of_threads(sampler, monkeypatch):
    state = states(sampler, task := task_of(sampler, chains=9))[-1]
    expected = draws(sampler, task, state)
    monkeypatch.setattr(parallel._WORKERS, "submit", lambda work: Future())  # no other thread ever starts
    np.testing.assert_equal(draws(sampler, task, state), expected)


def test_the_seed_decides_the_draws(sampler):
    task = task_of(sampler)
    first, again, other = (draws(sampler, task, states(sampler, task, seed)[-1]) for seed in (0, 0, 1))
    np.testing.assert_equal(first, again)
    assert not np.any(first["position"] == other["position"])


def test_going_on_from_a_state_leaves_it_as_it_was(sampler):
    task = task_of(sampler)
    start = sampler.init(task, np.random.default_rng(0))
    seen = [(start, pickle.dumps(start))]
    seen += [(state, pickle.dumps(state)) for state in sampler.warm_up(task, start)]
    sampler.step(task, seen[-1][0], 5)
    assert len(seen) > 2 and all(pickle.dumps(state) == before for state, before in seen)


def test_a_saved_state_goes_on_identically(sampler, tmp_path):
    task = task_of(sampler)
    passed = states(sampler, task)
    passed.append(sampler.step(task, passed[-1], 5)[0])
    expected = draws(sampler, task, passed[-2]), draws(sampler, task, passed[-1])
    for state in some(passed):
        with Checkpoint(tmp_path) as store:
            store.save(state.stored())
        with Checkpoint(tmp_path) as store:
            restored = restore(sampler, store.state)
        np.testing.assert_equal(draws(sampler, task_of(sampler), restored), expected[state is passed[-1]])


def test_the_density_is_traced_and_compiled_no_more_often_than_it_must(sampler):
    """Once with the gradient, which the search for the mode takes. Once more if the value alone will do."""
    (target, traced, programs), task = compiled(sampler), task_of(sampler)
    maximize(target, np.zeros((1, 2)), np.ones(2), Scale.UNCONSTRAINED, lambda *_: None)
    draws(sampler, task, states(sampler, task)[-1])
    assert len(traced) == len(programs) == (1 if sampler.needs_gradient else 2)
    executables = {guard.program.batched._compiled.result()[0] for guard in target._guards.values()}
    assert len(executables) == len(programs)
    # XLA would have copied the density for each place that calls it.
    assert [len(re.findall(r" log\(.*op_name=.*marked", each.as_text())) for each in executables] == [
        1
    ] * len(programs)


def test_a_whole_chunk_of_vectorised_chains_lowers_for_cuda_without_a_callback(sampler):
    (function, _, group, *shared), _ = compiled(sampler)[2][-1]
    whole = compiling._vectorise(function)
    text = jax.jit(whole).trace(group, *shared).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text and "callback" not in text
    assert set(re.findall(r"custom_call @(\w+)", text)) <= {"cu_threefry2x32_ffi"}


@pytest.mark.slow
def test_vectorised_chains_give_the_draws_of_chains_that_run_alone(sampler, monkeypatch):
    """The form that a GPU gets, on a CPU, with a group that is not full."""
    state = states(sampler, task := task_of(sampler, chains=3))[-1]
    monkeypatch.setattr(compiling, "_loop", compiling._vectorise)
    monkeypatch.setattr(parallel, "prepare", lambda *a, **k: compiling.prepare(*a, **k | {"plain": True}))
    target = sampler.compile(log_density, PRIORS, None, sampler.plan(128, None, None, None, 0))
    found, expected = (draws(sampler, each, state) for each in (replace(task, target=target), task))
    for name, rows in expected.items():
        np.testing.assert_allclose(found[name], rows, rtol=1e-6, atol=1e-8)
    starts = state.points.position[:3]
    optima = (
        maximize(x, starts, np.ones(2), Scale.UNCONSTRAINED, lambda *_: None) for x in (target, task.target)
    )
    np.testing.assert_allclose(*(each.position for each in optima), atol=1e-6)
