"""A whole estimation: the draws, and then all that needs the compiled model, so that nothing later does."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.densities import densities
from dsgejax.analysis.evidence import evidence_group
from dsgejax.analysis.prior_mass import prior_mass
from dsgejax.analysis.solutions import WORKSPACE, Solver
from dsgejax.errors import DsgeError, InputError, warn
from dsgejax.inference.progress import stage
from dsgejax.inference.surface import Surface
from dsgejax.model.loading import model_from_text
from dsgejax.posterior.estimation import recording_warnings, sample_posterior
from dsgejax.posterior.posterior import Posterior
from dsgejax.posterior.result import draws_of, names_of, periods_of

STORED_SOLUTIONS = (50, 400)
"""The fewest and the most draws at which a run keeps the solved model; between them, as fit the workspace."""


def estimate(
    posterior: Posterior,
    *,
    sampler: str = "nuts",
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Sample the posterior, and return an ArviZ DataTree. A run that has not converged warns.

    The result also holds the marginal likelihood, and the solved model at some draws for the analyses.

    Args:
        sampler: "nuts"; "rwmh" for random-walk Metropolis-Hastings; or "adaptive" for Stata's adaptive one.
        draws: Kept draws in each chain. By default the chains run until every parameter has
            R-hat <= 1.01 and an effective sample size of 400, or until the sampler's limit.
        warmup: Steps in each chain that tune the sampler and are dropped.
        seed: The same seed gives the same draws on the same machine. By default 0, or a Stata file's `rseed`.
        progress: Whether to show progress on standard error.
    """
    result, surface = sample_posterior(
        posterior, sampler=sampler, chains=chains, draws=draws, warmup=warmup, seed=seed, progress=progress
    )
    try:
        return add_groups(result, posterior, surface, progress)
    except DsgeError as error:
        warn(f"the result holds the draws alone, without the marginal likelihood or the solutions: {error}")
        return result


def add_groups(result: xr.DataTree, posterior: Posterior, surface: Surface, progress: bool) -> xr.DataTree:
    """A copy of the draws with the groups `evidence`, `densities` and `solutions`."""
    result, rng = result.copy(), np.random.default_rng([result.attrs["seed"], 1])
    with recording_warnings(result.attrs), stage("Evidence", show=progress):
        solver = Solver(posterior)
        result["densities"] = densities(result, posterior.priors, surface)
        result["evidence"] = evidence_group(result, surface, prior_mass(posterior.priors, solver, rng), rng)
        theta = draws_of(result)
        total = theta.shape[0] * theta.shape[1]
        count = min(total, int(np.clip(WORKSPACE // solver.size, *STORED_SOLUTIONS)))
        chain, draw = np.divmod((2 * np.arange(count) + 1) * total // (2 * count), theta.shape[1])
        solutions = solver.solutions(theta[chain, draw]).to_dataset()
        result["solutions"] = solutions.assign(from_chain=("sample", chain), from_draw=("sample", draw))
    return result


def is_complete(result: xr.DataTree) -> bool:
    return {"evidence", "densities", "solutions"} <= set(result.children)


def complete_run(
    result: xr.DataTree, posterior: Posterior | None = None, *, progress: bool = False
) -> xr.DataTree:
    """Finish a run that was stopped after its draws were saved. Nothing is sampled.

    The posterior is rebuilt from the text and the data in the run. A model that has Python code in it
    cannot be, so pass its posterior.
    """
    names = names_of(result)
    if is_complete(result):
        return result
    hint = (
        "If the model has Python code in it, call complete_run(load_run(RUN), posterior) and save the result."
    )
    try:
        posterior = posterior or _rebuild(result)
    except DsgeError as error:
        raise InputError(
            f"the model cannot be rebuilt from the text in the run: {error}", hint=hint
        ) from None
    if list(posterior.names) != names:
        raise InputError("the posterior has other parameters than the run", hint=hint)
    with stage("Compiling", show=progress):
        surface = Surface(posterior.log_density, posterior.priors.bounds)
        again = surface.natural(draws_of(result)[:8, -1])[0]
    if not np.allclose(again, result["sample_stats"]["lp"].to_numpy()[:8, -1], rtol=1e-6, atol=1e-4):
        raise InputError("the posterior is not the one that the run sampled: its density differs", hint=hint)
    return add_groups(result, posterior, surface, progress)


def _rebuild(result: xr.DataTree) -> Posterior:
    options: dict[str, Any] = json.loads(result.attrs["options"])
    # With every starting value given, a mode file is not looked for.
    starts = dict(zip(names_of(result), result["parameters"]["start"].to_numpy(), strict=True))
    model = model_from_text(result.attrs["model_text"], result.attrs["model_name"])
    stored, skipped = result["observed_data"], options["first_obs"] - 1
    # Trends count from the top of the data, so rows stand in for those before the sample.
    rows = np.pad(stored["data"].to_numpy(), ((skipped, 0), (0, 0)))
    frame = pd.DataFrame(rows, columns=list(map(str, stored["series"].to_numpy())))
    if stored.attrs["frequency"]:
        frame.index = pd.period_range(end=periods_of(stored)[-1], periods=len(frame))
    return Posterior(
        model.with_parameters(json.loads(result.attrs["model_overrides"]) | starts),
        frame,
        **{name: options[name] for name in ("first_obs", "nobs", "presample", "lik_init", "prefilter")},
    )
