"""What the Markov chain samplers share: their start, their chunks and their lengths."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np
from jax import Array

from dsgejax.backend.parallel import lanes_to_fill
from dsgejax.inference.diagnostics.convergence import MIN_ESS, superchains
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.base import CHAINS, Adaptation, Plan, Sampler, State, Task, Trace
from dsgejax.inference.samplers.chain import Chains, Kernel
from dsgejax.inference.samplers.coordinates import Tuning
from dsgejax.inference.samplers.jumps import log_masses
from dsgejax.inference.target import Points, Target, choose

_DISPERSION = 1.5
"""Chains start this much wider than the density around its mode, so that R-hat can tell."""
_WORTH_A_CHAIN = 3.0
"""Chains start at the modes whose log mass is within this of the largest."""
_GROWTH = 1.12
"""Between two looks at the diagnostics, the chains grow by this factor."""
_SHORTEST = 20
_MOST_DRAWS = 25_600
"""Of all the chains in one chunk, so that many chains take little memory."""


class MarkovSampler(Sampler[Adaptation]):
    """A subclass gives its kernel, its warm-up and its defaults."""

    kernel: Kernel
    acceptance: float
    """The rate that the step size is tuned toward."""
    chunk: int
    """The most transitions in one call to the device."""
    draws: tuple[int, int]
    """The fewest and the most draws of each of the default chains, when they run until they converge."""

    @abstractmethod
    def first_step_size(self, size: int) -> float:
        """About the best for a Gaussian of that dimension."""

    @abstractmethod
    def default_warmup(self, chains: int) -> int: ...

    def init(self, task: Task, rng: np.random.Generator) -> State[Adaptation]:
        task.target.compile(self.chains(task).routine, self.needs_gradient)
        covariance = task.gaussians[0][1]
        tuning = Tuning(self.first_step_size(len(covariance)), covariance)
        points = _dispersed(task, self.needs_gradient, rng)
        return State(points, tuning, self.adaptation_type(), 0, rng.bit_generator.state)

    def chains(self, task: Task) -> Chains:
        return _chains(self, len(task.target.bounds.lower))

    def step(self, task: Task, state: State[Adaptation], most: int) -> tuple[State[Adaptation], Trace]:
        room = max(_MOST_DRAWS // len(state.points.value), 1)
        return self.chains(task).draw(task, state, min(most, self.chunk, room))

    def plan(
        self, chains: int | None, draws: int | None, ess: int | None, warmup: int | None, seed: int
    ) -> Plan:
        chains = chains or max(CHAINS, lanes_to_fill())
        warmup = self.default_warmup(chains) if warmup is None else warmup
        return Plan(self.name, chains, draws, ess, warmup, seed)

    def lengths(self, plan: Plan) -> list[int]:
        fewest, most = self.draws
        looks = [max(_SHORTEST, fewest * CHAINS // max(plan.chains, CHAINS))]
        while looks[-1] < (limit := most * math.ceil(plan.target_ess / MIN_ESS)):
            looks.append(min(limit, 10 * math.ceil(looks[-1] * _GROWTH / 10)))
        return looks

    def compile(self, log_density: Callable[..., Array], priors: Priors, data: object, plan: Plan) -> Target:
        """A random walk has a program of its own, with the value alone."""
        routine = _chains(self, len(priors.names)).routine
        target = Target(log_density, priors.bounds, plan.chains, data, [routine] * self.needs_gradient)
        target.compile(routine, self.needs_gradient)
        return target


@cache
def _chains(sampler: MarkovSampler[Adaptation], size: int) -> Chains:
    return Chains(sampler.kernel, size, sampler.chunk)


def _dispersed(task: Task, gradient: bool, rng: np.random.Generator) -> Points:
    """For each chain a random point around a mode, drawn in toward it until it is plausible.

    They take the heavy modes in turn: if the jumps between those fail, R-hat then shows it.
    The chains of a superchain start together, as nested R-hat requires.
    """
    centres, covariances = (np.array(each) for each in zip(*task.gaussians, strict=True))
    target, groups, size = task.target, superchains(task.plan.chains), centres.shape[1]
    heights = target.unconstrained(centres, gradient).value
    masses = log_masses(heights, task.gaussians)
    heavy = np.argsort(-masses)[: np.sum(masses > masses.max() - _WORTH_A_CHAIN)]
    homes = np.resize(heavy, groups.max() + 1)
    noise, centres = rng.normal(size=(len(homes), size)), centres[homes]
    offsets = _DISPERSION * np.einsum("pij,pj->pi", np.linalg.cholesky(covariances)[homes], noise)
    floor = heights[homes] - 10 - 2 * _DISPERSION**2 * size
    points = target.unconstrained(centres + offsets, gradient)
    while (low := ~(points.value > floor)).any():
        offsets *= -0.7
        points = choose(low, target.unconstrained(centres + offsets, gradient), points)
    return Points(*(x[groups] for x in points))
