"""A log density on the natural and on the unconstrained scale."""

import threading
from collections.abc import Callable, Sequence
from copy import copy
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.backend.guard import Guard
from dsgejax.backend.parallel import resident, routine_width
from dsgejax.backend.routines import Program, Routine
from dsgejax.backend.stages import Stages
from dsgejax.inference.bijection import Bounds, Scale
from dsgejax.inference.optimize.lbfgs import climbing
from dsgejax.inference.shapes import Ask, Rows, Values

_ROWS = 32
"""The most points that one item evaluates."""


class Points(NamedTuple):
    """Positions with the log density: rows of NumPy arrays on the host, and one point on the device.

    Where no gradient was asked for, it has no columns.
    """

    position: Any
    value: Any
    gradient: Any


Density = Callable[[Array], Points]
"""What a kernel needs: the log density at one unconstrained position, on the device."""


def choose(which: Any, first: Points, second: Points) -> Points:
    """Point by point, the first where `which` holds and otherwise the second."""
    where, column = which.__array_namespace__().where, which[..., None]
    return Points(*map(where, (column, which, column), first, second))


def only_valid(values: Any, gradients: Any) -> tuple[Any, Any]:
    """A point without a finite gradient counts as one without a density."""
    xp = values.__array_namespace__()
    valid = xp.isfinite(values) & xp.isfinite(gradients).all(axis=-1)
    return xp.where(valid, values, -np.inf), xp.where(valid[..., None], gradients, np.nan)


def to_unconstrained(
    log_density: Callable[[Any], tuple[Any, Any]],
    bounds: Bounds,
    position: Any,
    jacobian: bool | Array = True,
) -> Points:
    """A density and its gradient on the natural scale, at unconstrained positions, in NumPy or JAX."""
    where, (theta, logs) = position.__array_namespace__().where, bounds.expand(position)
    values, gradients = log_density(theta)
    if gradients.size:
        gradients = gradients * bounds.slopes(position, logs)
        gradients += where(jacobian, bounds.log_slope_gradients(position), 0)
    return Points(position, values + where(jacobian, logs.sum(axis=-1), 0), gradients)


class Target:
    """A log density, compiled once for its evaluation at many points, for L-BFGS, and for any `routines`.

    Args:
        points: The number of chains or particles that will run at once.
        data: Any that the density takes after theta. They are put on the device once.
    """

    def __init__(
        self,
        log_density: Callable[..., Array],
        bounds: Bounds,
        points: int = 8,
        data: object = None,
        routines: Sequence[Routine] = (),
    ) -> None:
        self.bounds, self._data = bounds, () if data is None else (resident(data),)
        self._functions = {True: self._differentiate(log_density), False: log_density}
        self._width, self._lock = routine_width(points), threading.Lock()
        self._guards = dict[tuple[str, bool], Guard[Program]]()
        self._start([climbing(len(bounds.lower)), *routines], gradient=True)

    def _differentiate(self, log_density: Callable[..., Array]) -> Callable[..., tuple[Array, Array]]:
        return jax.value_and_grad(log_density)

    def compile(self, routine: Routine, gradient: bool) -> Guard[Program]:
        """The program that has the routine. If none has, one more is compiled, in the background."""
        with self._lock:
            if (routine.name, gradient) not in self._guards:
                self._start([routine], gradient)
            return self._guards[routine.name, gradient]

    def _start(self, routines: list[Routine], gradient: bool) -> None:
        size, function = len(self.bounds.lower), jax.jit(self._functions[gradient])
        routines = list(dict.fromkeys([_evaluation(size, gradient), *routines]))
        stages = Stages(partial(_answer, function, self.bounds), np.zeros(size), np.int64(0), *self._data)

        def asked(position: Array, scale: Array, constants: list[Array], *data: object) -> list[Array]:
            everything = scale != Scale.WITHOUT_GRADIENT
            raw, value, slopes = stages(constants, position, scale, *data, everything=everything)
            return [jnp.where(everything, value, raw), slopes]

        def build(plain: bool) -> Program:
            answer = [np.zeros(()), np.zeros(size * gradient)]
            return Program(asked, answer, routines, self._width, stages.constants, self._data, plain)

        guard = Guard(self._functions[gradient], build, partial(_evaluate, gradient, Scale.NATURAL))
        for routine in routines:
            self._guards.setdefault((routine.name, gradient), guard)

    def given(self, data: object) -> "Target":
        """The same compiled density, on other data of the same shape."""
        other = copy(self)
        other._data = (resident(data),)
        return other

    def run(self, routine: Routine, items: Any, shared: Any, positions: Rows, gradient: bool = True) -> Any:
        """The routine's result for each item. A new program is first checked at the `positions`."""
        guard = self.compile(routine, gradient)
        if not guard.settled:
            guard.checked(self.bounds.constrain(positions), *self._data)
        return guard.program(routine, items, shared, self._data)

    def evaluate(self, theta: Rows, gradient: bool) -> tuple[Values, Rows]:
        """The raw values at rows on the natural scale, and the gradients if they are asked for."""
        program = self.compile(_evaluation(theta.shape[1], True), True).checked(theta, *self._data)
        scale = Scale.NATURAL if gradient else Scale.WITHOUT_GRADIENT
        values, gradients = _evaluate(True, scale, program, theta, *self._data)
        return values, gradients[:, : theta.shape[1] * gradient]

    def log_density(self, theta: Rows, gradient: bool = True) -> tuple[Values, Rows]:
        """Values and gradients on the natural scale: minus infinity and NaN where either is not finite."""
        return only_valid(*self.evaluate(theta, gradient))

    def unconstrained(self, position: Rows, gradient: bool = True, jacobian: bool = True) -> Points:
        """The same in unconstrained coordinates. Without the Jacobian, the mode is the natural scale's."""
        with np.errstate(over="ignore", invalid="ignore"):
            return to_unconstrained(
                lambda theta: self.log_density(theta, gradient), self.bounds, position, jacobian
            )

    def heights(self, position: Rows, jacobian: bool = True) -> Values:
        """The unconstrained values, in half the time that they take with their gradients."""
        return self.unconstrained(position, False, jacobian).value

    def objective(self, position: Rows, jacobian: bool = True) -> tuple[Values, Rows]:
        """The unconstrained values and gradients alone, as an optimiser takes them."""
        return self.unconstrained(position, jacobian=jacobian)[1:]


def _answer(
    function: Callable[..., Any], bounds: Bounds, position: Array, scale: Array, *data: object
) -> list[Array]:
    """The one place in a program where the density is computed: as it comes, and as it was asked for."""
    natural, raw = (scale == Scale.NATURAL) | (scale == Scale.WITHOUT_GRADIENT), list[Array]()

    def log_density(theta: Array) -> tuple[Array, Array]:
        found = function(jnp.where(natural, position, theta), *data)
        raw.extend(found if isinstance(found, tuple) else (found, theta[:0]))
        return only_valid(*raw)

    points = to_unconstrained(log_density, bounds, position, scale == Scale.UNCONSTRAINED)
    return [raw[0], *(jnp.where(natural, *pair) for pair in zip(raw, points[1:], strict=True))]


@cache
def _evaluation(size: int, gradient: bool) -> Routine:
    """From a count and so many points on the natural scale, to a row of value and gradient for each."""

    def run(ask: Ask, item: tuple[Array, Array], scale: Array) -> Array:
        def add(i: Array, rows: Array) -> Array:
            row = jnp.hstack(ask(item[1][i], scale))
            return lax.dynamic_update_index_in_dim(rows, row, i, 0)

        return lax.fori_loop(0, item[0], add, jnp.zeros((_ROWS, 1 + size * gradient)))

    return Routine("evaluate", run, (np.int64(0), np.zeros((_ROWS, size))), np.int64(0))


def _evaluate(
    gradient: bool, scale: Scale, program: Program, theta: Rows, *data: object
) -> tuple[Values, Rows]:
    """The points are dealt out to as many items as can run at once."""
    (count, size), lanes = theta.shape, int(np.prod(program.batched.lanes()))
    items = max(min(count, lanes), -(-count // _ROWS), 1)
    (slot, item), rows = np.divmod(np.arange(count), items), np.zeros((items, -(-count // items), size))
    rows[item, slot] = theta
    found = program(
        _evaluation(size, gradient), (np.bincount(item, minlength=items), rows), np.int64(scale), data
    )[item, slot]
    return found[:, 0], found[:, 1:]
