"""The kernels and their warm-up, on densities that are known in closed form."""

from functools import cache
from itertools import product
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from blackjax.mcmc import integrators
from numpy.testing import assert_allclose
from scipy import stats

from dsgejax.backend import parallel
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.diagnostics.convergence import diagnose, standard_errors
from dsgejax.inference.samplers import isokinetic
from dsgejax.inference.samplers.base import Task
from dsgejax.inference.samplers.chain import Settings
from dsgejax.inference.samplers.coordinates import Coordinates, SinhArcsinh, Tuning, learn_coordinates
from dsgejax.inference.samplers.jumps import UNIFORMS
from dsgejax.inference.samplers.registry import SAMPLERS
from dsgejax.inference.target import Points, Target

SIZE = 6


def skewed(x):
    """Logs of exponential variables."""
    exponential = x.__array_namespace__().exp(x)
    return Points(x, (x - exponential).sum(axis=-1), 1 - exponential)


def walled(x):
    """The first of them lies below zero."""
    where, (_, values, gradients) = x.__array_namespace__().where, skewed(x)
    return Points(x, where(x[..., 0] < 0, values, -np.inf), where(x[..., :1] < 0, gradients, np.nan))


@cache
def compiled():
    """The Gaussian of a given precision, or `walled` if that is zero."""

    def log_density(x, precision):
        return jnp.where(precision.any(), -x @ precision @ x / 2, walled(x * ~precision.any()).value)

    return Target(log_density, Bounds(np.full(SIZE, -np.inf), np.full(SIZE, np.inf)), data=np.eye(SIZE))


def tuned(name, precision, count, warmup=None, centre=-0.01):
    """The state after the warm-up, and a function from a number of draws to the trace that follows."""
    sampler = SAMPLERS[name]
    plan = sampler.plan(count, None, None, warmup, 0)
    task = Task(compiled().given(precision), None, [(np.full(SIZE, centre), np.eye(SIZE))], plan)
    *_, state = sampler.warm_up(task, sampler.init(task, np.random.default_rng(0)))
    return state, lambda draws: sampler.chains(task).draw(task, state, draws)[1]


def transition(name, density, tuning):
    """Of rows of points, from a seed."""
    settings = Settings(tuning.step_size, tuning.duration, Coordinates.of(tuning))
    kernel = SAMPLERS[name].kernel
    each = jax.jit(jax.vmap(lambda points, noise: kernel.transition(density, settings, points, noise)))
    return lambda points, seed: each(
        points, kernel.noise(np.random.default_rng([seed, 1]), 1, *points.position.shape)[:, 0, UNIFORMS:]
    )


@pytest.mark.parametrize(
    ("sampler", "size"),
    [
        *product(["mclmc", "rwmh"], [1, 2, 5]),
        ("nuts", 2),
        *(pytest.param("nuts", size, marks=pytest.mark.slow) for size in (1, 5)),
    ],
)
def test_exact_draws_stay_exact_in_poor_coordinates_beside_a_wall(sampler, size):
    rng, count, first = np.random.default_rng(size), 20_000, stats.truncexpon(1)
    start = np.log(np.column_stack([first.rvs(count, rng), rng.exponential(size=(count, size - 1))]))
    transform = SinhArcsinh(*(np.full(size, x) for x in (0.3, 1.5, -0.4, 0.8, 1.2)))
    move, points = (
        transition(sampler, walled, Tuning(0.9, (np.eye(size) + 0.5) * 0.7, transform)),
        walled(start),
    )
    for seed in range({"mclmc": 5, "nuts": 8, "rwmh": 20}[sampler]):
        points, _ = move(points, seed)

    position, value, slopes = map(np.asarray, points)
    assert np.mean(position != start) > 0.8
    assert stats.kstest(np.exp(position[:, 0]), first.cdf).pvalue > 0.002
    assert (
        size == 1
        or stats.kstest(np.exp(position[:, 1:]).sum(axis=1), stats.gamma(size - 1).cdf).pvalue > 0.002
    )
    assert_allclose(value, walled(position).value, atol=1e-9)
    if SAMPLERS[sampler].needs_gradient:
        assert_allclose(slopes, walled(position).gradient, atol=1e-9)


def test_a_second_try_frees_a_chain_in_the_neck_of_a_funnel_and_keeps_exact_draws_exact():
    def log_density(x):
        return -(x[0] ** 2) / 8 - 4 * x[0] / 2 - jnp.sum(x[1:] ** 2) * jnp.exp(-x[0]) / 2

    def funnel(x):
        return Points(x, *jax.value_and_grad(log_density)(x))

    start = np.random.default_rng(0).normal(size=(40_000, 5))
    start[:, 0] *= 2
    start[:, 1:] *= np.exp(start[:, :1] / 2)
    move, points = transition("mclmc", funnel, Tuning(0.6, np.eye(5))), jax.jit(jax.vmap(funnel))(start)
    after, statistics = move(points, 0)
    failed = np.asarray(statistics["acceptance_rate"]) < 1e-3
    assert failed.mean() > 0.03 and np.mean((np.asarray(after.position) != start)[failed]) > 0.4

    for seed in range(1, 8):
        after, _ = move(after, seed)
    height, others = np.split(np.asarray(after.position), [1], axis=1)
    assert stats.kstest(height[:, 0], stats.norm(0, 2).cdf).pvalue > 0.002
    assert stats.kstest(np.sum(others**2 / np.exp(height), axis=1), stats.chi2(4).cdf).pvalue > 0.002


def test_a_microcanonical_step_is_that_of_blackjax():
    x, unit = np.random.default_rng(0).normal(size=(2, 4))
    unit, start = unit / np.linalg.norm(unit), skewed(x)
    step = integrators.isokinetic_velocity_verlet(lambda x: skewed(x).value)
    state = integrators.IntegratorState(x, unit, start.value, start.gradient)
    expected, kinetic = jax.jit(step)(state, 1.4)  # its speed is one, and ours is √4

    end = isokinetic.integrate(skewed, start, 2 * unit, 0.7, 1)
    assert_allclose([end.now.position, end.velocity / 2], [expected.position, expected.momentum], rtol=1e-10)
    assert end.error + end.now.value - start.value == pytest.approx(float(kinetic), rel=1e-10)


def test_a_trajectory_turns_back_at_a_wall_and_ends_at_a_cliff():
    def flat(x):
        return Points(x, jnp.where(x[0] > 1, -np.inf, -5000.0 * (x[0] < -1)), 0 * x)

    integrate = jax.jit(lambda steps: isokinetic.integrate(flat, flat(jnp.zeros(1)), jnp.ones(1), 0.4, steps))
    back, lost = jax.device_get((integrate(4), integrate(20)))
    assert (back.now.position[0], back.velocity[0], back.diverged) == (pytest.approx(0.4), -1, False)
    assert (lost.steps, lost.diverged) == (8, True)


def test_the_transform_straightens_a_skewed_density_and_the_coordinates_are_consistent():
    draws, fresh = np.log(np.random.default_rng(0).exponential(size=(2, 400, 3)))
    divergences = []
    for nonlinear in (False, True):
        coordinates = Coordinates.of(
            learn_coordinates(Tuning(1, np.eye(3)), draws, skewed(draws).gradient, np.zeros(400), nonlinear),
        )
        inside = coordinates.standardize(skewed(fresh))
        divergences.append(np.var(inside.position + inside.gradient))
    assert divergences[1] < divergences[0] / 10
    assert_allclose(coordinates.unstandardize(inside).position, fresh, atol=1e-10)
    on_device = jax.jit(lambda position: coordinates.evaluate(skewed, position).value)
    assert_allclose(on_device(inside.position), inside.value, atol=1e-10)
    above, below = (on_device(inside.position + [step, 0, 0]) for step in (1e-6, -1e-6))
    assert_allclose((above - below) / 2e-6, inside.gradient[:, 0], atol=1e-6)


@pytest.mark.parametrize("sampler", ["mclmc", "nuts"])
def test_warm_up_learns_a_covariance(sampler):
    root = np.random.default_rng(1).normal(size=(SIZE, SIZE)) * [1, 10, 0.3, 3, 1, 1]
    state, _ = tuned(sampler, precision := np.linalg.inv(root @ root.T), 3)
    assert np.linalg.eigvals(state.tuning.covariance @ precision).real == pytest.approx(
        np.ones(SIZE), abs=0.1
    )


@pytest.mark.parametrize("sampler", ["mclmc", "nuts", "rwmh"])
def test_warm_up_reaches_the_acceptance_rate(sampler):
    rates = tuned(sampler, 9 * np.eye(SIZE), 8)[1](400)["acceptance_rate"]
    assert rates.mean() == pytest.approx(SAMPLERS[sampler].acceptance, abs=0.05)


@pytest.mark.parametrize(("sampler", "variance"), [("mclmc", SIZE / 2), ("nuts", SIZE)])
def test_the_energy_of_a_gaussian_has_its_known_variance(sampler, variance):
    """The position and the momentum each give half a chi-square, but MCLMC's speed is constant."""
    assert tuned(sampler, np.eye(SIZE), 8)[1](1000)["energy"].var() == pytest.approx(variance, rel=0.15)


@pytest.mark.parametrize("length", [1, 2, 3, 7])
@pytest.mark.parametrize("count", [1, 40])
def test_a_tiny_warm_up_leaves_a_usable_tuning(length, count):
    assert tuned("mclmc", np.eye(SIZE), count, length, centre=0.0)[1](20)["acceptance_rate"].mean() > 0.5


@pytest.mark.parametrize("count", [1, 2, 64])
def test_the_default_mixes_beside_a_wall_with_few_chains_or_many(count):
    trace = tuned("mclmc", np.zeros((SIZE, SIZE)), count)[1](max(600 // count, 20))
    draws, truth = np.exp(trace["position"]), [stats.truncexpon(1).mean(), *[1] * 5]
    assert np.all(np.abs(draws.mean(axis=(0, 1)) - truth) < 4 * standard_errors(draws))
    assert trace["n_steps"].sum() / diagnose(draws).ess_bulk.min() < 20


def test_the_default_mixes_in_a_thin_layer_that_presses_against_an_oblique_wall():
    def log_density(x):
        across = x.sum() / SIZE**0.5
        return jnp.where(across < 0, 40 * across - x @ x / 2, -np.inf)

    sampler = SAMPLERS["mclmc"]
    target = Target(log_density, Bounds(np.full(SIZE, -np.inf), np.full(SIZE, np.inf)))
    task = Task(target, None, [(np.full(SIZE, -0.01), np.eye(SIZE))], sampler.plan(4, None, None, None, 0))
    *_, state = sampler.warm_up(task, sampler.init(task, np.random.default_rng(0)))
    trace = sampler.chains(task).draw(task, state, 1000)[1]
    across = trace["position"].sum(axis=-1, keepdims=True) / SIZE**0.5
    assert abs(across.mean() - stats.truncnorm(-np.inf, -40, 40).mean()) < 4 * standard_errors(across)[0]
    assert trace["n_steps"].sum() / diagnose(trace["position"]).ess_bulk.min() < 20


def test_the_default_chains_fill_an_accelerator(monkeypatch):
    def defaults():
        return [sampler.plan(None, None, None, None, 0).chains for sampler in SAMPLERS.values()]

    assert defaults() == [4] * 5
    monkeypatch.setattr(parallel, "devices", lambda: [SimpleNamespace(platform="gpu")] * 2)
    assert defaults() == [512] * 4 + [4]  # the last are populations
