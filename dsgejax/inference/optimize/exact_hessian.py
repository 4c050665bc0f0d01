"""A log density with its exact Hessian."""

from collections.abc import Callable

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.backend.guard import Guard
from dsgejax.backend.parallel import Batched, group_width
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.shapes import Matrix, Rows, Values, Vector
from dsgejax.inference.target import Target


class ExactTarget(Target):
    """One compiled function gives the value, the gradient and the Hessian's product with a vector.

    A search then computes products that it does not need, which costs less than a second compilation.
    """

    def __init__(
        self,
        log_density: Callable[[Float[Array, " parameters"]], Float[Array, ""]],
        bounds: Bounds,
        points: int = 8,
    ) -> None:
        def derivatives(
            item: tuple[Float[Array, " parameters"], Float[Array, " parameters"]],
        ) -> tuple[Float[Array, ""], Float[Array, " parameters"], Float[Array, " parameters"]]:
            (value, gradient), (_, product) = jax.jvp(jax.value_and_grad(log_density), item[:1], item[1:])
            return value, gradient, product

        zero = np.zeros(len(bounds.lower))
        self.bounds = bounds
        self._guard = Guard(
            jax.value_and_grad(log_density),
            lambda plain: Batched(derivatives, group_width(points), (zero, zero), plain=plain),
            _gradients,
        )

    def evaluate(self, theta: Rows, gradient: bool) -> tuple[Values, Rows | None]:
        return _gradients(self._guard.checked(theta), theta)

    def hessian(self, theta: Vector) -> Matrix:
        columns = self._guard.checked(theta[None])((np.tile(theta, (len(theta), 1)), np.eye(len(theta))))[2]
        return (columns + columns.T) / 2


def _gradients(derivatives: Batched, theta: Rows) -> tuple[Values, Rows]:
    return derivatives((theta, np.zeros_like(theta)))[:2]
