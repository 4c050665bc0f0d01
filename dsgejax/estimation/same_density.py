"""Whether what a checkpoint or a run stored of the log density still holds."""

from typing import Any

import numpy as np

from dsgejax.errors import warn
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.inference.target import Points, Target
from dsgejax.posterior.problem import Problem

CORRECTED = "the diffuse likelihood of this model was corrected since the run began"


def was_corrected(problem: Problem) -> bool:
    """Whether an earlier release may have computed its likelihood with another constant."""
    return problem.options.get("lik_init") == 3


def constant_gap(problem: Problem, now: np.ndarray, stored: np.ndarray) -> float | None:
    """The constant that a diffuse likelihood has gained since, if that is all of the difference.

    Draws of the earlier density are then draws of this one.
    """
    gaps = now - stored
    if was_corrected(problem) and problem.model.spec.text and np.isfinite(gaps).all() and np.ptp(gaps) < 1e-6:
        return float(gaps.mean())
    return None


def check_density(problem: Problem, target: Target, store: Checkpoint) -> None:
    """Refuse a checkpoint of another density, or bring its state up to date if only a constant differs.

    A model written in Python has no text to compare. Another release or machine rounds differently.
    """
    state = store.state
    heights = target.log_density(state["probes"])[0]
    if np.allclose(heights, state["heights"], rtol=1e-9, atol=1e-5):
        return
    gap = None
    if "chains" in state and not state["particles"]:
        points = Points(*state["chains"]["points"])
        now = np.append(heights, target.objective(points.position)[0])
        gap = constant_gap(problem, now, np.append(state["heights"], points.value))
    if gap is None:
        otherwise = f", or {CORRECTED}" * was_corrected(problem)
        raise store.refusal(f"the model or its data changed{otherwise}: the density differs")
    warn(f"{CORRECTED}, by a constant of {gap:.4f}. The draws stand, and the run goes on with the new value.")
    peak = state["peak"]
    peak |= {"log_density": peak["log_density"] + gap, "laplace": peak["laplace"] + gap, "modes": ()}
    state["heights"], state["chains"]["points"] = heights, points._replace(value=points.value + gap)
    state["corrections"] = [*state.get("corrections", []), [store.rows("lp"), gap]]


def correct_heights(heights: np.ndarray, state: dict[str, Any]) -> None:
    """Add each such constant to the draws, by chain, that were stored before it."""
    for rows, gap in state.get("corrections", []):
        heights[:, :rows] += gap
