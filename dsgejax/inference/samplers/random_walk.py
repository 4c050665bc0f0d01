"""Random-walk Metropolis-Hastings."""

from collections.abc import Iterator

import numpy as np

from dsgejax.backend.parallel import WIDTH
from dsgejax.inference.samplers.adaptation import WindowAdaptation, adapt_in_windows
from dsgejax.inference.samplers.base import Adaptation, State, Task, Trace
from dsgejax.inference.samplers.coordinates import Tuning
from dsgejax.inference.samplers.markov import MarkovSampler
from dsgejax.inference.target import Density, Points


class RandomWalk(MarkovSampler[Adaptation]):
    needs_gradient = False
    stride, chunk = 20, 100
    draws = (10_000, 250_000)

    def kernel(
        self, density: Density, tuning: Tuning, points: Points, rng: np.random.Generator
    ) -> tuple[Points, Trace]:
        return walk(density, tuning, points, rng, self.stride)

    def first_step_size(self, size: int) -> float:
        return 2.38 / size**0.5

    def remedy(self, usual: str, more_draws: str) -> str:
        return f"{usual} The default sampler needs far fewer draws."


class RWMH(RandomWalk[WindowAdaptation]):
    """The proposal keeps the shape of the curvature at the mode. Only its scale is tuned."""

    name = "rwmh"
    adaptation_type = WindowAdaptation
    acceptance = 0.25

    def default_warmup(self, chains: int) -> int:
        return 5000

    def warm_up(self, task: Task, state: State[WindowAdaptation]) -> Iterator[State[WindowAdaptation]]:
        return adapt_in_windows(self, task, state, interval=self.chunk, window_ends=())


def walk(
    density: Density, tuning: Tuning, points: Points, rng: np.random.Generator, steps: int
) -> tuple[Points, Trace]:
    """The last points, and the positions, values and acceptance rates by chain and step.

    Most proposals are refused. So a few chains fill a group with their next proposals, all from where they
    stand, and drop those after the first that is taken. The draws are those of one proposal at a time.
    """
    (count, size), position, value = points.position.shape, points.position.copy(), points.value.copy()
    ahead, chains = np.arange(max(1, WIDTH // count)), np.arange(count)
    root = tuning.step_size * np.linalg.cholesky(tuning.covariance)
    moves, bars = rng.normal(size=(count, steps, size)) @ root.T, -rng.exponential(size=(count, steps))
    # What a call writes beyond a chain's first move is written again by the next.
    positions, (values, ratios) = np.empty_like(moves), np.empty((2, count, steps))
    done = np.zeros(count, int)
    while len(rows := chains[done < steps]):
        chain, step = rows[:, None], np.minimum(done[rows, None] + ahead, steps - 1)
        proposed = position[chain] + moves[chain, step]
        heights = density.unconstrained(proposed.reshape(-1, size), gradient=False).value.reshape(step.shape)
        ratios[chain, step] = ratio = heights - value[chain]
        taken = bars[chain, step] < ratio
        positions[chain, step] = np.where(taken[..., None], proposed, position[chain])
        values[chain, step] = np.where(taken, heights, value[chain])
        last = np.where(taken, step, step[:, -1:]).min(axis=1)
        position[rows], value[rows], done[rows] = positions[rows, last], values[rows, last], last + 1
    trace = {"position": positions, "value": values, "acceptance_rate": np.exp(np.minimum(ratios, 0))}
    return Points(position, value, points.gradient), trace
