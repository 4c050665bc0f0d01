"""A log density on the natural and on the unconstrained scale."""

import threading
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array
from jaxtyping import Bool

from dsgejax.backend.guard import Guard
from dsgejax.backend.parallel import Batched, group_width
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.shapes import Rows, Values


class Points(NamedTuple):
    """Positions, one to a row, with the log density. Where no gradient was asked for, it has no columns."""

    position: Rows
    value: Values
    gradient: Rows


def choose(which: Bool[np.ndarray, " points"], first: Points, second: Points) -> Points:
    """Row by row, the first where `which` holds and otherwise the second."""
    return Points(
        *(
            which.__array_namespace__().where(which if a.ndim == 1 else which[:, None], a, b)
            for a, b in zip(first, second, strict=True)
        )
    )


def only_valid(values: Values, gradients: Rows) -> tuple[Values, Rows]:
    """A point without a finite gradient counts as one without a density."""
    xp = values.__array_namespace__()
    valid = xp.isfinite(values) & xp.isfinite(gradients).all(axis=1)
    return xp.where(valid, values, -np.inf), xp.where(valid[:, None], gradients, np.nan)


def to_unconstrained(
    log_density: Callable[[Rows], tuple[Values, Rows]], bounds: Bounds, position: Rows, jacobian: bool = True
) -> Points:
    """A density of rows on the natural scale, at rows on the unconstrained one, in NumPy or JAX."""
    theta, logs = bounds.expand(position)
    values, gradients = log_density(theta)
    if gradients.size:
        gradients = gradients * bounds.slopes(position, logs) + (
            bounds.log_slope_gradients(position) if jacobian else 0
        )
    return Points(position, values + logs.sum(axis=1) if jacobian else values, gradients)


class Density(Protocol):
    """What a sampler needs: a log density on the unconstrained scale."""

    def unconstrained(self, position: Rows, gradient: bool = True) -> Points: ...


class Target:
    """A log density and its gradient at many points, on either scale, from one compilation.

    Every evaluation goes through `evaluate`: a subclass needs only that and `bounds`.
    """

    def __init__(
        self, log_density: Callable[..., Array], bounds: Bounds, points: int = 8, data: object = None
    ) -> None:
        """`points` is the usual number in a call. With `data`, the density takes them after theta."""
        self.bounds, self._shared = bounds, () if data is None else (data,)
        self._functions = {True: jax.value_and_grad(log_density), False: log_density}
        self._width, self._lock = group_width(points), threading.Lock()
        self._guards = dict[bool, Guard[Batched]]()
        self.compile(gradient=True)

    def compile(self, gradient: bool) -> Guard[Batched]:
        """Start on it in the background, if no one has. The value alone is compiled only if wanted."""
        with self._lock:
            if gradient not in self._guards:
                self._guards[gradient] = Guard(
                    self._functions[gradient], partial(self._start, gradient), partial(self._call, gradient)
                )
            return self._guards[gradient]

    def _start(self, gradient: bool, plain: bool) -> Batched:
        theta = np.zeros(len(self.bounds.lower))
        return Batched(self._functions[gradient], self._width, theta, *self._shared, plain=plain)

    def _call(self, gradient: bool, program: Batched, theta: Rows, *shared: object) -> Any:
        return program(theta, *shared)

    def given(self, data: object) -> "Target":
        """The same compiled density, on other data of the same shape."""
        other = copy(self)
        other._shared = (data,)
        return other

    def evaluate(self, theta: Rows, gradient: bool) -> tuple[Values, Rows | None]:
        """The raw values at rows on the natural scale, and the gradients if they are asked for."""
        program = self.compile(gradient).checked(theta, *self._shared)
        answer = self._call(gradient, program, theta, *self._shared)
        return answer if gradient else (answer, None)

    def log_density(self, theta: Rows, gradient: bool = True) -> tuple[Values, Rows]:
        """Values and gradients on the natural scale: minus infinity and NaN where either is not finite."""
        values, gradients = self.evaluate(theta, gradient)
        return only_valid(values, gradients if gradient and gradients is not None else theta[:, :0])

    def unconstrained(self, position: Rows, gradient: bool = True, jacobian: bool = True) -> Points:
        """The same in unconstrained coordinates. Without the Jacobian, the mode is the natural scale's."""
        with np.errstate(over="ignore", invalid="ignore"):
            return to_unconstrained(
                lambda theta: self.log_density(theta, gradient), self.bounds, position, jacobian
            )

    def objective(self, position: Rows, jacobian: bool = True) -> tuple[Values, Rows]:
        """The unconstrained values and gradients alone, as an optimiser takes them."""
        return self.unconstrained(position, jacobian=jacobian)[1:]
