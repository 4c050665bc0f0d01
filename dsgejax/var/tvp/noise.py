"""The random numbers of a sweep, which is a pure function of them.

NumPy draws them: on a CPU, JAX's generator would take more time than all the rest of a sweep. A sweep uses
the same count whatever happens in it, so the draws do not depend on where a run is paused.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from scipy.special import log_ndtr

from dsgejax.var.tvp.model import Blocks, TvpModel

_STRETCHES = 3
"""Metropolis steps that stretch each path, in one sweep."""
Shapes = list[tuple[int, ...]]


class Variates(NamedTuple):
    """Random numbers for as many Metropolis or rejection steps."""

    normal: Float[Array, "..."]
    log_uniform: Float[Array, "..."]


class Noise(NamedTuple):
    """By equation first."""

    paths: Blocks[Array]
    variances: Blocks[Variates]
    levels: Float[Array, "series regressors"]
    components: Float[Array, "series uniforms"]
    """One for each period, and one more."""
    shifts: Variates
    ladders: Variates


def draw_numbers(
    rng: np.random.Generator, model: TvpModel, sweeps: int, chains: int
) -> Float[np.ndarray, "chains sweeps numbers"]:
    """By chain and sweep: standard normals, followed by the logs of uniforms."""
    normals, uniforms = (sum(map(math.prod, shapes)) for shapes in _shapes(model))
    numbers = rng.standard_normal((sweeps, chains, normals + uniforms))
    numbers[..., normals:] = log_ndtr(numbers[..., normals:])
    return numbers.swapaxes(0, 1)


def as_noise(numbers: Float[Array, " numbers"], model: TvpModel) -> Noise:
    """The numbers of one chain and sweep, by their use."""
    first, second = _shapes(model)
    pieces = jnp.split(numbers, np.cumsum([math.prod(shape) for shape in first + second])[:-1])
    parts = [piece.reshape(shape) for piece, shape in zip(pieces, first + second, strict=True)]
    (*normals, levels), (*uniforms, components) = parts[: len(first)], parts[len(first) :]
    *variances, shifts, ladders = map(Variates, normals, uniforms)
    return Noise(Blocks(*normals[-3:]), Blocks(*variances), levels, components, shifts, ladders)


def _shapes(model: TvpModel) -> tuple[Shapes, Shapes]:
    """Of the normals, and of the uniforms."""
    (series, periods), blocks = model.values.shape, [prior.start.shape for prior in model.prior]
    trials: Shapes = [*((rows, 1 + _STRETCHES, size) for rows, size in blocks), (series, 2), (series, 2)]
    paths = [(rows, periods, size + 1) for rows, size in blocks]
    return [*trials, *paths, blocks[0]], [*trials, (series, periods + 1)]
