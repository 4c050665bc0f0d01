"""What the two Hamiltonian samplers share: their warm-up, and what they warn of."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool

from dsgejax.inference.samplers.adaptation import WindowAdaptation, adapt_in_windows, relearn
from dsgejax.inference.samplers.base import Plan, State, Task, Trace
from dsgejax.inference.samplers.markov import MarkovSampler
from dsgejax.inference.shapes import Draws

DIVERGENT = 1000
"""An error in the energy that ends a trajectory."""
STATISTICS: dict[str, type] = {"acceptance_rate": float, "diverging": bool, "n_steps": np.int64}
_RETUNINGS = 4


class HamiltonianSampler(MarkovSampler[WindowAdaptation]):
    needs_gradient = True
    adaptation_type = WindowAdaptation
    chunk = 64

    def first_step_size(self, size: int) -> float:
        return size**-0.25

    def warm_up(self, task: Task, state: State[WindowAdaptation]) -> Iterator[State[WindowAdaptation]]:
        return adapt_in_windows(self, task, state)

    def plan(
        self, chains: int | None, draws: int | None, ess: int | None, warmup: int | None, seed: int
    ) -> Plan:
        plan = super().plan(chains, draws, ess, warmup, seed)
        return plan._replace(retunings=_RETUNINGS) if warmup is None else plan

    def retune(self, task: Task, state: State[WindowAdaptation], draws: Draws) -> State[WindowAdaptation]:
        return state._replace(tuning=relearn(task, state.tuning, draws), adaptation=WindowAdaptation())


def trajectory_warnings(trace: Trace, longest: Bool[np.ndarray, "chains draws"], cause: str) -> Iterator[str]:
    """`longest` has the transitions that reached the limit of a trajectory; `cause` explains divergences."""
    if (share := trace["diverging"].mean()) > 0.01:
        yield f"{share:.0%} of the transitions diverged. {cause} Compare with --sampler rwmh."
    if (share := longest.mean()) > 0.1:
        yield (
            f"{share:.0%} of the transitions reached the longest trajectory, which is slow but not wrong. "
            "Look for parameters that the data hardly tell apart, or try a longer --warmup."
        )
