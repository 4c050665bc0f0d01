"""L-BFGS from many starts at once, each kept in its own basin.

Each start climbs on the device for a stretch of evaluations. Between stretches, the host gives up those
that have no hope. The line search is not optax's, since it must back away from points without a density.
"""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from dsgejax.backend.routines import Routine
from dsgejax.inference.bijection import Scale
from dsgejax.inference.shapes import Ask, Mask, Rows, Values, Vector

if TYPE_CHECKING:
    from dsgejax.inference.target import Target

Objective = Callable[[Rows], tuple[Values, Rows]]
"""From points, one to a row, to values and gradients. Minus infinity marks a point to back away from."""
_Numbers = Int[np.ndarray, " some"]

_MEMORY = 60
_MAX_EVALUATIONS = 2000
_MAX_TRIALS = 20
_FIRST_STEP, _LONG_STEP = 0.05, 2.0
"""The limit on a step starts short, since a long first step can land in another basin, and then doubles."""
_TOUCHING = 1e-5
"""A start is blocked if a step this short still meets a point without a density."""
_STRETCH, _PATIENCE, _FAR_BELOW = 30, 20, 30.0
"""Every 30 evaluations, a start is given up if 20 such stretches would leave it 30 below the best."""
_NEAR = 2e-3
"""A climb is near its top once a step promises no more. The last digits would take half as long again."""
_NUDGE = 1e-10
_SAME_HEIGHT, _SAME_PLACE, _DIP = 0.05, 0.15, 1e-3


class Optima(NamedTuple):
    position: Rows
    value: Values
    converged: Bool[np.ndarray, " points"]
    blocked: Bool[np.ndarray, " points"]
    """Whether it ended against an edge, beyond which there is no density."""


class _Memory(NamedTuple):
    """The last steps s and the changes y of the negative gradient, the newest first."""

    s: Float[Array, "steps parameters"]
    y: Float[Array, "steps parameters"]
    used: Array

    def add(self, s: Array, y: Array) -> "_Memory":
        """A step along which the density is not concave clears the memory."""
        used = jnp.where(s @ y > 1e-200, jnp.minimum(self.used + 1, len(self.s)), 0)
        return _Memory(jnp.vstack([s, self.s[:-1]]), jnp.vstack([y, self.y[:-1]]), used)

    def direction(self, gradient: Array) -> Array:
        """By the two-loop recursion. With no memory it is the gradient, cut to a length of one.

        It starts from a diagonal matrix, since parameters differ in scale a thousandfold. The root of the
        ratio of the steps' squares to those of the gradient's changes estimates each one's variance. That
        estimate is noisy, so its root is taken again.
        """
        curvatures = jnp.sum(self.s * self.y, axis=1)
        weights = jnp.where(np.arange(len(self.s)) < self.used, 1 / curvatures, 0)
        steps, changes = (jnp.sum(weights[:, None] * x**2, axis=0) + 1e-150 for x in (self.s, self.y))
        diagonal = jnp.sqrt(jnp.sqrt(steps / changes))

        def backward(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            alpha = self.s[k] @ carry[0] / curvatures[k]
            return carry[0] - alpha * self.y[k], lax.dynamic_update_index_in_dim(carry[1], alpha, k, 0)

        def forward(done: Array, q: Array) -> Array:
            k = self.used - 1 - done
            return q + (alphas[k] - self.y[k] @ q / curvatures[k]) * self.s[k]

        q, alphas = lax.fori_loop(0, self.used, backward, (gradient, jnp.zeros(len(self.s))))
        first = jnp.maximum(jnp.sqrt(gradient @ gradient), 1)
        q /= jnp.where(self.used > 0, self.y[0] * diagonal @ self.y[0] / curvatures[0], first)
        return lax.fori_loop(0, self.used, forward, q * diagonal)


class _Climb(NamedTuple):
    """One start and its line search. On the host, each array has a leading axis of starts."""

    position: Any
    value: Any
    gradient: Any
    memory: _Memory
    direction: Any
    step: Any
    too_short: Any
    too_long: Any
    trials: Any
    limit: Any
    """Of a step's largest element."""
    blocked: Any
    reviewed: Any
    """The value at the last review."""
    rough: Any
    """Whether it is to pause once it is near its top."""

    def slopes(self) -> tuple[Any, Any]:
        """What the next step promises to gain, and the gradient's largest element."""
        return (self.gradient * self.direction).sum(axis=-1), abs(self.gradient).max(axis=-1)

    def converged(self) -> Any:
        """A search that rounding error has stopped is as good as one that met the tolerance."""
        gain, steepest = self.slopes()
        # That error may also have cleared the memory, without which a step's promise means nothing.
        cleared = (self.memory.used == 0) & ~self.rough & ~self.blocked
        return ((gain < 1e-5) | cleared) & (steepest < 0.1)

    def active(self) -> Any:
        gain, steepest = self.slopes()
        unfinished = (
            (gain > _NEAR) | (self.value == -np.inf) | ~self.rough & ((gain > 1e-9) | (steepest > 1e-3))
        )
        return unfinished & (self.trials < _MAX_TRIALS) & ~self.blocked


def _start(position: Vector) -> _Climb:
    """Its first trial is a step of no length, which finds the value and the gradient."""
    zero, count, lowest = np.zeros_like(position), np.int64(0), np.float64(-np.inf)
    past = np.zeros((min(_MEMORY, 2 * len(position) + 2), len(position)))
    step, short, long, limit = np.array([0.0, 0.0, np.inf, _FIRST_STEP / 2])
    memory = _Memory(past, past, count)  # type: ignore[arg-type]
    return _Climb(
        position, lowest, zero + 1, memory, zero, step, short, long, count, limit, np.False_, lowest, np.True_
    )


def _try_step(objective: Callable[[Array], tuple[Array, Array]], now: _Climb) -> _Climb:
    """Accept the trial point if it meets the weak Wolfe conditions, or else bisect."""
    move = now.step * now.direction
    value, gradient = objective(now.position + move)
    slope, length = now.gradient @ now.direction, jnp.abs(move).max()
    longest = now.limit / jnp.abs(now.direction).max()
    rises = value >= now.value + 1e-4 * now.step * slope
    steep, full = gradient @ now.direction > 0.9 * slope, now.step >= longest
    bracketed = jnp.isfinite(now.too_long)
    now = now._replace(
        blocked=jnp.isneginf(value) & (length < _TOUCHING),
        reviewed=jnp.where(jnp.isneginf(now.value), value, now.reviewed),
    )

    def bisect() -> _Climb:
        short, long = jnp.where(rises, now.step, now.too_short), jnp.where(rises, now.too_long, now.step)
        step = jnp.where(jnp.isinf(long), jnp.minimum(3 * now.step, longest), short + (long - short) / 3)
        return now._replace(step=step, too_short=short, too_long=long, trials=now.trials + 1)

    def accept() -> _Climb:
        doubled = jnp.where(steep & full, 2 * length, jnp.minimum(2 * now.limit, _LONG_STEP))
        limit = jnp.where(steep & bracketed, length, doubled)
        memory = now.memory.add(move, now.gradient - gradient)
        direction = memory.direction(gradient)
        step = jnp.minimum(1.0, limit / jnp.abs(direction).max())
        line = direction, step, 0.0, np.inf, 0
        return _Climb(now.position + move, value, gradient, memory, *line, limit, *now[-3:])

    # Beside a wall, such as the edge of determinacy, the slope may never flatten: take what there is.
    return lax.cond(rises & (~steep | full | bracketed | (now.trials >= 4)), accept, bisect)


def _stretch(ask: Ask, climb: _Climb, shared: tuple[Array, Array]) -> _Climb:
    unit, scale = shared

    def objective(scaled: Array) -> tuple[Array, Array]:
        value, gradient = ask(scaled * unit, scale)
        return value, gradient * unit

    return lax.while_loop(
        lambda carry: (carry[0] < _STRETCH) & carry[1].active(),
        lambda carry: (carry[0] + 1, _try_step(objective, carry[1])),
        (0, climb),
    )[1]


@cache
def climbing(size: int) -> Routine:
    return Routine("climb", _stretch, _start(np.zeros(size)), (np.ones(size), np.int64(0)))


def maximize(
    target: "Target",
    starts: Rows,
    unit: Vector,
    scale: Scale,
    report: Callable[[int, float], None],
    best: float = -np.inf,
) -> Optima:
    """Climb from each start, at which the density must be finite. Positions are in multiples of `unit`.

    A start that creeps along far below the others, or below a `best` that is known, is given up. The first
    never is. Of those that near the same top, only one goes on to it.
    """
    climbs = jax.tree.map(lambda *x: np.stack(x), *map(_start, np.asarray(starts, float)))
    rows, leaders = np.arange(len(starts)), np.arange(len(starts))

    def heights(scaled: Rows) -> Values:
        return target.heights(scaled * unit, scale == Scale.UNCONSTRAINED)

    with np.errstate(all="ignore"):  # far in a tail, a gradient may overflow
        for evaluations in range(_STRETCH, _MAX_EVALUATIONS + _STRETCH, _STRETCH):
            some = jax.tree.map(lambda x, rows=rows: x[rows], climbs)
            some = target.run(climbing(len(unit)), some, (unit, np.int64(scale)), some.position * unit)
            if scale == Scale.UNCONSTRAINED:
                some = _without_noise(heights, some, rows > 0, best)
            report(evaluations, best := max(best, some.value.max()))
            for whole, part in zip(*map(jax.tree.leaves, (climbs, some)), strict=True):
                whole[rows] = part
            paused = some.rough & ~some.active() & ~some.blocked & np.isfinite(some.value)
            _follow(heights, climbs, rows[paused], leaders)
            climbs.reviewed[rows], gained = some.value, some.value - some.reviewed
            hopeful = (some.value + _PATIENCE * gained > best - _FAR_BELOW) | paused | (rows == 0)
            stalled = ~some.rough & (gained < 1e-8)  # rounding error hides the way
            if not len(rows := rows[climbs.active()[rows] & hopeful & ~stalled]):
                break
        converged = climbs.converged() & np.isfinite(climbs.value)
    ends = Optima(climbs.position, climbs.value, converged, climbs.blocked & ~converged)
    return Optima(*(x[leaders] for x in ends))


def _without_noise(heights: Callable[[Rows], Values], climbs: _Climb, doubted: Mask, best: float) -> _Climb:
    """End the climbs whose new record is rounding error, as far in the tails it can be by thousands.

    Such a value changes altogether when the position does in its last digits. One side may be beyond an edge.
    """
    values, trials = climbs.value.copy(), climbs.trials.copy()
    while values[top := values.argmax()] > best + 1 and doubted[top]:
        beside = heights(climbs.position[top] + np.array([[-_NUDGE], [_NUDGE]]))
        changes = np.abs(beside - values[top])[np.isfinite(beside)]
        if np.all(changes < 0.01 + 1e-6 * abs(values[top])):
            break
        values[top], trials[top] = -np.inf, _MAX_TRIALS
    return climbs._replace(value=values, trials=trials)


def _follow(heights: Callable[[Rows], Values], climbs: _Climb, paused: _Numbers, leaders: _Numbers) -> None:
    """Let each paused climb go on, unless one beside it does, and the density has no dip between them."""
    for row in sorted(paused, key=lambda row: (row > 0, -climbs.value[row])):
        gaps = np.abs(climbs.position - climbs.position[row]).max(axis=1)
        level = ~climbs.rough & (np.abs(climbs.value - climbs.value[row]) < _SAME_HEIGHT)
        nearest = np.where(level, gaps, np.inf).argmin()
        if row > 0 and level[nearest] and gaps[nearest] < _SAME_PLACE:
            leaders[row] = nearest
        else:
            climbs.rough[row] = False
    if (led := paused[leaders[paused] != paused]).size:
        lower = np.minimum(climbs.value[led], climbs.value[leaders[led]])
        apart = led[~(heights((climbs.position[led] + climbs.position[leaders[led]]) / 2) >= lower - _DIP)]
        leaders[apart], climbs.rough[apart] = apart, False
