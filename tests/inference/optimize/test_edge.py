"""Maxima on an edge beyond which there is no density, against SciPy's SLSQP, which is told the edge."""

from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize

from dsgejax.inference.bijection import Bounds, Scale
from dsgejax.inference.optimize.edge import climb_edge
from dsgejax.inference.optimize.lbfgs import maximize
from dsgejax.inference.target import Target

KINDS = ["axis", "plane", "corner", "ball", "hollow", "bent"]


def edges(normals, xp=np):
    """For each kind, a function that is positive inside the region, which holds the origin."""
    some = min(normals.shape[1], 5)
    return [
        lambda x: 0.4 - x[..., :1],
        lambda x: 1 - x @ normals[:1].T,
        lambda x: xp.concatenate([0.4 - x[..., :1], 1 - x[..., :some] @ normals[:2, :some].T], -1),
        lambda x: 1 - xp.sum(x[..., :some] ** 2, axis=-1, keepdims=True),
        lambda x: xp.sum((x[..., :some] - 1.5) ** 2, axis=-1, keepdims=True) - 1.2**2 * some,
        lambda x: 2 - xp.exp(x[..., :1]) - 0.3 * xp.sin(x[..., -1:]),
    ]


@cache
def compiled(size):
    """All the problems of that size, for L-BFGS."""

    def log_density(x, data):
        kind, normals, centre, root = data
        z, inside = root @ (x - centre), jnp.stack([(room(x) > 0).all() for room in edges(normals, jnp)])
        return jnp.where(inside[kind], -jnp.sum(z**2 / 2 + jnp.sqrt(1 + z**2)), -np.inf)

    data = np.int64(0), np.zeros((3, size)), np.zeros(size), np.eye(size)
    return Target(log_density, Bounds(np.full(size, -np.inf), np.full(size, np.inf)), data=data)


def problem(kind, size, seed):
    rng, number = np.random.default_rng(seed), np.int64(KINDS.index(kind))
    normals, centre = np.abs(rng.normal(size=(3, size))), rng.uniform(0.9, 1.2, size)
    root = (np.eye(size) + rng.normal(size=(size, size)) / (2 * size**0.5)) * rng.uniform(2, 20, size)
    room = edges(normals)[number]

    def smooth(x):
        z = (x - centre) @ root.T
        return -np.sum(z**2 / 2 + np.hypot(1, z), axis=-1), -(z + z / np.hypot(1, z)) @ root

    def objective(x):
        (values, gradients), inside = smooth(x), (room(x) > 0).all(axis=-1)
        return np.where(inside, values, -np.inf), np.where(inside[:, None], gradients, np.nan)

    return smooth, room, objective, compiled(size).given((number, normals, centre, root))


@pytest.mark.parametrize("size", [1, 2, 6, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_a_blocked_climb_reaches_the_constrained_maximum(kind, size):
    for seed in range(3):
        smooth, room, objective, target = problem(kind, size, seed)
        start = np.zeros(size)
        stalled = maximize(target, start[None], np.ones(size), Scale.UNCONSTRAINED, lambda *_: None)
        found = climb_edge(objective, stalled.position[0], start)
        exact = minimize(
            lambda x, smooth=smooth: [-each / 100 for each in smooth(x)],
            found.position if kind in ("hollow", "bent") else start,  # these have several local maxima
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-12, "maxiter": 1000},
        )
        assert found.converged and found.value == pytest.approx(-100 * exact.fun, abs=1e-3)
        assert np.abs(found.position - exact.x).max() < 2e-3
        assert found.held.any() == (room(exact.x).min() < 1e-8)
        if kind == "axis":
            assert list(np.flatnonzero(found.held)) == [0]
