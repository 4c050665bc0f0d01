"""A log density on the natural and on the unconstrained scale."""

import threading
from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array

from dsgejax.backend.parallel import Batched, group_width
from dsgejax.inference.bijection import Bounds


class Points(NamedTuple):
    """Positions, one to a row, with the log density. Where no gradient was asked for, it has no columns."""

    position: np.ndarray
    value: np.ndarray
    gradient: np.ndarray


def choose(which: np.ndarray, first: Points, second: Points) -> Points:
    """Row by row, the first where `which` holds and otherwise the second."""
    return Points(
        *(
            which.__array_namespace__().where(which if a.ndim == 1 else which[:, None], a, b)
            for a, b in zip(first, second, strict=True)
        )
    )


def only_valid(values: Any, gradients: Any) -> tuple[Any, Any]:
    """A point without a finite gradient counts as one without a density."""
    xp = values.__array_namespace__()
    valid = xp.isfinite(values) & xp.isfinite(gradients).all(axis=1)
    return xp.where(valid, values, -np.inf), xp.where(valid[:, None], gradients, np.nan)


def unconstrained(natural: Callable[[Any], Any], bounds: Bounds, free: Any, jacobian: bool = True) -> Points:
    """A density of rows on the natural scale, at rows on the unconstrained one, in NumPy or JAX."""
    theta, logs = bounds.expand(free)
    values, gradients = natural(theta)
    if gradients.size:
        gradients = gradients * bounds.slopes(free, logs) + (
            bounds.log_slope_gradients(free) if jacobian else 0
        )
    return Points(free, values + logs.sum(axis=1) if jacobian else values, gradients)


class Density(Protocol):
    """What a sampler needs: a log density on the unconstrained scale."""

    def at(self, free: np.ndarray, gradient: bool = True) -> Points: ...


class Target:
    """A log density and its gradient at many points, on either scale, from one compilation.

    Every evaluation goes through `evaluate`: a subclass needs only that and `bounds`.
    """

    def __init__(
        self, log_density: Callable[..., Array], bounds: Bounds, points: int = 8, data: Any = None
    ) -> None:
        """`points` is the usual number in a call. With `data`, the density takes them after theta."""
        self.bounds, self._shared = bounds, () if data is None else (data,)
        self._functions = {True: jax.value_and_grad(log_density), False: log_density}
        self._width, self._batched, self._lock = group_width(points), dict[bool, Batched](), threading.Lock()
        self.compile(gradient=True)

    def compile(self, gradient: bool) -> Batched:
        """Start on it in the background, if no one has. The value alone is compiled only if wanted."""
        with self._lock:
            if gradient not in self._batched:
                self._batched[gradient] = self._start(gradient)
            return self._batched[gradient]

    def _start(self, gradient: bool) -> Batched:
        return Batched(
            self._functions[gradient], self._width, np.zeros(len(self.bounds.lower)), *self._shared
        )

    def given(self, data: Any) -> "Target":
        """The same compiled density, on other data of the same shape."""
        other = copy(self)
        other._shared = (data,)
        return other

    def evaluate(self, theta: np.ndarray, gradient: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """The raw values at rows on the natural scale, and the gradients if they are asked for."""
        answer = self.compile(gradient)(theta, *self._shared)
        return answer if gradient else (answer, None)

    def natural(self, theta: np.ndarray, gradient: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Values and gradients, which are minus infinity and NaN where either is not finite."""
        values, gradients = self.evaluate(theta, gradient)
        return only_valid(values, gradients if gradient else theta[:, :0])

    def at(self, free: np.ndarray, gradient: bool = True, jacobian: bool = True) -> Points:
        """The same in unconstrained coordinates. Without the Jacobian, the peak is the natural scale's."""
        with np.errstate(over="ignore", invalid="ignore"):
            return unconstrained(lambda theta: self.natural(theta, gradient), self.bounds, free, jacobian)

    def free(self, free: np.ndarray, jacobian: bool = True) -> tuple[np.ndarray, np.ndarray]:
        return self.at(free, jacobian=jacobian)[1:]
