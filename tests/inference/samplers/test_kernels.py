"""The kernels and their warm-up, on densities that are known in closed form."""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from blackjax.mcmc import integrators
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dsgejax.inference.diagnostics.convergence import diagnose, standard_errors
from dsgejax.inference.samplers import isokinetic, random_walk
from dsgejax.inference.samplers.base import State, Task
from dsgejax.inference.samplers.coordinates import Coordinates, SinhArcsinh, Tuning, learn_coordinates
from dsgejax.inference.samplers.registry import SAMPLERS
from dsgejax.inference.target import Points


class Known:
    def __init__(self, function):
        self.function, self.count = function, 0

    def unconstrained(self, x, gradient=True):
        self.count += len(x)
        values, gradients = self.function(x)
        return Points(x, values, gradients if gradient else x[:, :0])


def gaussian(x):
    return -np.sum(x**2, axis=1) / 2, -x


def skewed(x):
    """Logs of exponential variables."""
    return np.sum(x - np.exp(x), axis=1), 1 - np.exp(x)


def walled(x):
    """The first of them lies below zero."""
    values, gradients = skewed(x)
    return np.where(x[:, 0] < 0, values, -np.inf), np.where(x[:, :1] < 0, gradients, np.nan)


def tuned(name, density, size, count, warmup=None, centre=-0.01):
    sampler = SAMPLERS[name]
    plan = sampler.plan(count, None, None, warmup, 0)
    task = Task(density, None, [(np.full(size, centre), np.eye(size))], plan)
    *_, state = sampler.warm_up(task, sampler.init(task, np.random.default_rng(0)))
    return state


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("sampler", ["mclmc", "nuts", "rwmh"])
def test_exact_draws_stay_exact_in_poor_coordinates_beside_a_wall(sampler, size):
    rng, count, first = np.random.default_rng(size), 20_000, stats.truncexpon(1)
    start = np.log(np.column_stack([first.rvs(count, rng), rng.exponential(size=(count, size - 1))]))
    density, gradient = Known(walled), SAMPLERS[sampler].needs_gradient
    transform = SinhArcsinh(*(np.full(size, x) for x in (0.3, 1.5, -0.4, 0.8, 1.2)))
    tuning = Tuning(0.9, (np.eye(size) + 0.5) * 0.7, transform)
    state = State(density.unconstrained(start, gradient), tuning, (), 0, rng.bit_generator.state)
    state, _ = SAMPLERS[sampler].advance(density, None, state, {"mclmc": 5, "nuts": 8, "rwmh": 20}[sampler])

    position, value, slopes = state.points
    assert np.mean(position != start) > 0.8
    assert stats.kstest(np.exp(position[:, 0]), first.cdf).pvalue > 0.002
    assert (
        size == 1
        or stats.kstest(np.exp(position[:, 1:]).sum(axis=1), stats.gamma(size - 1).cdf).pvalue > 0.002
    )
    assert_allclose(value, walled(position)[0], atol=1e-9)
    assert_allclose(slopes, density.unconstrained(position, gradient).gradient, atol=1e-9)


def test_a_microcanonical_step_is_that_of_blackjax():
    x, unit = np.random.default_rng(0).normal(size=(2, 1, 4))
    unit, time = unit / np.linalg.norm(unit), np.array([0.7])
    step = integrators.isokinetic_velocity_verlet(lambda x: jnp.sum(x - jnp.exp(x)))
    state = integrators.IntegratorState(x[0], unit[0], *(a[0] for a in skewed(x)))
    expected, kinetic = jax.jit(step)(state, 2 * time[0])  # its speed is one, and ours is √4

    velocity, before = isokinetic.update_velocity(2 * unit, skewed(x)[1], time / 2)
    x = x + time * velocity
    velocity, after = isokinetic.update_velocity(velocity, skewed(x)[1], time / 2)
    assert_allclose([x[0], velocity[0] / 2], [expected.position, expected.momentum], rtol=1e-10)
    assert before + after == pytest.approx(float(kinetic), rel=1e-10)


@pytest.mark.slow
def test_trees_grow_like_those_of_blackjax():
    rng, count = np.random.default_rng(0), 4000
    start = np.log(rng.exponential(size=(count, 3)))
    kernel = blackjax.nuts(lambda x: jnp.sum(x - jnp.exp(x)), 0.45, np.ones(3))
    step = jax.jit(jax.vmap(lambda seed, x: kernel.step(jax.random.key(seed), kernel.init(x))))
    state, info = step(np.arange(count), start)
    with np.errstate(all="ignore"):
        points, ours = SAMPLERS["nuts"].kernel(
            Known(skewed), Tuning(0.45, np.eye(3)), Known(skewed).unconstrained(start), rng
        )
    for a, b in [
        (ours["n_steps"], info.num_integration_steps),
        (ours["tree_depth"], info.num_trajectory_expansions),
        (ours["acceptance_rate"], info.acceptance_rate),
        (ours["energy"], info.energy),
        (np.abs(points.position - start).sum(axis=1), np.abs(state.position - start).sum(axis=1)),
    ]:
        assert stats.ttest_rel(a.ravel(), np.asarray(b)).pvalue > 0.002


@pytest.mark.parametrize("count", [1, 3, 9])
def test_looking_ahead_gives_the_draws_of_one_proposal_at_a_time(count):
    x, rng = np.full((count, 2), -1.0), np.random.default_rng(3)
    start = Known(walled).unconstrained(x, False)
    _, trace = random_walk.walk(Known(walled), Tuning(1.5, np.eye(2)), start, np.random.default_rng(3), 50)
    moves, bars = 1.5 * rng.normal(size=(count, 50, 2)), -rng.exponential(size=(count, 50))
    for step in range(50):
        ratio = walled(x + moves[:, step])[0] - walled(x)[0]
        x = np.where((bars[:, step] < ratio)[:, None], x + moves[:, step], x)
        assert_array_equal(trace["position"][:, step], x)
        assert_array_equal(trace["acceptance_rate"][:, step], np.exp(np.minimum(ratio, 0)))


def test_the_transform_straightens_a_skewed_density_and_the_coordinates_are_consistent():
    draws, fresh = np.log(np.random.default_rng(0).exponential(size=(2, 400, 3)))
    density, divergences = Known(skewed), []
    for nonlinear in (False, True):
        coordinates = Coordinates(
            learn_coordinates(Tuning(1, np.eye(3)), draws, skewed(draws)[1], np.zeros(400), nonlinear),
        )
        inside = coordinates.standardize(density.unconstrained(fresh))
        divergences.append(np.var(inside.position + inside.gradient))
    assert divergences[1] < divergences[0] / 10
    assert_allclose(coordinates.unstandardize(inside).position, fresh, atol=1e-10)
    assert_allclose(coordinates.of(density)(inside.position).value, inside.value, atol=1e-10)
    above, below = (coordinates.of(density)(inside.position + [step, 0, 0]).value for step in (1e-6, -1e-6))
    assert_allclose((above - below) / 2e-6, inside.gradient[:, 0], atol=1e-6)


@pytest.mark.parametrize("sampler", ["mclmc", "nuts"])
def test_warm_up_learns_a_covariance(sampler):
    root = np.random.default_rng(1).normal(size=(5, 5)) * [1, 10, 0.3, 3, 1]
    precision = np.linalg.inv(root @ root.T)
    state = tuned(sampler, Known(lambda x: (-np.vecdot(x @ precision, x) / 2, -x @ precision)), 5, 3)
    assert np.linalg.eigvals(state.tuning.covariance @ precision).real == pytest.approx(np.ones(5), abs=0.1)


@pytest.mark.parametrize("length", [1, 2, 3, 7])
@pytest.mark.parametrize("count", [1, 40])
def test_a_tiny_warm_up_leaves_a_usable_tuning(length, count):
    state = tuned("mclmc", density := Known(gaussian), 3, count, length, centre=0.0)
    assert SAMPLERS["mclmc"].advance(density, None, state, 20)[1]["acceptance_rate"].mean() > 0.5


@pytest.mark.parametrize("count", [1, 2, 64])
def test_the_default_mixes_beside_a_wall_with_few_chains_or_many(count):
    state, density = tuned("mclmc", Known(walled), 6, count), Known(walled)
    draws = np.exp(SAMPLERS["mclmc"].advance(density, None, state, max(600 // count, 20))[1]["position"])
    truth = [stats.truncexpon(1).mean(), *[1] * 5]
    assert np.all(np.abs(draws.mean(axis=(0, 1)) - truth) < 4 * standard_errors(draws))
    assert density.count / diagnose(draws).ess_bulk.min() < 20
