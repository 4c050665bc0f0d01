"""What every registered sampler must do, on a posterior that is known in closed form.

The priors are a ~ N(0, 1) and b ~ Gamma(4, rate 2). The likelihood is exp(-(a - 1)² / 2) b² exp(-b),
and has no value beyond a wall at a = 1.
"""

import pickle
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from scipy import stats

from dsgejax.backend.compiling import cpu_options
from dsgejax.errors import Place
from dsgejax.inference.diagnostics.convergence import standard_errors
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.base import Task, restore
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.inference.samplers.registry import SAMPLERS
from dsgejax.inference.target import Target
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


class ClosedForm(Target):
    def __init__(self):
        self.bounds, self.gradients, self.refused = PRIORS.bounds, 0, 0

    def evaluate(self, theta, gradient):
        self.gradients += gradient
        self.refused += np.sum(theta[:, 0] >= WALL)
        return log_density(theta), np.column_stack([1 - 2 * theta[:, 0], 5 / theta[:, 1] - 3])


def task_of(sampler, chains=2, draws=100):
    """With two Gaussians, so that the jumps between modes are held to the contract too."""
    centre = PRIORS.bounds.unconstrain(np.array([0.3, 2.0]))
    spread = np.diag((np.array([0.6, 0.8]) / PRIORS.bounds.slopes(centre)) ** 2)
    plan = sampler.plan(chains, draws, None, None, 0)
    plan = plan._replace(warmup=min(plan.warmup, 60 if sampler.needs_gradient else 1000))
    return Task(ClosedForm(), PRIORS, [(centre, spread), (centre - 0.1, spread / 2)], plan)


def states(sampler, task, seed=0):
    """From the start to the end of the warm-up."""
    start = sampler.init(task, np.random.default_rng(seed))
    return [start, *sampler.warm_up(task, start)]


def draws(sampler, task, state, count=10):
    """At least so many, after what is left of the warm-up."""
    *_, state = state, *sampler.warm_up(task, state)
    traces = []
    while sum(trace["value"].shape[1] for trace in traces) < count:
        state, trace = sampler.step(task, state)
        traces.append(trace)
    return {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in traces[0]}


@cache
def long_run(sampler):
    task = task_of(sampler, chains=40, draws=400)
    return task.target, draws(sampler, task, states(sampler, task)[-1], task.plan.draws)


def some(items):
    return [*items[:: max(len(items) // 4, 1)], items[-1]]


def test_the_moments_are_right(sampler):
    theta = PRIORS.bounds.constrain(long_run(sampler)[1]["position"])
    for power in (1, 2):
        exact, errors = np.array([each.moment(power) for each in EXACT]), standard_errors(theta**power)
        assert np.all(np.abs(np.mean(theta**power, axis=(0, 1)) - exact) < 4 * errors)
        assert np.all(errors < 0.07 * exact)


def test_every_draw_has_a_density_and_the_trace_holds_it(sampler):
    target, trace = long_run(sampler)
    theta, logs = PRIORS.bounds.expand(trace["position"])
    assert target.refused > 100 and np.all(theta[..., 0] < WALL)
    np.testing.assert_allclose(trace["value"], log_density(theta) + logs.sum(axis=-1), atol=1e-8)
    assert {rows.shape[:2] for rows in trace.values()} == {(40, 400)}


def test_gradients_are_asked_for_only_if_needed(sampler):
    assert (long_run(sampler)[0].gradients > 0) == sampler.needs_gradient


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
    sampler.step(task, seen[-1][0])
    assert len(seen) > 2 and all(pickle.dumps(state) == before for state, before in seen)


def test_a_saved_state_goes_on_identically(sampler, tmp_path):
    task = task_of(sampler)
    passed = states(sampler, task)
    passed.append(sampler.step(task, passed[-1])[0])
    expected = draws(sampler, task, passed[-2]), draws(sampler, task, passed[-1])
    for state in some(passed):
        with Checkpoint(tmp_path) as store:
            store.save(state.stored())
        with Checkpoint(tmp_path) as store:
            restored = restore(sampler, store.state)
        np.testing.assert_equal(draws(sampler, task_of(sampler), restored), expected[state is passed[-1]])


def test_the_density_is_traced_and_compiled_no_more_often_than_it_must(sampler):
    """Once with the gradient, which the search for the mode takes. Once more if the value alone will do."""
    task, traced, compiled = task_of(sampler), [], []
    # What is compiled beside the density, once in a process.
    cpu_options()
    draws(sampler, task, states(sampler, task)[-1])

    def counted(theta):
        traced.append(theta)
        return log_density(theta)

    def listen(event, *_, **__):
        compiled.append(event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        task = replace(task, target=sampler.compile(counted, PRIORS.bounds, None, task.plan))
        task.target.log_density(np.array([[0.3, 2.0]]))
        draws(sampler, task, states(sampler, task)[-1])
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert len(traced) == sum(compiled) == (1 if sampler.needs_gradient else 2)
