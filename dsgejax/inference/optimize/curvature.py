"""The curvature of a log density, and the covariance that it implies."""

from typing import NamedTuple

import numpy as np

from dsgejax.inference.optimize.lbfgs import Objective
from dsgejax.inference.shapes import Mask, Matrix, Vector

_FLAT = 1e-7
"""An eigenvalue of the Hessian, scaled to a unit diagonal, below this is no curvature at all."""


def negative_hessian(objective: Objective, point: Vector, scales: Vector) -> Matrix:
    """By central differences of the exact gradient, good to about seven digits.

    That reuses the compiled gradient, where `jax.hessian` would compile for longer than the whole
    search takes. Beside a wall the difference is one-sided.
    """
    steps = 2e-5 * scales
    _, gradients = objective(np.vstack([point, point + np.diag(steps), point - np.diag(steps)]))
    above, below = np.split(gradients[1:], 2)
    sides = np.stack([gradients[0] - above, below - gradients[0]]) / steps[:, None]
    hessian = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
    return (hessian + hessian.T) / 2


class Curvature(NamedTuple):
    covariance: Matrix
    """The inverse of the negative Hessian, over the directions in which the density falls."""
    log_det: float
    flat: Mask
    """Which parameters take part in a direction in which it does not."""


def analyse(hessian: Matrix, scales: Vector) -> Curvature:
    """`scales` are sizeable changes of the parameters, against which a curvature counts as none."""
    size = np.abs(np.diagonal(hessian))
    root = np.sqrt(np.maximum(size, 1e-4 / scales**2))
    values, vectors = np.linalg.eigh(hessian / np.outer(root, root))
    curved = values > _FLAT
    loadings = vectors[:, curved] / root[:, None]
    log_det = np.log(values).sum() + 2 * np.log(root).sum() if curved.all() else np.nan
    flat = np.abs(vectors[:, ~curved]).max(axis=1, initial=0.0) > 0.02
    return Curvature(loadings / values[curved] @ loadings.T, float(log_det), flat)


def proposal_covariance(hessian: Matrix, scales: Vector) -> Matrix:
    """The inverse of the negative Hessian, but nowhere much wider than `scales`.

    It only shapes a sampler's steps, so this limit does not change what the sampler converges to.
    """
    values, vectors = np.linalg.eigh(hessian * np.outer(scales, scales))
    loadings = vectors * scales[:, None]
    return loadings / np.maximum(np.abs(values), 0.1) @ loadings.T
