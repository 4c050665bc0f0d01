"""All that a run needs the compiled model for besides its draws, so that nothing later does."""

import numpy as np
import xarray as xr

from dsgejax.errors import warn
from dsgejax.estimation.densities import densities
from dsgejax.estimation.draws import recording_warnings
from dsgejax.estimation.evidence import evidence_group
from dsgejax.estimation.prior_mass import PriorMass, prior_mass
from dsgejax.estimation.result import draws_of, require_result
from dsgejax.estimation.same_density import CORRECTED, stored_gap
from dsgejax.estimation.solutions import WORKSPACE, PosteriorSolver, evenly_spaced, solutions_group
from dsgejax.estimation.stored import problem_of_run
from dsgejax.estimation.tvp.result import is_tvp_run
from dsgejax.inference.target import Target
from dsgejax.posterior.posterior import Posterior
from dsgejax.posterior.problem import Problem
from dsgejax.progress import stage

STORED_SOLUTIONS = (50, 400)
"""The fewest and the most draws at which a run keeps the solved model; between them, as fit the workspace."""
_MOST_DRAWS, _FEWEST_IN_A_CHAIN = 100_000, 20
"""A longer run is thinned for its evidence and its curves, so that their memory does not grow with it."""


def add_groups(
    result: xr.DataTree,
    problem: Problem,
    target: Target,
    progress: bool,
    solver: PosteriorSolver | None = None,
    mass: PriorMass | None = None,
) -> xr.DataTree:
    """A copy of the draws with the groups `evidence`, `densities` and `solutions`.

    Runs of one model can share the `solver` and the prior's `mass`.
    """
    result, rng = result.copy(), np.random.default_rng([result.attrs["seed"], 1])
    chains, length = result["sample_stats"]["lp"].shape
    step = -(-length // max(_MOST_DRAWS // chains, _FEWEST_IN_A_CHAIN))
    thinned = result.isel(draw=slice(None, None, step))
    with recording_warnings(result.attrs), stage("Evidence", show=progress):
        solver = solver or PosteriorSolver(problem)
        result["densities"] = densities(thinned, problem.priors, target)
        mass = mass or prior_mass(problem.priors, solver, rng)
        result["evidence"] = evidence_group(thinned, target, mass, rng)
        theta = draws_of(thinned)
        total = theta.shape[0] * theta.shape[1]
        count = min(total, int(np.clip(WORKSPACE // solver.size, *STORED_SOLUTIONS)))
        chain, draw = np.divmod(evenly_spaced(count, total), theta.shape[1])
        solutions = solutions_group(solver.solutions(theta[chain, draw]))
        result["solutions"] = solutions.assign(
            from_chain=("sample", chain), from_draw=("sample", draw * step)
        )
    return result


def is_complete(result: xr.DataTree) -> bool:
    return is_tvp_run(result) or {"evidence", "densities", "solutions"} <= set(result.children)


def complete_run(
    result: xr.DataTree, posterior: Posterior | None = None, *, progress: bool = False
) -> xr.DataTree:
    """Finish a run that was stopped after its draws were saved. Nothing is sampled.

    Args:
        result: The run, from `load_run`.
        posterior: By default it is rebuilt from the text and the data in the run. A model that has Python
            code in it cannot be, so pass its posterior.
        progress: Whether to show progress on standard error.

    Returns:
        The run with its marginal likelihood and the solved model at some draws. A complete run is returned
        as it is.

    Examples:
        >>> stopped = result.drop_nodes(["evidence", "densities", "solutions"])
        >>> "evidence" in dsgejax.complete_run(stopped, posterior).children
        True
    """
    require_result(result)
    if is_complete(result):
        return result
    hint = (
        "If the model has Python code in it, call complete_run(load_run(RUN), posterior) and save the result."
    )
    problem = problem_of_run(result, posterior, hint)
    with stage("Compiling", show=progress):
        target = Target(problem.density, problem.priors.bounds, data=problem.data)
        gap = stored_gap(result, problem, lambda theta: target.log_density(theta)[0], hint)
    if gap:
        result = _raised(result, gap)
    return add_groups(result, problem, target, progress)


def _raised(result: xr.DataTree, gap: float) -> xr.DataTree:
    """A copy in which every log density has gained a constant."""
    result = result.copy(deep=True)
    with recording_warnings(result.attrs):
        warn(f"{CORRECTED}, by a constant of {gap:.4f}. The draws stand, and the evidence has the new value.")
    for key in ("log_posterior", "laplace"):
        result["mode"].attrs[key] += gap
    for path in ("sample_stats/lp", "tempering/log_evidence", "modes/log_posterior", "modes/laplace"):
        if path.split("/")[0] in result.children:
            result[path].data += gap
    return result
