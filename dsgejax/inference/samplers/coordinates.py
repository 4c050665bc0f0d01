"""Coordinates in which a density is nearly a standard Gaussian, learned from draws and their gradients.

Each parameter is bent on its own, which takes out its skew and its heavy tails, and the results are
then decorrelated. Both steps minimise the Fisher divergence E|z + ∇log p(z)|² from a standard Gaussian.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from dsgejax.inference.target import Density, Points

_PRIOR_DRAWS = 5
"""The weight of the earlier covariance, in draws."""
_STIFFNESS = 5.0
"""How hard a bend is pulled toward none, in draws."""
_OUTLIER = 100
_LIMITS = ((-1.5, 1.5), (-0.9, 0.4), (-2.0, 2.0), (-1.0, 1.0))
"""Of the skew, the log of the power, and the changes to the centre and the log of the scale."""


class Bend(NamedTuple):
    """y = gain sinh(power asinh((x - centre) / scale) - skew), of Jones and Pewsey (2009)."""

    centre: Any
    scale: Any
    skew: Any
    power: Any
    gain: Any

    @classmethod
    def straight(cls, size: int) -> "Bend":
        """y = x."""
        zero, one = np.zeros(size), np.ones(size)
        return cls(zero, one, zero, one, one)

    def apply(self, x: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """y, dx/dy, and the gradient of y's log density, from that of x's."""
        outer = np.arcsinh((x - self.centre) / self.scale)
        inner = self.power * outer - self.skew
        slope, curve = self._derivatives(inner, outer)
        return self.gain * np.sinh(inner), slope, gradient * slope + curve

    def undo(self, y: Any) -> tuple[Any, Any, Any]:
        """x, dx/dy, and the derivative of log dx/dy, in NumPy or JAX."""
        xp = y.__array_namespace__()
        inner = xp.arcsinh(y / self.gain)
        outer = (inner + self.skew) / self.power
        return self.centre + self.scale * xp.sinh(outer), *self._derivatives(inner, outer)

    def _derivatives(self, inner: Any, outer: Any) -> tuple[Any, Any]:
        xp = inner.__array_namespace__()
        stretch = self.gain * xp.cosh(inner)
        curve = (xp.tanh(outer) / self.power - xp.tanh(inner)) / stretch
        return self.scale * xp.cosh(outer) / (stretch * self.power), curve


class Tuning(NamedTuple):
    step_size: float
    covariance: np.ndarray
    """The inverse metric, after the bend; or the shape of the random walk's proposal."""
    bend: Bend | None = None
    duration: float = 1.0
    """The widest standard deviation that is left in these coordinates. Trajectories last in proportion."""


class Frame:
    """A density in the coordinates of a tuning."""

    def __init__(self, density: Density, tuning: Tuning) -> None:
        self._density, self.bend = density, tuning.bend
        self.root = np.linalg.cholesky(tuning.covariance)
        self._inverse = np.linalg.inv(self.root)

    def enter(self, points: Points) -> Points:
        y, values, gradients = points
        if self.bend:
            y, slopes, gradients = self.bend.apply(y, gradients)
            values = values + np.log(slopes).sum(axis=1)
        return Points(y @ self._inverse.T, values, gradients @ self.root)

    def leave(self, points: Points) -> Points:
        x, values, gradients = points.position @ self.root.T, points.value, points.gradient @ self._inverse
        if self.bend:
            x, slopes, curves = self.bend.undo(x)
            values, gradients = values - np.log(slopes).sum(axis=1), (gradients - curves) / slopes
        return Points(x, values, gradients)

    def at(self, positions: np.ndarray) -> Points:
        return from_standard(self._density.at, self.root, self.bend, positions)


def from_standard(at: Callable[[Any], Points], root: Any, bend: Bend | None, positions: Any) -> Points:
    """`Frame.at` from its parts, in NumPy or JAX."""
    y = positions @ root.T
    if not bend:
        _, values, gradients = at(y)
        return Points(positions, values, gradients @ root)
    x, slopes, curves = bend.undo(y)
    _, values, gradients = at(x)
    logs = positions.__array_namespace__().log(slopes)
    return Points(positions, values + logs.sum(axis=1), (gradients * slopes + curves) @ root)


def centred(rows: np.ndarray, basins: np.ndarray) -> np.ndarray:
    """Each row less the mean of its basin. Jumps cross between modes, so trajectories need suit only one."""
    members = basins[:, None] == np.unique(basins)
    return rows - members @ (members.T @ rows / members.sum(axis=0)[:, None])


def learn_coordinates(
    tuning: Tuning, draws: np.ndarray, gradients: np.ndarray, basins: np.ndarray, bent: bool
) -> Tuning:
    """With a new covariance and, if `bent` and there are draws enough, a new bend."""
    steepness = np.sum(gradients @ tuning.covariance * gradients, axis=1)
    # One draw in a narrow neck would otherwise set the metric for all.
    usual = steepness <= _OUTLIER * max(np.median(steepness), len(tuning.covariance))
    draws, gradients, basins = draws[usual], gradients[usual], basins[usual]
    covariance = learn_covariance(centred(draws, basins), centred(gradients, basins), tuning.covariance)
    bend = None
    if bent and len(np.unique(draws[:, 0])) >= 50 + 2 * len(covariance):
        bend, covariance = learn_bend(draws, gradients, basins, covariance)
    return tuning._replace(covariance=covariance, bend=bend)


def learn_covariance(draws: np.ndarray, gradients: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """The Σ of Σ G Σ = X, where X and G are the covariances of centred draws and of their gradients.

    For a Gaussian it is exact from any draws that span the space, so the warm-up can be short.
    Both estimates shrink toward `previous`.
    """
    factor = np.linalg.cholesky(previous)

    def shrunk(rows: np.ndarray) -> np.ndarray:
        return (rows.T @ rows + _PRIOR_DRAWS * np.eye(len(factor))) / (len(rows) + _PRIOR_DRAWS)

    root = np.linalg.cholesky(shrunk(draws @ np.linalg.inv(factor).T))
    values, vectors = np.linalg.eigh(root.T @ shrunk(gradients @ factor) @ root)
    half = factor @ root @ (vectors * values**-0.25)
    return half @ half.T


def learn_bend(
    draws: np.ndarray, gradients: np.ndarray, basins: np.ndarray, covariance: np.ndarray
) -> tuple[Bend, np.ndarray]:
    """The bend and the covariance after it. `covariance` is the one that was learned without a bend."""
    (count, size), centre, scale = draws.shape, np.median(draws, axis=0), draws.std(axis=0)
    scale = 1.5 * np.maximum(scale, np.sqrt(np.diagonal(covariance)))

    def bend(shape: np.ndarray) -> Bend:
        """Its slope at the median is one, so that covariances keep their meaning."""
        raw = Bend(centre + scale * shape[2], scale * np.exp(shape[3]), shape[0], np.exp(shape[1]), scale)
        return raw._replace(gain=scale * raw.apply(centre, 0 * centre)[1])

    def bent(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y, _, scores = bend(shape).apply(draws, gradients)
        return centred(y, basins), centred(scores, basins)

    def divergence(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """Σ is at its best for each bend, so the gradient can leave out its change."""
        shape = flat.reshape(-1, size)
        y, scores = bent(shape)
        metric = learn_covariance(y, scores, covariance)
        precision = np.linalg.inv(metric)
        by_y = y @ precision + scores
        by_score = by_y @ metric
        shrinkage = _PRIOR_DRAWS * np.sum(precision * covariance + metric * inverse)
        slopes = []
        for step in 1e-6 * np.eye(len(shape))[..., None]:  # each column depends on its own bend alone
            moved, moved_scores = bent(shape + step)
            slopes.append(np.sum(by_y * (moved - y) + by_score * (moved_scores - scores), axis=0) / 1e-6)
        total = np.sum(by_y * by_score) + shrinkage + _STIFFNESS * flat @ flat
        return total / count, 2 * (np.ravel(slopes) + _STIFFNESS * flat) / count

    inverse, limits = np.linalg.inv(covariance), np.repeat(_LIMITS, size, axis=0)
    options = {"maxfun": 30, "ftol": 1e-3}
    found = minimize(divergence, np.zeros(len(limits)), jac=True, bounds=limits, options=options)
    shape = found.x.reshape(-1, size)
    return bend(shape), learn_covariance(*bent(shape), covariance)
