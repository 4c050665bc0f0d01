"""The adaptive random-walk Metropolis-Hastings sampler that Stata's `bayes:` runs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dsgejax.inference.samplers.base import State, Task
from dsgejax.inference.samplers.coordinates import Tuning
from dsgejax.inference.samplers.random_walk import INTERVAL, RandomWalk
from dsgejax.inference.shapes import Draws

_ALPHA, _BETA = 0.75, 0.8
_FEWEST_UPDATES = 5
_TOLERANCE = 0.01
_MOVES = 10
"""The accepted moves, for each parameter, that an estimate of the covariance waits for."""


class BurnIn(NamedTuple):
    rate: float | None = None
    """The moving average of the acceptance rate."""
    pending: Draws | None = None
    """Draws with too few moves for a covariance so far."""
    settled: bool = False


class AdaptiveRandomWalk(RandomWalk[BurnIn]):
    name = "adaptive"
    adaptation_type = BurnIn
    acceptance = 0.234

    def default_warmup(self, chains: int) -> int:
        return 2500

    def warm_up(self, task: Task, state: State[BurnIn]) -> Iterator[State[BurnIn]]:
        """Propose from N(θ, ρ²Σ). After each interval, with its acceptance rate a and its covariance S:

            AR ← (1 - α) AR + α a     ρ ← ρ exp β (Φ⁻¹(AR / 2) - Φ⁻¹(TAR / 2))     Σ ← (1 - β) Σ + β S

        The target TAR is 0.234, or 0.44 for one parameter (Gelman, Gilks and Roberts 1997). The updates stop
        once AR is near it, and always with the burn-in, so the kept draws come from one fixed kernel.

        Unlike Stata's, the chains pool their draws, and S takes in several intervals if one has too few moves
        for it: the covariance of a few moves is singular, and Σ would collapse toward it.
        """
        size = len(state.tuning.covariance)
        goal = self.acceptance if size > 1 else 0.44
        while state.steps < task.plan.warmup:
            state, trace = self.chains(task).draw(task, state, INTERVAL)
            (scale, covariance, *_), (rate, pending, settled) = state.tuning, state.adaptation
            rate = (1 - _ALPHA) * (goal if rate is None else rate) + _ALPHA * trace["acceptance_rate"].mean()
            if state.steps > _FEWEST_UPDATES * INTERVAL and abs(rate - goal) < _TOLERANCE:
                settled = True
            if not settled:
                scale *= np.exp(_BETA * (ndtri(max(rate, 1e-6) / 2) - ndtri(goal / 2)))
                fresh = trace["position"]
                pending = fresh if pending is None else np.concatenate([pending, fresh], axis=1)
                if np.diff(pending, axis=1).any(axis=-1).sum() >= _MOVES * size:
                    sampled = np.atleast_2d(np.cov(pending.reshape(-1, size), rowvar=False))
                    covariance, pending = (1 - _BETA) * covariance + _BETA * sampled, None
            state = state._replace(
                tuning=Tuning(scale, covariance), adaptation=BurnIn(rate, pending, settled)
            )
            yield state

    def warmup_note(self, state: State[BurnIn]) -> str:
        return f"acceptance rate {state.adaptation.rate:.3f}"
