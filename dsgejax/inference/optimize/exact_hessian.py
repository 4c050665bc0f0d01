"""A log density with its exact Hessian."""

from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from dsgejax.inference.bijection import Bounds
from dsgejax.inference.shapes import Matrix, Vector
from dsgejax.inference.target import Target


class ExactTarget(Target):
    """Its data are a direction. Unless that is zero, the Hessian's product with it replaces the gradient."""

    def __init__(self, log_density: Callable[[Array], Array], bounds: Bounds, points: int = 8) -> None:
        super().__init__(log_density, bounds, points, data=np.zeros(len(bounds.lower)))

    def _differentiate(self, log_density: Callable[..., Array]) -> Callable[..., tuple[Array, Array]]:
        def derivatives(theta: Array, direction: Array) -> tuple[Array, Array]:
            def product() -> Array:
                return jax.jvp(jax.grad(log_density), [theta], [direction])[1]

            value, gradient = jax.value_and_grad(log_density)(theta)
            return value, jax.lax.cond(direction.any(), product, lambda: gradient)

        return derivatives

    def hessian(self, theta: Vector) -> Matrix:
        columns = np.vstack([self.given(axis).evaluate(theta[None], True)[1] for axis in np.eye(len(theta))])
        return (columns + columns.T) / 2
