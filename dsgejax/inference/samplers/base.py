"""What a sampler is: pure functions from one immutable state to the next."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import xarray as xr
from jax import Array

from dsgejax.inference.diagnostics.convergence import MIN_ESS
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.coordinates import SinhArcsinh, Tuning
from dsgejax.inference.samplers.jumps import Gaussian, Jumps
from dsgejax.inference.shapes import Draws
from dsgejax.inference.target import Points, Target

CHAINS = 4
Trace = dict[str, np.ndarray]
"""Arrays by chain and draw: `position`, `value`, and the kernel's statistics under ArviZ's names."""
Adaptation = TypeVar("Adaptation", bound=NamedTuple)
"""What a sampler's warm-up carries from one update to the next."""


class Plan(NamedTuple):
    """What a run is asked to do."""

    sampler: str
    chains: int
    draws: int | None
    ess: int | None
    warmup: int
    seed: int
    particles: int = 0
    """In each population of sequential Monte Carlo."""
    retunings: int = 0
    """How often the warm-up may still be taken up again. Each time, `warmup` grows."""

    @property
    def target_ess(self) -> int:
        return self.ess or MIN_ESS


@dataclass(frozen=True)
class Task:
    """All that stays the same while a sampler runs."""

    target: Target
    priors: Priors
    gaussians: Sequence[Gaussian]
    """One around each known mode, the highest first."""
    plan: Plan

    @cached_property
    def jumps(self) -> Jumps | None:
        return Jumps(self.gaussians) if len(self.gaussians) > 1 else None


class State(NamedTuple, Generic[Adaptation]):
    """All that changes while a sampler runs. The chains share one tuning."""

    points: Points
    tuning: Tuning
    adaptation: Adaptation
    steps: int
    """The transitions of each chain so far, with those of the warm-up."""
    rng: Mapping[str, Any]
    """The state of NumPy's bit generator."""

    def generator(self) -> np.random.Generator:
        """A new one, so that drawing from it leaves this state as it is."""
        rng = np.random.default_rng(0)
        rng.bit_generator.state = self.rng
        return rng

    def stored(self) -> dict[str, Any]:
        """As format 1 has it: `Points` and `Tuning` by position, the adaptation by name without defaults."""
        defaults = self.adaptation._field_defaults
        memory = {
            name: value
            for name, value in self.adaptation._asdict().items()
            if name not in defaults or value is not defaults[name]
        }
        state = {"points": self.points, "tuning": self.tuning, "memory": memory}
        return state | {"steps": self.steps, "rng": self.rng}


class Sampler(Protocol[Adaptation]):
    """`init`, `warm_up` and `step` do the sampling. The other members tell a run what differs by sampler."""

    name: str
    needs_gradient: bool
    adaptation_type: Callable[..., Adaptation]
    least_warmup: int = 0

    def init(self, task: Task, rng: np.random.Generator) -> State[Adaptation]:
        """The chains at their start. The state's random numbers go on from where this leaves `rng`."""

    def warm_up(self, task: Task, state: State[Adaptation]) -> Iterator[State[Adaptation]]:
        """The state after each update that is still to come. Any of them can be saved and resumed."""

    def step(self, task: Task, state: State[Adaptation], most: int) -> tuple[State[Adaptation], Trace]:
        """One chunk of draws: if it can be cut, at most so many a chain. The cuts do not change the draws."""

    def plan(
        self, chains: int | None, draws: int | None, ess: int | None, warmup: int | None, seed: int
    ) -> Plan:
        """The user's choices, with this sampler's defaults."""

    def lengths(self, plan: Plan) -> list[int]:
        """The draws a chain at which a run toward its target ESS is looked at. The last is its limit."""

    def compile(self, log_density: Callable[..., Array], priors: Priors, data: object, plan: Plan) -> Target:
        """A target that has this sampler's chains. Any other must compile the density again for them."""

    def retune(self, task: Task, state: State[Adaptation], draws: Draws) -> State[Adaptation]:
        """With a tuning that is learned from these unconstrained draws. Only if its plans allow retunings."""
        return state

    def warmup_stage(self, plan: Plan) -> tuple[str, int | None]:
        """The title of the warm-up's progress bar, and its number of steps if that is known."""
        return "Warm-up", plan.warmup

    def warmup_note(self, state: State[Adaptation]) -> str:
        return f"{len(state.points.value)} chains of {state.steps} steps"

    def groups(self, state: State[Adaptation]) -> dict[str, xr.Dataset]:
        """What this sampler alone adds to a stored run."""
        return {}

    def warnings(self, trace: Trace) -> Iterator[str]:
        """What the statistics of its transitions show to be amiss."""
        return iter(())

    def remedy(self, usual: str, more_draws: str) -> str:
        """For a run that has not converged, given the usual advice and the option that asks for enough."""
        return usual


def restore(sampler: Sampler[Adaptation], stored: Mapping[str, Any]) -> State[Adaptation]:
    """The reverse of `State.stored`. A checkpoint gives tuples back as lists."""
    tuning = Tuning(*stored["tuning"])
    tuning = tuning._replace(transform=tuning.transform and SinhArcsinh(*tuning.transform))
    memory = {name: tuple(x) if isinstance(x, list) else x for name, x in stored["memory"].items()}
    adaptation = sampler.adaptation_type(**memory)
    return State(Points(*stored["points"]), tuning, adaptation, stored["steps"], stored["rng"])
