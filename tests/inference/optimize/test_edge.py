"""Maxima on an edge beyond which there is no density, against SciPy's SLSQP, which is told the edge."""

import numpy as np
import pytest
from scipy.optimize import minimize

from dsgejax.inference.optimize.edge import climb_edge
from dsgejax.inference.optimize.lbfgs import maximize


def edges(kind, size, rng):
    """A function that is positive inside the region, which holds the origin."""
    some = min(size, 5)
    normals = np.abs(rng.normal(size=(3, size)))
    return {
        "axis": lambda x: 0.4 - x[..., :1],
        "plane": lambda x: 1 - x @ normals[:1].T,
        "corner": lambda x: np.concatenate([0.4 - x[..., :1], 1 - x[..., :some] @ normals[:2, :some].T], -1),
        "ball": lambda x: 1 - np.sum(x[..., :some] ** 2, axis=-1, keepdims=True),
        "hollow": lambda x: np.sum((x[..., :some] - 1.5) ** 2, axis=-1, keepdims=True) - 1.2**2 * some,
        "bent": lambda x: 2 - np.exp(x[..., :1]) - 0.3 * np.sin(x[..., -1:]),
    }[kind]


def problem(kind, size, seed):
    rng = np.random.default_rng(seed)
    room, centre = edges(kind, size, rng), rng.uniform(0.9, 1.2, size)
    root = (np.eye(size) + rng.normal(size=(size, size)) / (2 * size**0.5)) * rng.uniform(2, 20, size)

    def smooth(x):
        z = (x - centre) @ root.T
        return -np.sum(z**2 / 2 + np.hypot(1, z), axis=-1), -(z + z / np.hypot(1, z)) @ root

    def objective(x):
        (values, gradients), inside = smooth(x), (room(x) > 0).all(axis=-1)
        return np.where(inside, values, -np.inf), np.where(inside[:, None], gradients, np.nan)

    return smooth, room, objective


@pytest.mark.parametrize("size", [1, 2, 6, 40])
@pytest.mark.parametrize("kind", ["axis", "plane", "corner", "ball", "hollow", "bent"])
def test_a_blocked_climb_reaches_the_constrained_maximum(kind, size):
    for seed in range(3):
        smooth, room, objective = problem(kind, size, seed)
        start = np.zeros(size)
        stalled = maximize(objective, start[None], lambda *_: None)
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
