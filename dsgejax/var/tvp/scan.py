"""The sampler as one jitted scan over vectorised chains, compiled once for each size of model."""

from collections.abc import Callable
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.arrays import SameArray
from dsgejax.backend.parallel import Batched, group_width
from dsgejax.var.tvp.gibbs import sweep
from dsgejax.var.tvp.model import Blocks, State, TvpModel, Walk, conditional_log_likelihood
from dsgejax.var.tvp.noise import as_noise, draw_numbers

SWEEPS = 20
"""The length of the scan. Its paths are held only until they are thinned."""
Result = TypeVar("Result")


class Sweeps(NamedTuple, Generic[SameArray]):
    """Arrays by chain and sweep."""

    states: State
    acceptance: Float[SameArray, "*batch"]
    log_likelihood: Float[SameArray, "*batch"]


def scan_chain(chain: tuple[State, Float[Array, "sweeps numbers"]], model: TvpModel) -> Sweeps[Array]:
    """From one chain's state and its random numbers by sweep."""

    def step(state: State, numbers: Array) -> tuple[State, Sweeps]:
        state, acceptance = sweep(as_noise(numbers, model), state, model)
        return state, Sweeps(state, acceptance, conditional_log_likelihood(model, state))

    return lax.scan(step, *chain)[1]


def advance(model: TvpModel, state: State, rng: np.random.Generator, sweeps: int) -> Sweeps[np.ndarray]:
    """At most SWEEPS more sweeps of every chain."""
    chains = len(state.volatility.path)
    numbers = draw_numbers(rng, model, sweeps, chains)
    if sweeps < SWEEPS:
        numbers = np.pad(numbers, ((0, 0), (0, SWEEPS - sweeps), (0, 0)), mode="edge")
    found = in_groups(scan_chain, group_width(chains), (state, numbers), model)
    return jax.tree.map(lambda x: x[:, :sweeps], found)


def starting_state(model: TvpModel, chains: int, rng: np.random.Generator) -> State:
    """Flat paths, with the volatilities and the variances scattered so that R-hat can tell."""
    periods, walks = model.values.shape[1], []
    for prior, spread in zip(model.prior, (0.0, 0.0, 1.0), strict=True):
        level, scatter = rng.normal(size=(2, chains, *prior.start.shape))
        path = np.repeat(spread * level[:, :, None], periods, axis=2)
        walks.append(Walk(path, prior.scale / prior.shape * np.exp(scatter)))
    return Blocks(*walks)


def in_groups(function: Callable[..., Result], width: int, items: object, *shared: object) -> Result:
    """`Batched`, with its compilation kept for the next call of the same shapes."""
    leaves, structure = jax.tree.flatten((jax.tree.map(lambda x: x[0], items), *shared))
    return _compiled(function, width, structure, tuple(map(np.shape, leaves)))(items, *shared)


@lru_cache(maxsize=16)
def _compiled(
    function: Callable[..., object],
    width: int,
    structure: jax.tree_util.PyTreeDef,
    shapes: tuple[tuple[int, ...], ...],
) -> Batched:
    return Batched(function, width, *jax.tree.unflatten(structure, map(np.zeros, shapes)))
