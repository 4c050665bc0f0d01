"""Coordinates in which a density is nearly a standard Gaussian, learned from draws and their gradients.

Each parameter is transformed on its own, which takes out its skew and its heavy tails, and the results are
then decorrelated. Both steps minimise the Fisher divergence E|z + ∇log p(z)|² from a standard Gaussian.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.optimize import minimize

from dsgejax.inference.shapes import Batch, Matrix, Rows, Vector
from dsgejax.inference.target import Density, Points

_PRIOR_DRAWS = 5
"""The weight of the earlier covariance, in draws."""
_STIFFNESS = 5.0
"""How hard a transform is pulled toward the identity, in draws."""
_OUTLIER = 100
_LIMITS = ((-1.5, 1.5), (-0.9, 0.4), (-2.0, 2.0), (-1.0, 1.0))
"""Of the skew, the log of the power, and the changes to the centre and the log of the scale."""


class SinhArcsinh(NamedTuple):
    """y = gain sinh(power asinh((x - centre) / scale) - skew), of Jones and Pewsey (2009)."""

    centre: Vector
    scale: Vector
    skew: Vector
    power: Vector
    gain: Vector

    @classmethod
    def identity(cls, size: int) -> "SinhArcsinh":
        """y = x."""
        zero, one = np.zeros(size), np.ones(size)
        return cls(zero, one, zero, one, one)

    def forward(self, x: Batch, gradient: Batch) -> tuple[Batch, Batch, Batch]:
        """y, dx/dy, and the gradient of y's log density, from that of x's."""
        outer = np.arcsinh((x - self.centre) / self.scale)
        inner = self.power * outer - self.skew
        slope, curve = self._derivatives(inner, outer)
        return self.gain * np.sinh(inner), slope, gradient * slope + curve

    def inverse(self, y: Batch) -> tuple[Batch, Batch, Batch]:
        """x, dx/dy, and the derivative of log dx/dy, in NumPy or JAX."""
        xp = y.__array_namespace__()
        inner = xp.arcsinh(y / self.gain)
        outer = (inner + self.skew) / self.power
        return self.centre + self.scale * xp.sinh(outer), *self._derivatives(inner, outer)

    def _derivatives(self, inner: Batch, outer: Batch) -> tuple[Batch, Batch]:
        xp = inner.__array_namespace__()
        stretch = self.gain * xp.cosh(inner)
        curve = (xp.tanh(outer) / self.power - xp.tanh(inner)) / stretch
        return self.scale * xp.cosh(outer) / (stretch * self.power), curve


class Tuning(NamedTuple):
    step_size: float
    covariance: Matrix
    """The inverse metric, after the transform; or the shape of the random walk's proposal."""
    transform: SinhArcsinh | None = None
    duration: float = 1.0
    """The widest standard deviation that is left in these coordinates. Trajectories last in proportion."""


class Coordinates:
    """The map from the unconstrained scale to the standardized one of a tuning."""

    def __init__(self, tuning: Tuning) -> None:
        self.transform = tuning.transform
        self.root = np.linalg.cholesky(tuning.covariance)
        self._inverse = np.linalg.inv(self.root)

    def standardize(self, points: Points) -> Points:
        y, values, gradients = points
        if self.transform:
            y, slopes, gradients = self.transform.forward(y, gradients)
            values = values + np.log(slopes).sum(axis=1)
        return Points(y @ self._inverse.T, values, gradients @ self.root)

    def unstandardize(self, points: Points) -> Points:
        x, values, gradients = points.position @ self.root.T, points.value, points.gradient @ self._inverse
        if self.transform:
            x, slopes, curves = self.transform.inverse(x)
            values, gradients = values - np.log(slopes).sum(axis=1), (gradients - curves) / slopes
        return Points(x, values, gradients)

    def of(self, density: Density) -> Callable[[Rows], Points]:
        """The density as a function of these coordinates."""
        return partial(from_standard, density.unconstrained, self.root, self.transform)


def from_standard(
    density: Callable[[Rows], Points], root: Matrix, transform: SinhArcsinh | None, positions: Rows
) -> Points:
    """`Coordinates.of` from its parts, in NumPy or JAX."""
    y = positions @ root.T
    if not transform:
        _, values, gradients = density(y)
        return Points(positions, values, gradients @ root)
    x, slopes, curves = transform.inverse(y)
    _, values, gradients = density(x)
    logs = positions.__array_namespace__().log(slopes)
    return Points(positions, values + logs.sum(axis=1), (gradients * slopes + curves) @ root)


def centred(rows: Rows, labels: Int[np.ndarray, " points"]) -> Rows:
    """Each row less the mean of its mode. Jumps cross between modes, so trajectories need suit only one."""
    members = labels[:, None] == np.unique(labels)
    return rows - members @ (members.T @ rows / members.sum(axis=0)[:, None])


def learn_coordinates(
    tuning: Tuning,
    draws: Rows,
    gradients: Rows,
    labels: Int[np.ndarray, " points"],
    nonlinear: bool,
) -> Tuning:
    """With a new covariance and, if `nonlinear` and there are draws enough, a new transform."""
    steepness = np.sum(gradients @ tuning.covariance * gradients, axis=1)
    # One draw in a narrow neck would otherwise set the metric for all.
    usual = steepness <= _OUTLIER * max(np.median(steepness), len(tuning.covariance))
    draws, gradients, labels = draws[usual], gradients[usual], labels[usual]
    covariance = learn_covariance(centred(draws, labels), centred(gradients, labels), tuning.covariance)
    transform = None
    if nonlinear and len(np.unique(draws[:, 0])) >= 50 + 2 * len(covariance):
        transform, covariance = learn_transform(draws, gradients, labels, covariance)
    return tuning._replace(covariance=covariance, transform=transform)


def learn_covariance(draws: Rows, gradients: Rows, previous: Matrix) -> Matrix:
    """The Σ of Σ G Σ = X, where X and G are the covariances of centred draws and of their gradients.

    For a Gaussian it is exact from any draws that span the space, so the warm-up can be short.
    Both estimates shrink toward `previous`.
    """
    factor = np.linalg.cholesky(previous)

    def shrunk(rows: Rows) -> Matrix:
        return (rows.T @ rows + _PRIOR_DRAWS * np.eye(len(factor))) / (len(rows) + _PRIOR_DRAWS)

    root = np.linalg.cholesky(shrunk(draws @ np.linalg.inv(factor).T))
    values, vectors = np.linalg.eigh(root.T @ shrunk(gradients @ factor) @ root)
    half = factor @ root @ (vectors * values**-0.25)
    return half @ half.T


def learn_transform(
    draws: Rows, gradients: Rows, labels: Int[np.ndarray, " points"], covariance: Matrix
) -> tuple[SinhArcsinh, Matrix]:
    """The transform and the covariance after it. `covariance` was learned without a transform."""
    (count, size), centre, scale = draws.shape, np.median(draws, axis=0), draws.std(axis=0)
    scale = 1.5 * np.maximum(scale, np.sqrt(np.diagonal(covariance)))

    def transform(shape: Float[np.ndarray, "4 parameters"]) -> SinhArcsinh:
        """Its slope at the median is one, so that covariances keep their meaning."""
        raw = SinhArcsinh(
            centre + scale * shape[2], scale * np.exp(shape[3]), shape[0], np.exp(shape[1]), scale
        )
        return raw._replace(gain=scale * raw.forward(centre, 0 * centre)[1])

    def transformed(shape: Float[np.ndarray, "4 parameters"]) -> tuple[Rows, Rows]:
        y, _, scores = transform(shape).forward(draws, gradients)
        return centred(y, labels), centred(scores, labels)

    def divergence(flat: Float[np.ndarray, " unknowns"]) -> tuple[float, Float[np.ndarray, " unknowns"]]:
        """Σ is at its best for each transform, so the gradient can leave out its change."""
        shape = flat.reshape(-1, size)
        y, scores = transformed(shape)
        metric = learn_covariance(y, scores, covariance)
        precision = np.linalg.inv(metric)
        by_y = y @ precision + scores
        by_score = by_y @ metric
        shrinkage = _PRIOR_DRAWS * np.sum(precision * covariance + metric * inverse)
        slopes = []
        for step in 1e-6 * np.eye(len(shape))[..., None]:  # each column depends on its own transform alone
            moved, moved_scores = transformed(shape + step)
            slopes.append(np.sum(by_y * (moved - y) + by_score * (moved_scores - scores), axis=0) / 1e-6)
        total = np.sum(by_y * by_score) + shrinkage + _STIFFNESS * flat @ flat
        return total / count, 2 * (np.ravel(slopes) + _STIFFNESS * flat) / count

    inverse, limits = np.linalg.inv(covariance), np.repeat(_LIMITS, size, axis=0)
    options = {"maxfun": 30, "ftol": 1e-3}
    found = minimize(divergence, np.zeros(len(limits)), jac=True, bounds=limits, options=options)
    shape = found.x.reshape(-1, size)
    return transform(shape), learn_covariance(*transformed(shape), covariance)
