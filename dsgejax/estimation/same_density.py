"""Whether what a checkpoint or a run stored of the log density still holds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from dsgejax.errors import InputError, warn
from dsgejax.estimation.result import draws_of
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


def stored_gap(
    result: xr.DataTree, problem: Problem, log_density: Callable[[np.ndarray], np.ndarray], hint: str
) -> float:
    """Refuse a run of another density. The answer is its `constant_gap`, which is usually zero.

    `log_density` is the problem's, for rows of parameters.
    """
    heights = result["sample_stats"]["lp"].to_numpy()
    probed = np.arange(8) % len(heights), np.linspace(0, heights.shape[1] - 1, 8).astype(int)
    again = log_density(draws_of(result)[probed])
    if np.allclose(again, heights[probed], rtol=1e-6, atol=1e-4):
        return 0.0
    if (gap := constant_gap(problem, again, heights[probed])) is None:
        otherwise = f", or {CORRECTED}" * was_corrected(problem)
        raise InputError(
            f"the posterior is not the one that the run sampled{otherwise}: its density differs", hint=hint
        )
    return gap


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
