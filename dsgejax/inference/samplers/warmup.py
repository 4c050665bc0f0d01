"""How the chains' steps are tuned. All chains share one tuning, and inform it."""

import math
from collections.abc import Iterator

import numpy as np

from dsgejax.inference.samplers.adaptive import adapt
from dsgejax.inference.samplers.chains import Chains
from dsgejax.inference.samplers.coordinates import Frame, centred, learn_coordinates
from dsgejax.inference.target import Points

_WINDOW_ENDS = (0.05, 0.1, 0.16, 0.25, 0.4, 0.6, 0.8)
"""The shares of the warm-up after which the coordinates are learned again."""
_BENT_FROM = 0.35
_RECENT = 0.65
"""The share of the draws so far that count. The earlier ones were still on their way in."""
_DRAWS = (400, 12)
"""The draws that they are learned from: so many, or so many for each parameter if that is more."""


def warm_up(chains: Chains, length: int) -> Iterator[str]:
    """Tune the step size by stochastic approximation, and the coordinates over growing windows.

    It yields a note after each update. The chains then hold all that is needed to go on.
    """
    kernel, memory = chains.kernel, chains.memory
    if kernel.adaptive:
        yield from adapt(chains, length)
        return
    stride = 1 if kernel.gradient else kernel.chunk
    ends = [round(share * length) for share in _WINDOW_ENDS] if kernel.gradient else []
    # Of many chains, a different few at each step.
    heard = min(chains.count, -(-3 * draws_to_learn_from(chains) // max(length, 1)))
    while chains.steps < length:
        log_steps = tune_step(chains, chains.advance(stride)["acceptance_rate"].mean())
        if chains.steps <= max(ends, default=0):
            rows = (heard * chains.steps + np.arange(heard)) % chains.count
            fresh = np.stack([chains.points.position[rows], chains.points.gradient[rows]], axis=1)
            window = np.concatenate([memory.pop("window", fresh[:0]), fresh])
            window = window[-heard * math.ceil(_RECENT * chains.steps) :]
            if chains.steps in ends:
                learn(chains, window[:, 0], window[:, 1], bent=chains.steps >= _BENT_FROM * length)
            if chains.steps < ends[-1]:
                memory["window"] = window
        if chains.steps >= length and chains.steps not in ends:
            chains.tuning = chains.tuning._replace(
                step_size=np.exp(np.mean(log_steps[len(log_steps) // 3 :]))
            )
        yield f"{chains.count} chains of {chains.steps} steps"


def tune_step(chains: Chains, acceptance: float) -> list[float]:
    """Move the step size toward the kernel's acceptance rate. Gives its logs since the last coordinates."""
    log_steps = chains.memory.setdefault("log_steps", [])
    change = 1.5 * (acceptance - chains.kernel.acceptance) / np.sqrt(len(log_steps) + 1)
    log_steps.append(float(np.log(chains.tuning.step_size) + change))
    chains.tuning = chains.tuning._replace(step_size=np.exp(log_steps[-1]))
    return log_steps


def draws_to_learn_from(chains: Chains) -> int:
    return max(_DRAWS[0], _DRAWS[1] * len(chains.tuning.covariance))


def learn(chains: Chains, draws: np.ndarray, gradients: np.ndarray, bent: bool) -> None:
    """Set the coordinates and the trajectories' duration from evenly spaced rows of these."""
    rows = np.unique(np.linspace(0, len(draws) - 1, draws_to_learn_from(chains)).astype(int))
    draws, gradients = draws[rows], gradients[rows]
    basins = chains.jumps.nearest(draws) if chains.jumps else np.zeros(len(draws))
    tuning = learn_coordinates(chains.tuning, draws, gradients, basins, bent)
    standard = Frame(chains.density, tuning).enter(Points(draws, np.zeros(len(draws)), gradients)).position
    widest = (np.linalg.norm(centred(standard, basins), 2) ** 2 + 5) / (len(draws) + 5)
    chains.tuning = tuning._replace(duration=np.sqrt(widest))
    chains.memory.pop("log_steps", None)
