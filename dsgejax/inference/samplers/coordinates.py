"""Coordinates in which a density is nearly a standard Gaussian, learned from draws and their gradients.

Each parameter is transformed on its own, which takes out its skew and its heavy tails, and the results are
then decorrelated. Both steps minimise the Fisher divergence E|z + ∇log p(z)|² from a standard Gaussian.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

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
    def identity(cls, scale: Vector) -> "SinhArcsinh":
        """y = x, with a rounding error that is small beside `scale`."""
        return cls(0 * scale, scale, 0 * scale, np.ones_like(scale), scale)

    def forward(self, x: Batch, gradient: Batch) -> tuple[Batch, Batch, Batch]:
        """y, dx/dy, and the gradient of y's log density, from that of x's; in NumPy or JAX."""
        outer = (x - self.centre) / self.scale
        inner = _sinh_arcsinh(outer, self.power, -self.skew)
        slope, curve = self._derivatives(inner, outer)
        return self.gain * inner, slope, gradient * slope + curve

    def inverse(self, y: Any) -> tuple[Any, Batch, Batch]:
        """x, dx/dy, and the derivative of log dx/dy."""
        inner = y / self.gain
        outer = _sinh_arcsinh(inner, 1 / self.power, self.skew / self.power)
        return self.centre + self.scale * outer, *self._derivatives(inner, outer)

    def _derivatives(self, inner: Batch, outer: Batch) -> tuple[Batch, Batch]:
        """From the two hyperbolic sines, y / gain and (x - centre) / scale."""
        inner_cosh, outer_cosh = (x.__array_namespace__().sqrt(1 + x**2) for x in (inner, outer))
        stretch = self.gain * inner_cosh
        curve = (outer / outer_cosh / self.power - inner / inner_cosh) / stretch
        return self.scale * outer_cosh / (stretch * self.power), curve


def _sinh_arcsinh(x: Batch, power: Vector, shift: Vector) -> Batch:
    """sinh(power asinh(x) + shift).

    XLA writes out `sinh`, `arcsinh` and `exp` in full for each element, which takes a second to compile.
    For `log` and `pow` it calls the C library.
    """
    if isinstance(x, np.ndarray):
        return np.sinh(power * np.arcsinh(x) + shift)
    grown = np.e ** (power * jnp.sign(x) * jnp.log(jnp.abs(x) + jnp.sqrt(1 + x**2)) + shift)
    return (grown - 1 / grown) / 2


class Tuning(NamedTuple):
    step_size: float
    covariance: Matrix
    """The inverse metric, after the transform; or the shape of the random walk's proposal."""
    transform: SinhArcsinh | None = None
    duration: float = 1.0
    """The widest standard deviation that is left in these coordinates. Trajectories last in proportion."""


class Coordinates(NamedTuple):
    """The map from the unconstrained scale to the standardized one of a tuning, in NumPy or JAX."""

    root: Matrix
    inverse: Matrix
    transform: SinhArcsinh

    @classmethod
    def of(cls, tuning: Tuning) -> "Coordinates":
        root = np.linalg.cholesky(tuning.covariance)
        return cls(root, np.linalg.inv(root), tuning.transform or SinhArcsinh.identity(np.diagonal(root)))

    def standardize(self, points: Points) -> Points:
        y, slopes, gradients = self.transform.forward(points.position, points.gradient)
        return Points(y @ self.inverse.T, points.value + _log_det(slopes), gradients @ self.root)

    def unstandardize(self, points: Points) -> Points:
        x, slopes, curves = self.transform.inverse(points.position @ self.root.T)
        return Points(x, points.value - _log_det(slopes), (points.gradient @ self.inverse - curves) / slopes)

    def evaluate(self, density: Density, position: Array) -> Points:
        """An unconstrained density at a position in these coordinates."""
        x, slopes, curves = self.transform.inverse(position @ self.root.T)
        _, value, gradient = density(x)
        return Points(position, value + _log_det(slopes), (gradient * slopes + curves) @ self.root)


def _log_det(slopes: Batch) -> Batch:
    return slopes.__array_namespace__().log(slopes).sum(axis=-1)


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
    from scipy.optimize import minimize  # compiling should not wait for this import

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
