"""A mixture of Gaussians that is fitted to draws, with one for each mode."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import solve_triangular

from dsgejax.inference.samplers.jumps import Gaussian, Jumps
from dsgejax.inference.shapes import Batch, Rows, Values


class Mixture(NamedTuple):
    weights: Float[np.ndarray, " modes"]
    centres: Float[np.ndarray, "modes parameters"]
    factors: Float[np.ndarray, "modes parameters parameters"]
    """Of the covariances, lower triangular."""

    def components(
        self, points: Batch
    ) -> tuple[Float[np.ndarray, "modes ..."], Float[np.ndarray, "modes ..."]]:
        """By Gaussian, then as the points are: its weighted log density, and the squared distance from it."""
        size, logs, distances = points.shape[-1], [], []
        for weight, centre, factor in zip(*self, strict=True):
            standard = solve_triangular(factor, (points.reshape(-1, size) - centre).T, lower=True)
            distances.append(np.sum(standard**2, axis=0).reshape(points.shape[:-1]))
            constant = np.log(np.diagonal(factor)).sum() + size * math.log(2 * math.pi) / 2
            logs.append(math.log(weight) - distances[-1] / 2 - constant)
        return np.array(logs), np.array(distances)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Rows, Values]:
        """Points, and the squared distance of each from its own Gaussian."""
        noise = rng.normal(size=(count, self.centres.shape[1]))
        parts = np.split(noise, np.cumsum(rng.multinomial(count, self.weights))[:-1])
        points = [centre + part @ factor.T for part, centre, factor in zip(parts, *self[1:], strict=True)]
        return np.concatenate(points), np.sum(noise**2, axis=1)


def fit_mixture(points: Rows, gaussians: Sequence[Gaussian]) -> Mixture:
    """Each mode's points give its Gaussian. The one given counts as a few more, since they may be few.

    Raises:
        LinAlgError: If the points do not span the space.
    """
    size = points.shape[1]
    if len(np.unique(points, axis=0)) <= size:
        raise np.linalg.LinAlgError
    labels = Jumps(gaussians).nearest(points) if len(gaussians) > 1 else np.zeros(len(points), int)
    numbers, counts = np.unique(labels, return_counts=True)
    if len(numbers) == 1:
        factor = np.linalg.cholesky(np.atleast_2d(np.cov(points.T)))
        return Mixture(np.ones(1), points.mean(axis=0)[None], factor[None])
    centres, covariances = [], []
    for number in numbers:
        (centre, covariance), own = gaussians[number], points[labels == number]
        centres.append((centre + own.sum(axis=0)) / (1 + len(own)))
        scatter = (own - centres[-1]).T @ (own - centres[-1])
        covariances.append((scatter + 2 * size * covariance) / (len(own) + 2 * size))
    return Mixture(counts / counts.sum(), np.array(centres), np.linalg.cholesky(covariances))
