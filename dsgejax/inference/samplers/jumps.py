"""A Metropolis move between known modes, which a chain's own steps would rarely cross."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dsgejax.backend.parallel import resident
from dsgejax.backend.selection import read
from dsgejax.inference.shapes import Matrix, Rows, Vector
from dsgejax.inference.target import Density, Points, choose

Gaussian = tuple[Vector, Matrix]
"""A local approximation of the unconstrained density: a mode, and a covariance around it."""
ATTEMPTS = 3
MOST_MODES = 65
"""The most that a search hands over. A chain is compiled before the search, with room for so many."""
UNIFORMS = 1 + 2 * ATTEMPTS
"""The random numbers that the jumps before one transition take."""
_BLOCK = 4096


def log_masses(
    heights: Float[np.ndarray, " modes"], gaussians: Sequence[Gaussian]
) -> Float[np.ndarray, " modes"]:
    """By Laplace's method, from the log density at each Gaussian's centre."""
    return heights + np.array(
        [np.linalg.slogdet(2 * np.pi * covariance)[1] / 2 for _, covariance in gaussians]
    )


class Modes(NamedTuple):
    """The Gaussians on the device, of which the first so many are in use."""

    used: Int[Array, ""]
    centres: Float[Array, "modes parameters"]
    roots: Float[Array, "modes parameters parameters"]
    inverses: Float[Array, "modes parameters parameters"]
    log_dets: Float[Array, " modes"]

    def standardize(self, mode: Array, position: Array) -> Array:
        return read(self.inverses, mode) @ (position - read(self.centres, mode))

    def log_sums(self, position: Array, count: Array) -> tuple[Float[Array, " modes"], Array]:
        """The logs of the running sums of the first so many Gaussians' densities, and that of the last."""

        def add(mode: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            log = -jnp.sum(self.standardize(mode, position) ** 2) / 2 - read(self.log_dets, mode)
            total = jnp.logaddexp(carry[1], log)
            return jnp.where(np.arange(MOST_MODES) < mode, carry[0], total), total

        return lax.fori_loop(0, count, add, (jnp.zeros(MOST_MODES), -np.inf))


class Jumps:
    """The Gaussians around several modes, with the maps between them."""

    def __init__(self, gaussians: Sequence[Gaussian]) -> None:
        self._centres = np.array([centre for centre, _ in gaussians])
        # Symmetric roots, unlike Cholesky factors, keep the map near a shift whatever the parameters' order.
        scale = np.sqrt(np.diagonal(gaussians[0][1]))
        values, vectors = np.linalg.eigh([covariance / np.outer(scale, scale) for _, covariance in gaussians])
        self._roots = scale[:, None] * (vectors * np.sqrt(values)[:, None]) @ vectors.mT
        self._inverses, self._log_dets = np.linalg.inv(self._roots), np.log(values).sum(axis=1) / 2

    def nearest(self, positions: Rows) -> Int[np.ndarray, " points"]:
        """The likeliest mode of each."""

        def likeliest(block: Rows) -> Int[np.ndarray, " points"]:
            standard = np.einsum("bij,pbj->pbi", self._inverses, block[:, None] - self._centres)
            return np.argmin(np.sum(standard**2, axis=2) / 2 + self._log_dets, axis=1)

        return np.concatenate(list(map(likeliest, np.array_split(positions, 1 + len(positions) // _BLOCK))))

    @cached_property
    def on_device(self) -> Modes:
        used, parts = len(self._centres), (self._centres, self._roots, self._inverses, self._log_dets)
        padded = (np.pad(x, [(0, MOST_MODES - used)] + [(0, 0)] * (x.ndim - 1)) for x in parts)
        return Modes(*resident([np.int64(used), *padded]))


@cache
def no_modes(size: int) -> Modes:
    return Jumps([(np.zeros(size), np.eye(size))]).on_device


def jump(density: Density, modes: Modes, start: Points, uniforms: Array, due: Array | bool) -> Points:
    """Try a few times to carry a point from one mode's Gaussian to the same standardised place in another's.

    The mode to leave is drawn by the Gaussians' shares at the point, and the one to reach at random. With
    both shares and the map's Jacobian, the acceptance ratio comes to that of the density over the sum of the
    Gaussians, and the density stays exactly invariant.
    """
    attempts = due * jnp.minimum(ATTEMPTS, modes.used - 1)
    sums, total = modes.log_sums(start.position, (attempts > 0) * modes.used)
    home = jnp.sum(sums < total + jnp.log(uniforms[0]))
    standard = modes.standardize(home, start.position)

    def attempt(number: Array, carry: tuple[Points, Array, Array]) -> tuple[Points, Array, Array]:
        (now, source, before), (reach, luck) = carry, read(uniforms[1:].reshape(-1, 2), number)
        other = lax.rem(source + 1 + (reach * (modes.used - 1)).astype(int), modes.used)
        proposed = density(read(modes.centres, other) + read(modes.roots, other) @ standard)
        after = proposed.value - modes.log_sums(proposed.position, modes.used)[1]
        taken = jnp.log(luck) < after - before
        return choose(taken, proposed, now), jnp.where(taken, other, source), jnp.where(taken, after, before)

    return lax.fori_loop(0, attempts, attempt, (start, home, start.value - total))[0]
