"""The Markov kernels, from blackjax, behind one interface."""

from collections.abc import Callable
from typing import Any, NamedTuple

import blackjax
import jax.numpy as jnp
import numpy as np
from jax import Array

LogDensity = Callable[[Array], Array]
MAX_TREE_DEPTH = 8


class Tuning(NamedTuple):
    step_size: Any
    covariance: Any
    """The inverse metric of NUTS, or the shape of the random walk's proposal."""


class Kernel(NamedTuple):
    state: Callable[[Any, Any, Any], Any]
    """From a position, its log density and its gradient to the kernel's state."""
    step: Callable[[Array, Any, LogDensity, Tuning], tuple[Any, dict[str, Array]]]
    """One transition, with its statistics under ArviZ's names."""
    first_step_size: Callable[[int], float]
    """The best for a Gaussian of that dimension."""
    acceptance: float
    """The rate that the step size is tuned toward."""
    learns_covariance: bool
    chunk: int
    """Transitions in one compiled call."""
    warmup: int
    draws: tuple[int, int]
    """The fewest and the most draws of a chain that runs until it converges."""
    adaptive: bool = False
    """Whether the warm-up is Stata's, of `dsgejax.inference.adaptive`."""


def _nuts_step(
    key: Array, state: Any, log_density: LogDensity, tuning: Tuning
) -> tuple[Any, dict[str, Array]]:
    state, info = blackjax.nuts.build_kernel()(key, state, log_density, *tuning, MAX_TREE_DEPTH)
    return state, {
        "acceptance_rate": info.acceptance_rate,
        "diverging": info.is_divergent,
        "energy": info.energy,
        "n_steps": info.num_integration_steps,
        "tree_depth": info.num_trajectory_expansions,
    }


def _random_walk_step(
    key: Array, state: Any, log_density: LogDensity, tuning: Tuning
) -> tuple[Any, dict[str, Array]]:
    jump = blackjax.mcmc.random_walk.normal(tuning.step_size * jnp.linalg.cholesky(tuning.covariance))
    state, info = blackjax.mcmc.random_walk.build_additive_step()(key, state, log_density, jump)
    return state, {"acceptance_rate": info.acceptance_rate}


KERNELS = {
    "nuts": Kernel(
        state=blackjax.mcmc.hmc.HMCState,
        step=_nuts_step,
        first_step_size=lambda size: size**-0.25,
        acceptance=0.8,
        learns_covariance=True,
        chunk=5,
        warmup=150,
        draws=(300, 5000),
    ),
    "rwmh": Kernel(
        state=lambda position, value, gradient: blackjax.mcmc.random_walk.RWState(position, value),
        step=_random_walk_step,
        first_step_size=lambda size: 2.38 / np.sqrt(size),
        acceptance=0.25,
        learns_covariance=False,
        chunk=100,
        warmup=5000,
        draws=(10_000, 250_000),
    ),
}
KERNELS["adaptive"] = KERNELS["rwmh"]._replace(acceptance=0.234, chunk=100, warmup=2500, adaptive=True)
