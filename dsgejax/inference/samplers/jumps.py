"""A Metropolis move between known modes, which a chain's own steps would rarely cross."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dsgejax.backend.parallel import resident
from dsgejax.inference.shapes import Matrix, Rows, Vector
from dsgejax.inference.target import Density, Points, choose

Gaussian = tuple[Vector, Matrix]
"""A local approximation of the unconstrained density: a mode, and a covariance around it."""
ATTEMPTS = 3
MOST_MODES = 65
"""The most that a search hands over. A chain is compiled before the search, with room for so many."""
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
        return self.inverses[mode] @ (position - self.centres[mode])

    def log_shares(self, position: Array) -> Float[Array, " modes"]:
        def add(mode: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            log = -jnp.sum(self.standardize(mode, position) ** 2) / 2 - self.log_dets[mode]
            return lax.dynamic_update_index_in_dim(carry[0], log, mode, 0), jnp.logaddexp(carry[1], log)

        logs, total = lax.fori_loop(0, self.used, add, (jnp.zeros(MOST_MODES), -np.inf))
        return logs - total

    def draw(self, log_shares: Array, uniform: Array) -> Array:
        """The first mode at which the sum of the shares exceeds that number."""

        def subtract(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            return carry[0] + 1, carry[1] - jnp.exp(log_shares[carry[0] + 1])

        start = jnp.array(-1), uniform
        return lax.while_loop(lambda c: (c[1] >= 0) & (c[0] < self.used - 1), subtract, start)[0]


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


def jump(density: Density, modes: Modes, start: Points, keys: Array, due: Array) -> Points:
    """Try a few times to carry a point from one mode's Gaussian to the same standardised place in another's.

    The mode to leave is drawn by the Gaussians' shares at the point, and the one to reach at random.
    The acceptance ratio has both shares and the map's Jacobian, so the density stays exactly invariant.
    """

    def attempt(number: Array, now: Points) -> Points:
        leave, reach, luck = jax.random.uniform(keys[number], (3,))
        source = modes.draw(shares := modes.log_shares(now.position), leave)
        other = (source + 1 + (reach * (modes.used - 1)).astype(int)) % modes.used
        proposed = density(
            modes.centres[other] + modes.roots[other] @ modes.standardize(source, now.position)
        )
        before = now.value + shares[source] + modes.log_dets[source]
        after = proposed.value + modes.log_shares(proposed.position)[other] + modes.log_dets[other]
        return choose(jnp.log(luck) < after - before, proposed, now)

    return lax.fori_loop(0, due * jnp.minimum(ATTEMPTS, modes.used - 1), attempt, start)
