"""A compiled trajectory against the same one in NumPy, which is itself tested against blackjax."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dsgejax.inference.bijection import Bounds
from dsgejax.inference.samplers.coordinates import SinhArcsinh, Tuning
from dsgejax.inference.samplers.mclmc import MCLMC
from dsgejax.inference.samplers.trajectories import TrajectoryTarget
from dsgejax.inference.target import Target

BOUNDS = Bounds(np.array([-np.inf, 0.0, -1.0, -np.inf]), np.array([np.inf, np.inf, 2.0, 3.0]))
CENTRE = np.array([0.2, 1.0, 0.5, 1.0])


def density(theta, centre):
    """With a wall on one side of the first parameter, and a cliff on the other."""
    smooth = -jnp.sum(jnp.cosh(theta - centre)) - (theta[0] * theta[-1]) ** 2 / 4
    return jnp.where(theta[0] > 1, -jnp.inf, smooth - 5000 * (theta[0] < -1))


@pytest.fixture(scope="module", params=[4, 1])
def targets(request):
    size = request.param
    bounds = Bounds(*(x[:size] for x in BOUNDS))
    return size, *(kind(density, bounds, 4, CENTRE[:size]) for kind in (TrajectoryTarget, Target))


def test_a_plain_gradient_is_the_densitys_own(targets):
    size, compiled, host = targets
    theta = CENTRE[:size] + np.random.default_rng(0).normal(size=(31, size))
    for found, expected in zip(compiled.log_density(theta), host.log_density(theta), strict=True):
        assert_allclose(found, expected, rtol=1e-13)
    assert np.isinf(host.log_density(theta)[0]).any()


def test_a_group_of_trajectories_lowers_for_a_gpu(targets):
    size, compiled, _ = targets
    program = jax.vmap(compiled._around(jax.value_and_grad(density)), (0, None, None, None))
    traced = jax.jit(program).trace(*compiled._plain(np.zeros((3, size))), 5, CENTRE[:size])
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text and "custom_call" not in text


@pytest.mark.parametrize("nonlinear", [False, True])
def test_transitions_agree_at_walls_and_divergences(targets, nonlinear):
    size, compiled, host = targets
    rng = np.random.default_rng(1)
    root, shape = rng.normal(size=(size, size)), rng.uniform(0.7, 1.3, (5, size))
    transform = SinhArcsinh(shape[0] - 1, shape[1], shape[2] - 1, shape[3], shape[4]) if nonlinear else None
    tuning = Tuning(0.3, 0.5 * np.eye(size) + root @ root.T / 10, transform)
    start = host.unconstrained(rng.uniform(-0.5, 0.5, (101, size)))
    (found, ours), (expected, theirs) = (
        MCLMC().kernel(each, tuning, start, np.random.default_rng(2)) for each in (compiled, host)
    )
    for a, b in zip(found, expected, strict=True):
        assert_allclose(a, b, rtol=1e-9, atol=1e-11)
    assert_allclose(ours["acceptance_rate"], theirs["acceptance_rate"], atol=1e-9)
    assert_array_equal(ours["diverging"], theirs["diverging"])
    assert 0 < ours["diverging"].sum() < 60 and (found.position != start.position).any()
