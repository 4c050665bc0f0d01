import jax
import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose

from dsgejax.errors import Place
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.priors.joint import Priors
from dsgejax.language.specification import Estimated, PriorStatement


@pytest.mark.parametrize(
    "prior",
    [
        ("normal", -1, 2),
        ("uniform", 1, 0.5),
        ("beta", 0.7, 0.1),
        ("beta", 0.2, 0.3, -1, 2),
        ("gamma", 2, 0.5),
        ("gamma", 3, 1, 1),
        ("inv_gamma1", 0.5, 0.1),
        ("inv_gamma2", 0.5, 0.1),
        ("weibull", 0.3, 0.1),
    ],
    ids=str,
)
def test_each_shape_has_mass_one_its_moments_and_its_quantiles(prior):
    priors = Priors([Estimated("x", Place("test"), prior=PriorStatement(*prior))])
    grid = np.linspace(priors.bounds.lower[0], priors.bounds.upper[0], 200_001)
    density = np.exp(jax.jit(jax.vmap(priors.log_density))(grid[:, None]))
    moments = [scipy.integrate.simpson(density * (grid - prior[1]) ** power, x=grid) for power in range(3)]
    assert_allclose(moments, [1, 0, prior[2] ** 2], atol=1e-6)
    below = scipy.integrate.cumulative_trapezoid(density, grid, initial=0)
    assert np.interp(priors.quantiles(np.array([0.3]))[0], grid, below) == pytest.approx(0.3, abs=1e-6)


def test_the_bijection_inverts_and_has_the_stated_slopes():
    bounds = Bounds(np.array([-1, 2, -np.inf, -np.inf]), np.array([3, np.inf, 5, np.inf]))
    free = np.random.default_rng(0).normal(0, 4, (200, 4))
    theta = bounds.constrain(free)
    assert np.all((theta > bounds.lower) & (theta < bounds.upper))
    assert_allclose(bounds.unconstrain(theta), free, atol=1e-8)
    for function, slopes in (
        (bounds.constrain, bounds.slopes),
        (bounds.log_slopes, bounds.log_slope_gradients),
    ):
        assert_allclose(
            jax.jit(jax.grad(lambda x, f=function: f(x).sum()))(free), slopes(free), rtol=1e-9, atol=1e-15
        )
