"""What the Markov chain samplers share: their start, their chunks and their lengths."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from jax import Array

from dsgejax.backend.parallel import WIDTH
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.diagnostics.convergence import MIN_ESS, superchains
from dsgejax.inference.samplers.base import CHAINS, Adaptation, Plan, Sampler, State, Task, Trace
from dsgejax.inference.samplers.coordinates import Tuning
from dsgejax.inference.samplers.jumps import Jumps, log_masses
from dsgejax.inference.target import Density, Points, Target, choose

_DISPERSION = 1.5
"""Chains start this much wider than the density around its mode, so that R-hat can tell."""
_WORTH_A_CHAIN = 3.0
"""Chains start at the modes whose log mass is within this of the largest."""
_GROWTH = 1.12
"""Between two looks at the diagnostics, the chains grow by this factor."""
_SHORTEST = 20
_Carried = TypeVar("_Carried", bound=NamedTuple)


class MarkovSampler(Sampler[Adaptation]):
    """A subclass gives its kernel, its warm-up and its defaults."""

    acceptance: float
    """The rate that the step size is tuned toward."""
    chunk: int
    """Transitions in one `step`."""
    stride: int = 1
    """Transitions in one call of `kernel`. Jumps between modes are tried before each."""
    draws: tuple[int, int]
    """The fewest and the most draws of each of the default chains, when they run until they converge."""
    target_type: type[Target] = Target

    @abstractmethod
    def kernel(
        self, density: Density, tuning: Tuning, points: Points, rng: np.random.Generator
    ) -> tuple[Points, Trace]: ...

    @abstractmethod
    def first_step_size(self, size: int) -> float:
        """About the best for a Gaussian of that dimension."""

    @abstractmethod
    def default_warmup(self, chains: int) -> int: ...

    def init(self, task: Task, rng: np.random.Generator) -> State[Adaptation]:
        covariance = task.gaussians[0][1]
        tuning = Tuning(self.first_step_size(len(covariance)), covariance)
        points = _dispersed(task, self.needs_gradient, rng)
        return State(points, tuning, self.adaptation_type(), 0, rng.bit_generator.state)

    def step(self, task: Task, state: State[Adaptation]) -> tuple[State[Adaptation], Trace]:
        return self.advance(task.target, task.jumps, state, self.chunk)

    def advance(
        self, density: Density, jumps: Jumps | None, state: State[_Carried], steps: int
    ) -> tuple[State[_Carried], Trace]:
        """So many transitions at the state's tuning."""
        points, rng, traces = state.points, state.generator(), []
        with np.errstate(all="ignore"):  # a trajectory may overflow, and is then refused
            for _ in range(steps // self.stride):
                if jumps:
                    points = jumps.move(density, points, rng)
                points, trace = self.kernel(density, state.tuning, points, rng)
                traces.append(trace)
        steps = state.steps + len(traces) * self.stride
        joined = {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in traces[0]}
        return state._replace(points=points, steps=steps, rng=rng.bit_generator.state), joined

    def plan(self, chains: int, draws: int | None, ess: int | None, warmup: int | None, seed: int) -> Plan:
        warmup = self.default_warmup(chains) if warmup is None else warmup
        return Plan(self.name, chains, draws, ess, warmup, seed)

    def lengths(self, plan: Plan) -> list[int]:
        fewest, most = self.draws
        looks = [max(_SHORTEST, fewest * CHAINS // max(plan.chains, CHAINS))]
        while looks[-1] < (limit := most * math.ceil(plan.target_ess / MIN_ESS)):
            looks.append(min(limit, 10 * math.ceil(looks[-1] * _GROWTH / 10)))
        return looks

    def compile(self, log_density: Callable[..., Array], bounds: Bounds, data: object, plan: Plan) -> Target:
        """A random walk of few chains looks ahead to fill a whole group of points."""
        points = max(plan.chains, WIDTH // 2 if self.needs_gradient else WIDTH)
        target = self.target_type(log_density, bounds, points, data)
        target.compile(self.needs_gradient)
        return target


def one_draw(points: Points, statistics: dict[str, np.ndarray]) -> tuple[Points, Trace]:
    """What a kernel returns for a single transition, from its statistics by chain."""
    row = {"position": points.position, "value": points.value} | statistics
    return points, {name: values[:, None] for name, values in row.items()}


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
