"""A Metropolis move between known modes, which a chain's own steps would rarely cross."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int
from scipy.special import log_softmax

from dsgejax.inference.shapes import Matrix, Rows, Vector
from dsgejax.inference.target import Density, Points, choose

Gaussian = tuple[Vector, Matrix]
"""A local approximation of the unconstrained density: a mode, and a covariance around it."""
_ATTEMPTS = 3
_BLOCK = 4096


def log_masses(
    heights: Float[np.ndarray, " modes"], gaussians: Sequence[Gaussian]
) -> Float[np.ndarray, " modes"]:
    """By Laplace's method, from the log density at each Gaussian's centre."""
    return heights + np.array(
        [np.linalg.slogdet(2 * np.pi * covariance)[1] / 2 for _, covariance in gaussians]
    )


class Jumps:
    """Carry a point from one mode's Gaussian to the same standardised place in another's.

    The mode to leave is drawn by the Gaussians' shares at the point, and the one to reach at random.
    The acceptance ratio has both shares and the map's Jacobian, so the density stays exactly invariant.
    """

    def __init__(self, gaussians: Sequence[Gaussian]) -> None:
        self._centres = np.array([centre for centre, _ in gaussians])
        # Symmetric roots, unlike Cholesky factors, keep the map near a shift whatever the parameters' order.
        scale = np.sqrt(np.diagonal(gaussians[0][1]))
        values, vectors = np.linalg.eigh([covariance / np.outer(scale, scale) for _, covariance in gaussians])
        self._roots = scale[:, None] * (vectors * np.sqrt(values)[:, None]) @ vectors.mT
        self._inverses, self._log_dets = np.linalg.inv(self._roots), np.log(values).sum(axis=1) / 2

    def _standardize(
        self, points: Rows
    ) -> tuple[Float[np.ndarray, "points modes parameters"], Float[np.ndarray, "points modes"]]:
        """By point and mode: the standardised point, and the log of the mode's share."""
        standard = np.einsum("bij,pbj->pbi", self._inverses, points[:, None] - self._centres)
        return standard, log_softmax(-np.sum(standard**2, axis=2) / 2 - self._log_dets, axis=1)

    def nearest(self, positions: Rows) -> Int[np.ndarray, " points"]:
        """The likeliest mode of each."""
        blocks = np.array_split(positions, 1 + len(positions) // _BLOCK)
        return np.concatenate([np.argmax(self._standardize(block)[1], axis=1) for block in blocks])

    def move(self, density: Density, points: Points, rng: np.random.Generator) -> Points:
        """The points after a few attempts."""
        rows, count = np.arange(len(points.value)), len(self._centres)
        for _ in range(min(_ATTEMPTS, count - 1)):
            standard, shares = self._standardize(points.position)
            source = np.argmax(shares + rng.gumbel(size=shares.shape), axis=1)
            other = (source + rng.integers(1, count, len(rows))) % count
            offsets = np.einsum("pij,pj->pi", self._roots[other], standard[rows, source])
            proposed = density.unconstrained(
                self._centres[other] + offsets, gradient=points.gradient.size > 0
            )
            ratio = self._standardize(proposed.position)[1][rows, other] - shares[rows, source]
            ratio += proposed.value - points.value + self._log_dets[other] - self._log_dets[source]
            points = choose(-rng.exponential(size=len(rows)) < ratio, proposed, points)
        return points
