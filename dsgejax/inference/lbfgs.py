"""L-BFGS from many starts at once.

optax supplies the directions. The line search is a state machine that asks for one point from each
start at a time, so the objective stays outside this compiled code and its compilation can be shared.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points, one to a row, to values and gradients. Minus infinity marks a point to back away from."""

_DIRECTIONS = optax.scale_by_lbfgs(memory_size=60)
_MAX_EVALUATIONS = 2000
_MAX_TRIALS = 20
_LONGEST_STEP = 2.0


class Peaks(NamedTuple):
    position: np.ndarray
    value: np.ndarray
    converged: np.ndarray


class _Search(NamedTuple):
    position: Array
    value: Array
    gradient: Array
    memory: Any
    direction: Array
    step: Array
    too_short: Array
    too_long: Array
    trials: Array


def maximize(objective: Objective, starts: np.ndarray, report: Callable[[int, float], None]) -> Peaks:
    """Climb from each start, at which the objective must be finite."""
    values, gradients = objective(starts)
    search = _begin(starts, values, gradients)
    for evaluation in range(_MAX_EVALUATIONS):
        position, value, gradient, direction, step, trials = map(
            np.asarray, (*search[:3], search.direction, search.step, search.trials)
        )
        gain = np.sum(gradient * direction, axis=1)
        active = ((gain > 1e-9) | (np.abs(gradient).max(axis=1) > 1e-3)) & (trials < _MAX_TRIALS)
        report(evaluation, value.max())
        if not active.any():
            break
        values, gradients = value.copy(), gradient.copy()
        values[active], gradients[active] = objective((position + step[:, None] * direction)[active])
        search = _advance(search, values, gradients, active)
    # A search that rounding error has stopped is as good as one that met the tolerance.
    return Peaks(position, value, (gain < 1e-5) & (np.abs(gradient).max(axis=1) < 0.1))


def _line_from(position: Array, value: Array, gradient: Array, memory: Any) -> _Search:
    descent, memory = _DIRECTIONS.update(-gradient, memory, position)
    direction = -jnp.asarray(descent)
    step = jnp.minimum(1.0, _LONGEST_STEP / jnp.abs(direction).max())
    return _Search(
        position,
        value,
        gradient,
        memory,
        direction,
        step,
        jnp.zeros(()),
        jnp.full((), jnp.inf, float),
        jnp.zeros((), int),
    )


@jax.jit
@jax.vmap
def _begin(position: Array, value: Array, gradient: Array) -> _Search:
    """A search whose first trial, of length zero, is accepted and starts the first line."""
    zero = jnp.zeros(())
    return _Search(
        position,
        value,
        gradient,
        _DIRECTIONS.init(position),
        gradient,
        zero,
        zero,
        zero,
        jnp.full((), 4, int),
    )


@jax.jit
@jax.vmap
def _advance(search: _Search, value: Array, gradient: Array, active: Array) -> _Search:
    """Accept the trial point if it meets the weak Wolfe conditions, or else bisect."""

    def choose(condition: Array, first: Any, second: Any) -> Any:
        return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)

    slope, new_slope = search.gradient @ search.direction, gradient @ search.direction
    rises = value >= search.value + 1e-4 * search.step * slope
    # Beside a wall, such as the edge of determinacy, the slope may never flatten: take what there is.
    accepted = rises & ((new_slope <= 0.9 * slope) | (search.trials >= 4))
    memory = choose(new_slope < slope, search.memory, _DIRECTIONS.init(search.position))
    moved = _line_from(search.position + search.step * search.direction, value, gradient, memory)

    too_short = jnp.where(rises, search.step, search.too_short)
    too_long = jnp.where(rises, search.too_long, search.step)
    step = jnp.where(jnp.isinf(too_long), 3 * search.step, too_short + (too_long - too_short) / 3)
    retried = search._replace(step=step, too_short=too_short, too_long=too_long, trials=search.trials + 1)
    return choose(active, choose(accepted, moved, retried), search)
