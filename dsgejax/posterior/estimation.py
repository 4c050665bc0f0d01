"""Bayesian estimation from start to end: the mode, the warm-up and the draws."""

import numpy as np
import xarray as xr

from dsgejax.errors import InputError, warn
from dsgejax.inference.chains import Chains, Trace
from dsgejax.inference.convergence import FEWEST_DRAWS, advice, diagnose
from dsgejax.inference.kernels import KERNELS, MAX_TREE_DEPTH
from dsgejax.inference.progress import stage
from dsgejax.inference.sampling import sample
from dsgejax.inference.surface import Surface, unconstrained
from dsgejax.inference.warmup import disperse, warm_up
from dsgejax.posterior.mode import STARTS, check_counts, require_priors, search
from dsgejax.posterior.posterior import Posterior
from dsgejax.posterior.result import build_result


def estimate(
    posterior: Posterior,
    *,
    sampler: str = "nuts",
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> xr.DataTree:
    """Sample the posterior, and return an ArviZ DataTree. A run that has not converged warns.

    Args:
        sampler: "nuts", or "rwmh" for random-walk Metropolis-Hastings.
        draws: Kept draws in each chain. By default the chains run until every parameter has
            R-hat <= 1.01 and an effective sample size of 400, or until the sampler's limit.
        warmup: Steps in each chain that tune the sampler and are dropped.
        seed: The same seed gives the same draws on the same machine.
        progress: Whether to show progress on standard error.
    """
    if sampler not in KERNELS:
        raise InputError(f"there is no sampler '{sampler}'", hint=f"Choose from {', '.join(KERNELS)}.")
    check_counts(chains=(chains, 1), draws=(draws, FEWEST_DRAWS), warmup=(warmup, 0), seed=(seed, 0))
    require_priors(posterior)
    kernel, bounds, rng = KERNELS[sampler], posterior.priors.bounds, np.random.default_rng(seed)
    warmup = kernel.warmup if warmup is None else warmup

    with stage("Compiling", show=progress):
        surface = Surface(posterior.log_density, bounds, STARTS)
        runner = Chains(
            kernel, unconstrained(posterior.log_density, bounds), len(posterior.names), chains, seed
        )
        surface.natural(posterior.initial[None])
    peak = search(posterior, surface, STARTS, rng, progress)
    with stage("Warm-up", warmup, progress) as report:
        disperse(runner, surface, peak, rng)
        tuning = warm_up(runner, peak.proposal, warmup, report)
    with stage("Sampling", draws, progress) as report:
        trace = sample(runner, tuning, draws, report)

    diagnostics, kept = diagnose(trace["position"]), trace["position"].shape[1]
    options = {
        "sampler": sampler,
        "chains": int(chains),
        "draws": kept,
        "warmup": int(warmup),
        "seed": int(seed),
    }
    result = build_result(posterior, peak, trace, tuning, options, diagnostics.converged)
    _warn_of_transitions(trace)
    if not diagnostics.converged:
        warn(advice(diagnostics, posterior.names, kept, sampler))
    return result


def _warn_of_transitions(trace: Trace) -> None:
    if "diverging" not in trace:
        return
    if (share := trace["diverging"].mean()) > 0.01:
        warn(
            f"{share:.0%} of the transitions diverged. Either the posterior reaches the edge of the region with a unique "
            "stable solution, which is harmless, or it has a narrow neck that the chains may miss. Compare with --sampler rwmh."
        )
    if (share := np.mean(trace["tree_depth"] >= MAX_TREE_DEPTH)) > 0.1:
        warn(
            f"{share:.0%} of the transitions reached the longest trajectory, which is slow but not wrong. "
            "Look for parameters that the data hardly tell apart, or try a longer --warmup."
        )
