"""The former mutable chains, for the tests and the benchmark that still use them."""

from typing import Any

from dsgejax.inference.samplers.base import Problem, State
from dsgejax.inference.samplers.coordinates import Tuning


class Chains:
    points: Any

    def __init__(self, kernel: Any, density: Any, count: int, gaussians: Any, rng: Any) -> None:
        self.sampler, self.rng, covariance = kernel.sampler, rng, gaussians[0][1]
        if hasattr(density, "at"):
            density.unconstrained = density.at
        self.problem = Problem(density, density, gaussians, self.sampler.plan(count, None, None, None, 0))
        self.tuning = Tuning(self.sampler.first_step_size(len(covariance)), covariance)

    def start(self) -> None:
        self.points = self.sampler.init(self.problem, self.rng).points

    @property
    def state(self) -> State[Any]:
        return State(
            self.points, self.tuning, self.sampler.adaptation_type(), 0, self.rng.bit_generator.state
        )

    def take(self, state: State[Any]) -> None:
        self.points, self.tuning, _, _, self.rng.bit_generator.state = state

    def advance(self, steps: int | None = None) -> Any:
        target, jumps = self.problem.target, self.problem.jumps
        state, trace = self.sampler.advance(target, jumps, self.state, steps or self.sampler.chunk)
        self.take(state)
        return trace
