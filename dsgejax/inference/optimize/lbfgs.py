"""L-BFGS from many starts at once, each kept in its own basin.

The line search asks for one point from each start at a time, so the objective gets whole batches. It runs in
NumPy: the number of starts changes from one climb to the next, and compiled code would not serve them all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from dsgejax.inference.shapes import Rows, Values

Objective = Callable[[Rows], tuple[Values, Rows]]
"""From points, one to a row, to values and gradients. Minus infinity marks a point to back away from."""

_MEMORY = 60
_MAX_EVALUATIONS = 2000
_MAX_TRIALS = 20
_FIRST_STEP, _LONG_STEP = 0.05, 2.0
"""The limit on a step starts short, since a long first step can land in another basin, and then doubles."""
_TOUCHING = 1e-5
"""A start is blocked if a step this short still meets a point without a density."""
_REVIEW, _PATIENCE, _FAR_BELOW = 30, 20, 30.0
"""Every 30 evaluations, a start is given up if 20 such stretches would leave it 30 below the best."""


class Optima(NamedTuple):
    position: Rows
    value: Values
    converged: Bool[np.ndarray, " points"]
    blocked: Bool[np.ndarray, " points"]
    """Whether it ended against an edge, beyond which there is no density."""


class _Memory:
    """For each start, its last steps s and the changes y of the negative gradient, the newest first."""

    def __init__(self, count: int, size: int) -> None:
        length = min(_MEMORY, 2 * size + 2)
        self.s, self.y = np.zeros((2, length, count, size))
        self.rho = np.zeros((length, count))

    def add(self, rows: Int[np.ndarray, " points"], s: Rows, y: Rows) -> None:
        """A step along which the density is not concave clears the memory."""
        curvature = np.vecdot(s, y)
        concave = curvature > 1e-200
        for past, new in ((self.s, s), (self.y, y), (self.rho, 1 / np.where(concave, curvature, 1.0))):
            past[1:, rows], past[0, rows] = past[:-1, rows], new
        self.rho[:, rows[~concave]] = 0

    def direction(self, rows: Int[np.ndarray, " points"], gradient: Rows) -> Rows:
        """By the two-loop recursion. With no memory it is the gradient, cut to a length of one."""
        rho = self.rho[:, rows]
        used = np.count_nonzero(rho.any(axis=1))
        s, y, q = self.s[: used or 1, rows], self.y[: used or 1, rows], gradient.copy()
        weighted, alphas = rho[: len(s), :, None] * s, []
        for k in range(used):
            alphas.append(np.vecdot(weighted[k], q))
            q -= alphas[k][:, None] * y[k]
        first = np.maximum(np.linalg.norm(gradient, axis=1), 1)
        q /= np.where(rho[0] > 0, rho[0] * np.vecdot(y[0], y[0]), first)[:, None]
        for k in reversed(range(used)):
            q += (alphas[k] - rho[k] * np.vecdot(y[k], q))[:, None] * s[k]
        return q


class _Climbs:
    """The state of every start's line search."""

    def __init__(self, objective: Objective, starts: Rows) -> None:
        self.position, count = np.array(starts, float), len(starts)
        self.value, self.gradient = (np.array(x) for x in objective(starts))
        self.memory, self.direction = _Memory(*starts.shape), np.zeros(starts.shape)
        self.step, self.too_short, self.too_long, self.trials, self.longest = np.zeros((5, count))
        self.limit, self.blocked = np.full(count, _FIRST_STEP), np.zeros(count, bool)
        self._begin_lines(np.arange(count))

    def _begin_lines(self, rows: Int[np.ndarray, " points"]) -> None:
        self.direction[rows] = direction = self.memory.direction(rows, self.gradient[rows])
        self.longest[rows] = self.limit[rows] / np.abs(direction).max(axis=1)
        self.step[rows] = np.minimum(1.0, self.longest[rows])
        self.too_short[rows], self.too_long[rows], self.trials[rows] = 0, np.inf, 0

    def advance(self, objective: Objective, rows: Int[np.ndarray, " points"]) -> None:
        """Accept each trial point if it meets the weak Wolfe conditions, or else bisect."""
        step, direction, longest = self.step[rows], self.direction[rows], self.longest[rows]
        move = step[:, None] * direction
        value, gradient = objective(self.position[rows] + move)
        slope, length = np.vecdot(self.gradient[rows], direction), np.abs(move).max(axis=1)
        rises = value >= self.value[rows] + 1e-4 * step * slope
        steep, full = np.vecdot(gradient, direction) > 0.9 * slope, step >= longest
        bracketed = np.isfinite(self.too_long[rows])
        # Beside a wall, such as the edge of determinacy, the slope may never flatten: take what there is.
        accepted = rises & (~steep | full | bracketed | (self.trials[rows] >= 4))
        self.blocked[rows] = np.isneginf(value) & (length < _TOUCHING)

        self.too_short[rows] = short = np.where(rises, step, self.too_short[rows])
        self.too_long[rows] = long = np.where(rises, self.too_long[rows], step)
        self.step[rows] = np.where(np.isinf(long), np.minimum(3 * step, longest), short + (long - short) / 3)
        self.trials[rows] += 1

        doubled = np.where(steep & full, 2 * length, np.minimum(2 * self.limit[rows], _LONG_STEP))
        taken = rows[accepted]
        if taken.size:
            self.limit[taken] = np.where(steep & bracketed, length, doubled)[accepted]
            self.memory.add(taken, move[accepted], self.gradient[taken] - gradient[accepted])
            self.position[taken] += move[accepted]
            self.value[taken], self.gradient[taken] = value[accepted], gradient[accepted]
            self._begin_lines(taken)


def maximize(
    objective: Objective, starts: Rows, report: Callable[[int, float], None], best: float = -np.inf
) -> Optima:
    """Climb from each start, at which the objective must be finite.

    A start that creeps along far below the others, or below a `best` that is known, is given up. The first
    never is.
    """
    with np.errstate(all="ignore"):  # far in a tail, a gradient may overflow
        climbs, active = _Climbs(objective, starts), np.ones(len(starts), bool)
        reviewed = climbs.value.copy()
        for evaluation in range(1, _MAX_EVALUATIONS + 1):
            gain, steepest = np.vecdot(climbs.gradient, climbs.direction), np.abs(climbs.gradient).max(axis=1)
            active &= ((gain > 1e-9) | (steepest > 1e-3)) & (climbs.trials < _MAX_TRIALS) & ~climbs.blocked
            report(evaluation, best := max(best, climbs.value.max()))
            if evaluation % _REVIEW == 0:
                hopeful = climbs.value + _PATIENCE * (climbs.value - reviewed) > best - _FAR_BELOW
                active[1:] &= hopeful[1:]
                reviewed = climbs.value.copy()
            if not active.any():
                break
            climbs.advance(objective, np.flatnonzero(active))
    # A search that rounding error has stopped is as good as one that met the tolerance.
    converged = (gain < 1e-5) & (steepest < 0.1)
    return Optima(climbs.position, climbs.value, converged, climbs.blocked & ~converged)
