"""The No-U-Turn sampler (Hoffman and Gelman 2014), with Betancourt's (2017) multinomial choice.

The chains grow their trees together, a leaf at a time, and those that have stopped are not evaluated.
"""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Bool

from dsgejax.inference.samplers.base import Trace
from dsgejax.inference.samplers.coordinates import Coordinates, Tuning
from dsgejax.inference.samplers.hamiltonian import DIVERGENT, HamiltonianSampler, trajectory_warnings
from dsgejax.inference.samplers.markov import one_draw
from dsgejax.inference.shapes import Rows
from dsgejax.inference.target import Density, Points, choose

_MAX_TREE_DEPTH = 8


def _turning(first: Rows, last: Rows, total: Rows) -> Bool[np.ndarray, " points"]:
    """For a stretch with these momenta at its ends, and this sum of momenta."""
    span = total - (first + last) / 2
    return (np.vecdot(first, span) <= 0) | (np.vecdot(last, span) <= 0)


class _Trees:
    """One trajectory for each chain, with the point that has been chosen from it so far."""

    def __init__(
        self, density: Callable[[Rows], Points], start: Points, step_size: float, rng: np.random.Generator
    ) -> None:
        self.density, self.step_size, self.rng, self.chosen = density, step_size, rng, start
        self.total = rng.normal(size=start.position.shape)
        self.ends = np.stack([[start.position, self.total, start.gradient]] * 2)
        self.first_energy = self.energy = np.vecdot(self.total, self.total) / 2 - start.value
        count = len(start.value)
        self.log_weight, self.acceptance = np.zeros(count), np.zeros(count)
        self.steps, self.depth = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.growing, self.diverged = np.ones(count, bool), np.zeros(count, bool)

    def double(self, depth: int) -> None:
        """Add 2^depth leaves on a random side. They are dropped if they diverge or turn among themselves."""
        rows = np.arange(len(self.steps))
        side = self.rng.integers(2, size=len(rows))
        time = self.step_size * (2.0 * side[:, None] - 1)
        position, momentum, gradient = self.ends[side, :, rows].swapaxes(0, 1).copy()
        chosen, energy, log_weight = self.chosen, self.energy, np.full(len(rows), -np.inf)
        total, opened = np.zeros_like(momentum), {}
        self.depth += self.growing
        for leaf in range(2**depth):
            momentum = momentum + time / 2 * gradient
            position, value, gradient = (
                position + time * momentum,
                np.zeros(len(rows)),
                np.zeros_like(gradient),
            )
            _, value[self.growing], gradient[self.growing] = self.density(position[self.growing])
            momentum = momentum + time / 2 * gradient
            error = np.vecdot(momentum, momentum) / 2 - value - self.first_energy
            self.steps += self.growing
            self.diverged |= self.growing & ~(error < DIVERGENT)
            self.growing &= ~self.diverged
            self.acceptance += np.where(self.growing, np.exp(np.minimum(0, -error)), 0)

            log_weight = np.logaddexp(log_weight, -error)
            taken = -self.rng.exponential(size=len(rows)) <= -error - log_weight
            chosen = choose(taken, Points(position, value, gradient), chosen)
            energy = np.where(taken, self.first_energy + error, energy)

            total, before = total + momentum, total
            for length in (2**level for level in range(1, depth + 1)):
                if leaf % length == 0:
                    opened[length] = momentum, before
                elif (leaf + 1) % length == 0:
                    self.growing &= ~_turning(opened[length][0], momentum, total - opened[length][1])
            if not self.growing.any():
                return

        taken = self.growing & (-self.rng.exponential(size=len(rows)) < log_weight - self.log_weight)
        self.chosen, self.energy = choose(taken, chosen, self.chosen), np.where(taken, energy, self.energy)
        self.log_weight, self.total = np.logaddexp(self.log_weight, log_weight), self.total + total
        self.ends[side, :, rows] = np.stack([position, momentum, gradient], axis=1)
        self.growing &= ~_turning(self.ends[0, 1], self.ends[1, 1], self.total)


class NUTS(HamiltonianSampler):
    name = "nuts"
    acceptance = 0.8
    draws = (300, 5000)

    def default_warmup(self, chains: int) -> int:
        return 150

    def kernel(
        self, density: Density, tuning: Tuning, points: Points, rng: np.random.Generator
    ) -> tuple[Points, Trace]:
        coordinates = Coordinates(tuning)
        start = coordinates.standardize(points)
        trees = _Trees(coordinates.of(density), start, tuning.step_size, rng)
        for depth in range(_MAX_TREE_DEPTH):
            if trees.growing.any():
                trees.double(depth)
        moved = (trees.chosen.position != start.position).any(axis=1)
        statistics = {
            "acceptance_rate": trees.acceptance / trees.steps,
            "diverging": trees.diverged,
            "energy": trees.energy,
            "n_steps": trees.steps,
            "tree_depth": trees.depth,
        }
        return one_draw(choose(moved, coordinates.unstandardize(trees.chosen), points), statistics)

    def warnings(self, trace: Trace) -> Iterator[str]:
        cause = (
            "Either the posterior reaches the edge of the region with a unique stable solution or of a prior "
            "restriction, which is harmless, or it has a narrow neck that the chains may miss."
        )
        return trajectory_warnings(trace, trace["tree_depth"] >= _MAX_TREE_DEPTH, cause)
