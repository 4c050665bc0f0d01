"""The optimiser and the samplers on densities that are not a model's."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from dsgejax import DsgeWarning
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.chains import Chains
from dsgejax.inference.kernels import KERNELS
from dsgejax.inference.lbfgs import maximize
from dsgejax.inference.mode import find_peak
from dsgejax.inference.sampling import sample
from dsgejax.inference.surface import Surface
from dsgejax.inference.warmup import disperse, warm_up


def test_rosenbrock_from_many_starts_beside_a_wall():
    def objective(points):
        values = np.where(points[:, 0] > 1.05, -np.inf, -scipy.optimize.rosen(points.T))
        return values, -scipy.optimize.rosen_der(points.T).T

    peaks = maximize(objective, np.random.default_rng(0).uniform(-2, 1, (8, 2)), lambda *_: None)
    assert peaks.converged.all()
    assert_allclose(peaks.position, 1, atol=1e-3)


def test_warm_up_learns_a_covariance_without_compiling_again():
    root = np.random.default_rng(1).normal(size=(5, 5)) * [1, 10, 0.3, 3, 1]
    precision, traces = np.linalg.inv(root @ root.T), []

    def log_density(x):
        traces.append(1)
        return -x @ jnp.dot(precision, x) / 2

    chains = Chains(KERNELS["nuts"], log_density, 5, 3, seed=0)
    traces.clear()
    chains.state = chains.kernel.state(np.zeros((3, 5)), np.zeros(3), np.zeros((3, 5)))
    tuning = warm_up(chains, np.eye(5), 150, lambda *_: None)
    assert np.linalg.eigvals(tuning.covariance @ precision).real == pytest.approx(np.ones(5), abs=0.1)
    assert not traces


def test_chains_jump_between_distant_modes_and_find_their_weights():
    """Neither mode is Gaussian, and they differ in width, so the jumps' map is not exact."""

    def log_density(x):
        def bump(weight, centre, width):
            z = (x - centre) / width
            return np.log(weight / width**2) + jnp.sum(z - jnp.exp(z))

        return jnp.logaddexp(bump(0.7, -20, 1.0), bump(0.3, 20, 0.4))

    surface, rng = (
        Surface(log_density, Bounds(np.full(2, -np.inf), np.full(2, np.inf))),
        np.random.default_rng(0),
    )
    with pytest.warns(DsgeWarning, match="second mode"):
        peak = find_peak(
            surface, ("a", "b"), np.array([[-21.0, -19.0], [20.1, 19.7]]), 2, lambda *_, **__: None
        )
    chains = Chains(KERNELS["rwmh"], log_density, 2, 4, seed=0)
    disperse(chains, surface, peak, rng)
    draws = sample(chains, warm_up(chains, peak.proposal, 1000, lambda *_: None), 15_000, lambda *_: None)[
        "position"
    ]
    assert np.mean(draws[..., 0] > 0) == pytest.approx(0.3, abs=0.02)
    assert draws[draws < 0].mean() == pytest.approx(-20 - np.euler_gamma, abs=0.08)
