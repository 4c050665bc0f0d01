"""Metropolis-adjusted microcanonical Hamiltonian Monte Carlo (Robnik, Cohn-Gordon and Seljak 2025).

The particle keeps its speed, and the gradient only turns it. All chains take the same number of steps,
so none waits for another. This is blackjax's `adjusted_mclmc` with its isokinetic leapfrog, and two
additions: each chain's step is jittered, and a trajectory that meets a wall, such as the edge of
determinacy, turns back instead of being lost.
"""

from collections.abc import Iterator

import numpy as np

from dsgejax.inference.samplers.base import Trace
from dsgejax.inference.samplers.coordinates import Coordinates, Tuning
from dsgejax.inference.samplers.hamiltonian import HamiltonianSampler, trajectory_warnings
from dsgejax.inference.samplers.isokinetic import start_trajectory
from dsgejax.inference.samplers.markov import one_draw
from dsgejax.inference.samplers.trajectories import TrajectoryTarget, integrate
from dsgejax.inference.target import Density, Points, choose

_MOST_STEPS = 96
_DURATION = 1.5
"""Of the mean trajectory, in standard deviations: about a quarter of an orbit."""
_JITTER = 0.3


class MCLMC(HamiltonianSampler):
    name = "mclmc"
    acceptance = 0.9
    draws = (250, 20_000)
    target_type = TrajectoryTarget

    def default_warmup(self, chains: int) -> int:
        return 60 + 320 // chains

    def kernel(
        self, density: Density, tuning: Tuning, points: Points, rng: np.random.Generator
    ) -> tuple[Points, Trace]:
        (count, size), coordinates = points.position.shape, Coordinates(tuning)
        mean = min(_DURATION * tuning.duration / tuning.step_size, _MOST_STEPS / 1.5)
        steps = max(1, int(mean * rng.uniform(0.5, 1.5) + rng.random()))
        time = tuning.step_size * rng.uniform(1 - _JITTER, 1 + _JITTER, size=(count,))
        velocity = rng.normal(size=(count, size))
        if size > 1:
            velocity *= np.sqrt(size / np.vecdot(velocity, velocity))[:, None]

        start = coordinates.standardize(points)
        trajectory = start_trajectory(start, velocity, time)
        end, turned, _, kinetic, moved, diverged = integrate(density, coordinates, trajectory, steps)
        rate = np.where(moved & ~diverged, np.exp(np.minimum(0, end.value - (kinetic + start.value))), 0.0)
        statistics = {"acceptance_rate": rate, "diverging": diverged, "n_steps": np.full(count, steps)}
        accepted = rng.random(count) < rate
        velocity = np.where(accepted[:, None], turned, velocity)
        statistics["energy"] = np.vecdot(velocity, velocity) / 2 - np.where(accepted, end.value, start.value)
        return one_draw(choose(accepted, coordinates.unstandardize(end), points), statistics)

    def warnings(self, trace: Trace) -> Iterator[str]:
        cause = "The posterior may have a narrow neck that the chains miss."
        return trajectory_warnings(trace, trace["n_steps"] >= _MOST_STEPS * 0.9, cause)
