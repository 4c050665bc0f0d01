"""Window adaptation of the step size and the coordinates. The chains pool theirs after each window."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from dsgejax.inference.samplers.base import State, Task
from dsgejax.inference.samplers.coordinates import Coordinates, Tuning, centred, learn_coordinates
from dsgejax.inference.samplers.jumps import Jumps
from dsgejax.inference.samplers.markov import MarkovSampler
from dsgejax.inference.shapes import Draws, Matrix, Rows
from dsgejax.inference.target import Points

_WINDOW_ENDS = (0.05, 0.1, 0.16, 0.25, 0.4, 0.6, 0.8)
"""The shares of the warm-up after which the coordinates are learned again."""
_GAIN = 1.5
_NONLINEAR_FROM = 0.35
_RECENT = 0.65
"""The share of the draws so far that count. The earlier ones were still on their way in."""
_DRAWS = (400, 12)
"""The draws that they are learned from: so many, or so many for each parameter if that is more."""
_MORE_DRAWS = 2
"""So many times as many when the warm-up is taken up again."""
_BY_CHANCE = 8.0
"""A mean gradient tells of a wall if its square is well beyond so many times that of independent draws'."""
_WALL = 2.0
"""The precision that is added across a wall, in units of the square of the density's slope there."""


class WindowAdaptation(NamedTuple):
    log_steps: tuple[float, ...] = ()
    """The logs of the step sizes since the coordinates were last learned."""
    window: Float[np.ndarray, "draws 2 parameters"] | None = None
    """Recent positions, each with its gradient."""


def adapt_in_windows(
    sampler: MarkovSampler[WindowAdaptation],
    task: Task,
    state: State[WindowAdaptation],
    interval: int = 1,
    window_ends: Sequence[float] = _WINDOW_ENDS,
) -> Iterator[State[WindowAdaptation]]:
    """Each chain tunes its step size on its own through a chunk, and all go on from their geometric mean.

    The coordinates are learned over growing windows. An `interval` of transitions counts as one update.
    """
    length, chains = math.ceil(task.plan.warmup / interval) * interval, len(state.points.value)
    ends = [round(share * length) for share in window_ends]
    # Of many chains, a different few at each step.
    heard = min(chains, -(-3 * _draws_to_learn_from(state.tuning) // max(length, 1)))
    while (first := state.steps) < length:
        steps = min(first + sampler.chunk, length, *(end for end in ends if end > first))
        tuning, (log_steps, window), made = state.tuning, state.adaptation, np.arange(steps - first)
        gains = gain(len(log_steps) + made // interval) / interval
        state, trace = sampler.chains(task).advance(task, state, gains, sampler.acceptance)
        log_steps += tuple(trace["log_step"].mean(axis=0)[interval - 1 :: interval].tolist())
        tuning = tuning._replace(step_size=np.exp(log_steps[-1]))
        if steps <= max(ends, default=0):
            columns = made.repeat(heard)
            rows = (heard * (first + 1) + np.arange(len(columns))) % chains
            fresh = np.stack([trace[name][rows, columns] for name in ("position", "gradient")], axis=1)
            recent = fresh if window is None else np.concatenate([window, fresh])
            recent = recent[-heard * math.ceil(_RECENT * steps) :]
            if steps in ends:
                nonlinear = steps >= _NONLINEAR_FROM * length
                tuning, log_steps = learn(tuning, task.jumps, recent[:, 0], recent[:, 1], nonlinear), ()
            window = recent if steps < ends[-1] else None
        if steps >= length and steps not in ends:
            tuning = tuning._replace(step_size=np.exp(np.mean(log_steps[len(log_steps) // 3 :])))
        yield (state := state._replace(tuning=tuning, adaptation=WindowAdaptation(log_steps, window)))


def gain(updates: Int[np.ndarray, "..."] | int) -> Float[np.ndarray, "..."]:
    """Of stochastic approximation, after so many updates of the step size."""
    return _GAIN / np.sqrt(updates + 1)


def relearn(task: Task, tuning: Tuning, draws: Draws) -> Tuning:
    """From the draws of a whole run. They have lost their gradients, which cost far less than a draw."""
    rows = draws.reshape(-1, draws.shape[-1])
    most = _MORE_DRAWS * _draws_to_learn_from(tuning)
    points = task.target.unconstrained(rows[_evenly(len(rows), most)])
    valid = np.isfinite(points.value)  # rounding may have moved a draw onto its bound
    return learn(tuning, task.jumps, points.position[valid], points.gradient[valid], True, most)


def longer_warmup(steps: int) -> int:
    """After so many transitions, a length that leaves only the step size to tune: no window ends later."""
    return steps + min(steps // 6, 100)


def _evenly(length: int, most: int) -> Int[np.ndarray, " rows"]:
    return np.unique(np.linspace(0, length - 1, most).astype(int))


def learn(
    tuning: Tuning, jumps: Jumps | None, draws: Rows, gradients: Rows, nonlinear: bool, most: int = 0
) -> Tuning:
    """With the coordinates and the trajectories' duration that evenly spaced rows of these give."""
    rows = _evenly(len(draws), most or _draws_to_learn_from(tuning))
    draws, gradients = draws[rows], gradients[rows]
    labels = jumps.nearest(draws) if jumps else np.zeros(len(draws), int)
    tuning = learn_coordinates(tuning, draws, gradients, labels, nonlinear)
    coordinates = Coordinates.of(tuning)
    standard, _, slopes = coordinates.standardize(Points(draws, np.zeros(len(draws)), gradients))
    widest = (np.linalg.norm(centred(standard, labels), 2) ** 2 + 5) / (len(draws) + 5)
    # By chance alone, the widest of many directions looks wider by this factor (Marchenko and Pastur).
    chance = 1 + math.sqrt(draws.shape[1] / len(draws))
    tuning = tuning._replace(duration=max(np.sqrt(widest) / chance, min(np.sqrt(widest), 1.0)))
    return _along_wall(tuning, coordinates.root, slopes)


def _along_wall(tuning: Tuning, root: Matrix, slopes: Rows) -> Tuning:
    """With little room across a wall that the posterior presses against, since a trajectory turns back there.

    The mean of the standardized gradients is zero unless a wall cuts the density off, and then points at it.
    """
    pressure = slopes.mean(axis=0)
    if (strength := pressure @ pressure) < 1 + _BY_CHANCE * slopes.var(axis=0).sum() / len(slopes):
        return tuning
    normal = root @ pressure
    shrink = _WALL / (1 + _WALL * strength)
    return tuning._replace(covariance=tuning.covariance - shrink * np.outer(normal, normal))


def _draws_to_learn_from(tuning: Tuning) -> int:
    return max(_DRAWS[0], _DRAWS[1] * len(tuning.covariance))
