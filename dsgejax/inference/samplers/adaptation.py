"""Window adaptation of the step size and the coordinates. All chains share one tuning, and inform it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dsgejax.inference.samplers.base import State, Task
from dsgejax.inference.samplers.coordinates import Coordinates, Tuning, centred, learn_coordinates
from dsgejax.inference.samplers.jumps import Jumps
from dsgejax.inference.samplers.markov import MarkovSampler
from dsgejax.inference.shapes import Rows
from dsgejax.inference.target import Points

_WINDOW_ENDS = (0.05, 0.1, 0.16, 0.25, 0.4, 0.6, 0.8)
"""The shares of the warm-up after which the coordinates are learned again."""
_NONLINEAR_FROM = 0.35
_RECENT = 0.65
"""The share of the draws so far that count. The earlier ones were still on their way in."""
_DRAWS = (400, 12)
"""The draws that they are learned from: so many, or so many for each parameter if that is more."""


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
    """Tune the step size after each `interval` of transitions, and the coordinates over growing windows."""
    length, chains = task.plan.warmup, len(state.points.value)
    ends = [round(share * length) for share in window_ends]
    # Of many chains, a different few at each step.
    heard = min(chains, -(-3 * _draws_to_learn_from(state.tuning) // max(length, 1)))
    while state.steps < length:
        state, trace = sampler.advance(task.target, task.jumps, state, interval)
        points, tuning, (log_steps, window), steps, _ = state
        tuning, log_steps = tune_step(tuning, log_steps, trace["acceptance_rate"].mean() - sampler.acceptance)
        if steps <= max(ends, default=0):
            rows = (heard * steps + np.arange(heard)) % chains
            fresh = np.stack([points.position[rows], points.gradient[rows]], axis=1)
            recent = fresh if window is None else np.concatenate([window, fresh])
            recent = recent[-heard * math.ceil(_RECENT * steps) :]
            if steps in ends:
                nonlinear = steps >= _NONLINEAR_FROM * length
                tuning, log_steps = learn(tuning, task.jumps, recent[:, 0], recent[:, 1], nonlinear), ()
            window = recent if steps < ends[-1] else None
        if steps >= length and steps not in ends:
            tuning = tuning._replace(step_size=np.exp(np.mean(log_steps[len(log_steps) // 3 :])))
        yield (state := state._replace(tuning=tuning, adaptation=WindowAdaptation(log_steps, window)))


def tune_step(
    tuning: Tuning, log_steps: tuple[float, ...], excess: float
) -> tuple[Tuning, tuple[float, ...]]:
    """One step of stochastic approximation, from the `excess` of the acceptance rate over its target."""
    log_step = float(np.log(tuning.step_size) + 1.5 * excess / np.sqrt(len(log_steps) + 1))
    return tuning._replace(step_size=np.exp(log_step)), (*log_steps, log_step)


def learn(tuning: Tuning, jumps: Jumps | None, draws: Rows, gradients: Rows, nonlinear: bool) -> Tuning:
    """With the coordinates and the trajectories' duration that evenly spaced rows of these give."""
    rows = np.unique(np.linspace(0, len(draws) - 1, _draws_to_learn_from(tuning)).astype(int))
    draws, gradients = draws[rows], gradients[rows]
    labels = jumps.nearest(draws) if jumps else np.zeros(len(draws), int)
    tuning = learn_coordinates(tuning, draws, gradients, labels, nonlinear)
    standard = Coordinates(tuning).standardize(Points(draws, np.zeros(len(draws)), gradients)).position
    widest = (np.linalg.norm(centred(standard, labels), 2) ** 2 + 5) / (len(draws) + 5)
    return tuning._replace(duration=np.sqrt(widest))


def _draws_to_learn_from(tuning: Tuning) -> int:
    return max(_DRAWS[0], _DRAWS[1] * len(tuning.covariance))
