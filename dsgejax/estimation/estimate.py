"""A whole estimation: sample, save the draws, complete the run, and save it again."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Protocol, TypedDict

import numpy as np
import xarray as xr

from dsgejax.errors import DsgeError, warn
from dsgejax.estimation.completion import add_groups
from dsgejax.estimation.draws import sample_posterior
from dsgejax.estimation.prior_mass import PriorMass
from dsgejax.estimation.run_folder import RunFolder, save_run
from dsgejax.estimation.solutions import PosteriorSolver
from dsgejax.estimation.summary import save_summary, summary_of
from dsgejax.inference.samplers.registry import DEFAULT
from dsgejax.inference.target import Target
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem


def estimate(
    posterior: Posterior,
    *,
    sampler: str = DEFAULT,
    chains: int | None = None,
    draws: int | None = None,
    ess: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Find the mode, sample the posterior, and estimate the marginal likelihood.

    A run that has not converged warns.

    Args:
        posterior: The model, its priors and the data.
        sampler: "mclmc", adjusted microcanonical Monte Carlo; "nuts"; "smc", tempered sequential Monte
            Carlo; "rwmh", random-walk Metropolis-Hastings; or "adaptive", Stata's adaptive random walk.
        chains: By default 4, or 256 for each GPU. For "smc" they are populations, 4 on any device.
        draws: Kept draws in each chain. By default the chains run until every parameter has
            R-hat <= 1.01 and an effective sample size of `ess`, or until the sampler's limit.
        ess: That effective sample size, 400 by default.
        warmup: Steps in each chain that tune the sampler and are dropped. For "smc", the moves in a stage.
            By default "mclmc" and "nuts" take it up again if the chains then mix slowly.
        seed: The same seed gives the same draws on the same machine. By default 0, or a Stata file's `rseed`.
        checkpoint: A run folder to stream the draws to. The same call again goes on from where it stopped,
            and one with more `draws` or `ess` extends it. Any other change is refused.
        progress: Whether to show progress on standard error.

    Returns:
        An ArviZ DataTree, with the draws in its group `posterior`. Pass it to `summarize`, `log_evidence`,
        `write_report` or any analysis.

    Examples:
        >>> result = dsgejax.estimate(posterior, seed=1, progress=False)
        >>> bool(result.attrs["converged"])
        True
        >>> round(float(result["posterior"]["rho_r"].mean()), 1)
        0.8
    """
    sampling = Sampling(sampler=sampler, chains=chains, draws=draws, ess=ess, warmup=warmup, seed=seed)
    reached: list[Run] = []
    try:
        run_estimation(
            problem_of(posterior), sampling, checkpoint=checkpoint, progress=progress, show=reached.append
        )
    except DsgeError as error:
        if not reached:
            raise
        warn(f"the result holds the draws alone, without the marginal likelihood or the solutions: {error}")
    return reached[0].result


class Sampling(TypedDict, total=False):
    """The arguments of `estimate` that decide the draws."""

    sampler: str
    chains: int | None
    draws: int | None
    ess: int | None
    warmup: int | None
    seed: int | None


class Shared(Protocol):
    """What many runs of one model need to compute only once."""

    @property
    def target(self) -> Target: ...
    def solver(self) -> PosteriorSolver: ...
    def prior_mass(self) -> PriorMass: ...


@dataclass(frozen=True)
class Run:
    result: xr.DataTree
    hpd_level: float | None = None

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summary_of(self.result, self.hpd_level)

    def save(self, folder: Path) -> None:
        save_run(self.result, folder, overwrite=True)
        save_summary(self.summary, folder)


def run_estimation(
    problem: Problem,
    sampling: Sampling,
    *,
    folder: RunFolder | None = None,
    checkpoint: str | Path | None = None,
    thinning: int = 1,
    hpd_level: float | None = None,
    complete: bool = True,
    shared: Shared | None = None,
    progress: bool = True,
    show: Callable[[Run], object] = lambda run: None,
) -> Run:
    """The estimation behind `estimate`, the command line, a file's own commands and a batch.

    Args:
        folder: Where the draws are saved at once, so that nothing later can lose them, and then the rest.
        checkpoint: The folder of a checkpoint to resume, unless `folder` keeps one itself.
        thinning: Every so many draws are kept.
        complete: Whether the evidence and the solutions are added to the draws.
        show: Gets the run as far as it came, if it has draws, whatever then fails.
    """
    own = folder if folder and folder.checkpoint else None
    if folder:
        folder.prepare()
    solver = shared.solver if shared else cache(lambda: PosteriorSolver(problem))
    result, target = sample_posterior(
        problem,
        **sampling,
        progress=progress,
        target=shared.target if shared else None,
        checkpoint=own.path if own else checkpoint,
        restart=bool(own and not own.resume),
        resumable=not shared,
        meanwhile=solver if complete and not shared else lambda: None,
    )
    run = Run(_thinned(result, thinning) if thinning > 1 else result, hpd_level)
    try:
        if folder:
            folder.save_draws(run.result)
        if complete:
            mass = shared.prior_mass() if shared else None
            run = Run(add_groups(run.result, problem, target, progress, solver(), mass), hpd_level)
        if folder:
            run.save(folder.path)
    finally:
        show(run)
    return run


def _thinned(result: xr.DataTree, thinning: int) -> xr.DataTree:
    result = result.isel(draw=slice(None, None, thinning))
    kept = result["posterior"].sizes["draw"]
    for group in ("posterior", "sample_stats"):
        result[group] = result[group].to_dataset().assign_coords(draw=np.arange(kept))
    options = json.loads(result.attrs["options"]) | {"draws": kept, "thinning": thinning}
    result.attrs["options"] = json.dumps(options)
    return result
