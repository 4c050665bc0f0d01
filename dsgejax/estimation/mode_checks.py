"""Finished chains against the modes: did they miss one, or find higher ground than the search did?"""

from typing import NamedTuple

import numpy as np

from dsgejax.errors import collecting, warn
from dsgejax.estimation.mode import default_starts
from dsgejax.inference.diagnostics.missed_mass import Missed, missed_modes, unknown_modes, visited_modes
from dsgejax.inference.optimize.mode_warnings import contrast
from dsgejax.inference.optimize.modes import GlobalMode
from dsgejax.inference.optimize.search import find_global_mode
from dsgejax.inference.samplers.base import Trace
from dsgejax.inference.target import Target
from dsgejax.posterior.problem import Problem
from dsgejax.progress import Report, stage

_ABOVE_THE_MODE, _BEST_DRAWS = 0.5, 8
_MOST_DRAWS, _FEWEST_IN_A_CHAIN = 20_000, 20
"""A longer run is thinned for the check."""


class Review(NamedTuple):
    mode: GlobalMode
    """With all the modes that are now known."""
    missed: list[Missed]
    warnings: list[str]


def thinned(trace: Trace, name: str) -> np.ndarray:
    chains, length = trace["lp"].shape
    return trace[name][:, :: -(-length // max(_MOST_DRAWS // chains, _FEWEST_IN_A_CHAIN))]


def review_modes(
    problem: Problem,
    target: Target,
    mode: GlobalMode,
    trace: Trace,
    converged: bool,
    seed: int,
    progress: bool,
) -> Review:
    """It depends on the draws and the seed alone, so a resumed run comes to the same.

    Only chains that would be called `converged` are held against a new look at the prior's whole range.
    """
    heights, bounds, missed = trace["lp"], target.bounds, []
    excess, leads = heights.max() - mode.log_density, []
    if excess > _ABOVE_THE_MODE:
        best = np.unravel_index(np.argsort(-heights, axis=None)[:_BEST_DRAWS], heights.shape)
        leads += list(trace["theta"][best])
    with stage("Other modes", show=progress and bool(converged or leads)) as report, collecting() as said:
        if converged:
            theta, rng = thinned(trace, "theta"), np.random.default_rng([seed, 2, len(mode.gaussians)])
            rows, starts = theta.reshape(-1, theta.shape[-1]), default_starts(problem) * 3 // 4
            new = unknown_modes(
                target, problem.priors, problem.solvable, mode.gaussians, rows, starts, rng, report
            )
            position = bounds.unconstrain(theta)
            values = thinned(trace, "lp") + bounds.log_slopes(position).sum(axis=-1)
            missed = missed_modes(target, mode.gaussians, new, position, values, rng)
            leads += [bounds.constrain(centre) for centre, _ in new]
        if leads or not mode.modes:  # an earlier checkpoint has no list of them
            mode = _sought_again(problem, target, mode, leads, report)
        report(0, note="the chains missed one" if missed else "the chains missed none" * converged)
        _warn_of_higher_draw(excess, heights.max() - mode.log_density)
    return Review(mode, missed, said)


def modes_of_slow_chains(
    problem: Problem, target: Target, mode: GlobalMode, trace: Trace, report: Report
) -> Review:
    """With any modes that the chains have entered, and that they mix slowly for want of jumps to."""
    with collecting() as said:
        starts, draws = default_starts(problem) // 3, thinned(trace, "theta")
        if new := visited_modes(target, problem.solvable, mode.gaussians, draws, starts, report):
            leads = [target.bounds.constrain(centre) for centre, _ in new]
            mode = _sought_again(problem, target, mode, leads, report)
    return Review(mode, [], said)


def _sought_again(
    problem: Problem, target: Target, mode: GlobalMode, leads: list[np.ndarray], report: Report
) -> GlobalMode:
    known = [target.bounds.constrain(centre) for centre, _ in mode.gaussians]
    points = np.array([problem.solvable, *known, *leads])
    return find_global_mode(
        target, problem.names, points, len(points), report, problem.priors, own_start=True
    )


def _warn_of_higher_draw(before: float, now: float) -> None:
    if now > _ABOVE_THE_MODE:
        warn(
            f"a draw has a log density {now:.1f} above that of the mode that was found, so that mode is not "
            "the highest, and its standard errors and Laplace value do not hold."
        )
    elif before > _ABOVE_THE_MODE:
        warn(
            f"a draw lay {before:.1f} in log density above the mode that was first found, so the mode was "
            "sought again from the best draws. With several modes, the Laplace value is a poor guide."
        )


def describe_missed(problem: Problem, missed: list[Missed], trace: Trace) -> str:
    """How much they hold, and where the heaviest is, against the chains' means."""
    draws = thinned(trace, "theta").reshape(-1, len(problem.names))
    centre = problem.priors.bounds.constrain(missed[0].centre)
    where = contrast(problem.names, centre, draws.mean(axis=0), draws.std(axis=0))
    share, visited = np.sum([(each.share, each.visited) for each in missed], axis=0)
    all_of_them, first = ("a mode", "It") if len(missed) == 1 else (f"{len(missed)} modes", "The heaviest")
    return (
        f"{all_of_them} with about {share:.0%} of the mass had {visited:.0%} of the draws. "
        f"{first} has {where} in the draws."
    )


def advice_on(missed: Missed) -> str:
    if missed.known:
        return "Jumps to it fail. Try --sampler smc, or estimate each mode apart, within bounds."
    return (
        "Start afresh with those values by --set, which keeps that mode in the search, or try --sampler smc."
    )
