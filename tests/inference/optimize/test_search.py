"""The optimiser and the samplers on densities that are not a model's."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsgejax import DsgeWarning
from dsgejax.errors import Place, collecting
from dsgejax.inference.bijection import Bounds, Scale
from dsgejax.inference.optimize.lbfgs import maximize
from dsgejax.inference.optimize.search import find_global_mode
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.base import Task
from dsgejax.inference.samplers.mclmc import MCLMC
from dsgejax.inference.target import Target
from dsgejax.language.specification import Estimated, PriorStatement


def test_rosenbrock_from_many_starts_beside_a_wall():
    def log_density(x):
        return jnp.where(x[0] > 1.05, -np.inf, -100 * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2)

    target = Target(log_density, Bounds(np.full(2, -np.inf), np.full(2, np.inf)))
    starts = np.random.default_rng(0).uniform(-2, 1, (8, 2))
    optima = maximize(target, starts, np.ones(2), Scale.UNCONSTRAINED, lambda *_: None)
    assert optima.converged.all()
    assert_allclose(optima.position, 1, atol=1e-3)


def test_climbs_share_the_last_steps_to_one_top_but_not_those_to_its_twin_beside_it():
    def log_density(x):
        return -1e6 * (x[0] ** 2 - 0.04**2) ** 2 - jnp.cosh(x[1])

    target = Target(log_density, Bounds(np.full(2, -np.inf), np.full(2, np.inf)))
    starts = np.column_stack([np.tile([0.045, -0.045], 4), np.linspace(-0.03, 0.03, 8)])
    optima = maximize(target, starts, np.ones(2), Scale.UNCONSTRAINED, lambda *_: None)
    assert optima.converged.all() and set(np.sign(optima.position[:, 0])) == {-1, 1}
    assert_allclose(np.abs(optima.position), np.tile([0.04, 0], (8, 1)), atol=1e-4)
    assert len(np.unique(optima.position, axis=0)) < 8


def test_variations_of_a_mode_lead_on_to_ever_higher_ones():
    """Each of 12 parameters has a low top and a high one, and the starts all lead to the low ones."""
    target = Target(
        lambda x: jnp.sum(3 * x - 20 * (x**2 - 1) ** 2), Bounds(*np.outer([-np.inf, np.inf], [1] * 12))
    )
    rng, starts = np.random.default_rng(0), np.full((8, 12), -1.1)

    def vary(points):
        return np.where(rng.random(points.shape) < 0.2, rng.normal(size=points.shape), points)

    with collecting():
        mode = find_global_mode(target, tuple("abcdefghijkl"), starts, 8, lambda *_, **__: None, vary=vary)
    assert np.all(mode.theta > 0)


def test_a_height_that_is_rounding_error_is_no_mode():
    def log_density(x):
        return jnp.where(x[0] > 5, 500 * jnp.sin(1e13 * x[0]), -(x[0] ** 2))

    target = Target(log_density, Bounds(np.full(1, -np.inf), np.full(1, np.inf)))
    starts = np.array([[1.0], *np.linspace([6], [9], 7)])
    assert target.heights(starts).max() > 100
    mode = find_global_mode(target, ("a",), starts, 8, lambda *_, **__: None)
    assert mode.theta[0] == pytest.approx(0, abs=1e-6)


def test_chains_jump_between_distant_modes_and_find_their_weights():
    """Neither mode is Gaussian, and they differ in width, so the jumps' map is not exact."""

    def log_density(x):
        def bump(weight, centre, width):
            z = (x - centre) / width
            return np.log(weight / width**2) + jnp.sum(z - jnp.exp(z))

        return jnp.logaddexp(bump(0.7, -20, 1.0), bump(0.3, 20, 0.4))

    target, rng = (
        Target(log_density, Bounds(np.full(2, -np.inf), np.full(2, np.inf))),
        np.random.default_rng(0),
    )
    with pytest.warns(DsgeWarning, match="second mode"):
        mode = find_global_mode(
            target, ("a", "b"), np.array([[-21.0, -19.0], [20.1, 19.7]]), 2, lambda *_, **__: None
        )
    sampler = MCLMC()
    task = Task(target, None, mode.gaussians, sampler.plan(8, None, None, 60, 0))
    *_, state = sampler.warm_up(task, sampler.init(task, rng))
    draws = sampler.chains(task).draw(task, state, 800)[1]["position"]
    assert np.mean(draws[..., 0] > 0) == pytest.approx(0.3, abs=0.02)
    assert draws[draws < 0].mean() == pytest.approx(-20 - np.euler_gamma, abs=0.08)


def test_chains_start_at_the_highest_unconstrained_mode():
    """A spike on the bound is the mode, but the mass lies in the broad bump."""

    def log_density(x):
        spike = 3 - (jnp.log(x[0]) + 20) ** 2 / 2
        return jnp.logaddexp(spike, -((x[0] - 5) ** 2) / 2)

    target = Target(log_density, Bounds(np.zeros(1), np.full(1, np.inf)))
    with pytest.warns(DsgeWarning):
        mode = find_global_mode(target, ("a",), np.array([[4.0], [1e-9]]), 2, lambda *_, **__: None)
    assert mode.theta[0] < 1e-8 and np.exp(mode.centre[0]) == pytest.approx((5 + 29**0.5) / 2, rel=1e-3)


GAMMA = PriorStatement("gamma", 0.2, 0.1)


@pytest.mark.parametrize(
    ("prior", "upper", "centre", "expected"),
    [
        (GAMMA, None, 3, "prior and data conflict.* a = 1.585"),
        (GAMMA, 9, 3, "prior and data conflict.* a = 1.585"),
        (PriorStatement("normal", 0, 0.1), None, -3, "prior and data conflict.* a = -0.6361"),
        (GAMMA, 1, 3, "^the mode is on a bound: a = 1. "),
        (PriorStatement("uniform", lower=0, upper=1), None, 3, "^the mode is on a bound: a = 1. "),
    ],
)
def test_a_cut_tail_is_told_from_a_stated_bound(prior, upper, centre, expected):
    priors = Priors([Estimated("a", Place("m"), prior=prior, upper=upper)])
    target = Target(lambda x: priors.log_density(x) - 500 * (x[0] - centre) ** 2, priors.bounds)
    with pytest.warns(DsgeWarning, match=expected):
        find_global_mode(target, ("a",), np.array([[0.2]]), 1, lambda *_, **__: None, priors)
