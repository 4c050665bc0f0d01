"""The marginal likelihood of a run: computing it once, and reading it as a table."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.errors import warn
from dsgejax.estimation.mode_table import stored_gaussians
from dsgejax.estimation.prior_mass import PriorMass
from dsgejax.estimation.result import draws_of, stored_group
from dsgejax.inference.evidence.from_draws import TRUNCATIONS, Estimate, Evidence, estimate_evidence
from dsgejax.inference.target import Target

METHODS = ("laplace", "harmonic_mean", "bridge")
_UNRELIABLE = 0.5
"""A Monte Carlo error above this is itself too uncertain to go by."""


def evidence_of_draws(result: xr.DataTree, target: Target, rng: np.random.Generator) -> Evidence:
    free = target.bounds.unconstrain(draws_of(result))
    values = result["sample_stats"]["lp"].values + target.bounds.log_slopes(free).sum(axis=-1)
    return estimate_evidence(free, values, target.heights, rng, stored_gaussians(result))


def evidence_group(
    result: xr.DataTree, target: Target, mass: PriorMass, rng: np.random.Generator
) -> xr.Dataset:
    """The `evidence` group of a stored run."""
    found = evidence_of_draws(result, target, rng)
    if found.failure:
        warn(f"the marginal likelihood cannot be estimated in full from these draws: {found.failure}")
    elif found.bridge.error > _UNRELIABLE:
        warn(
            f"the log marginal likelihood has a Monte Carlo error of {found.bridge.error:.1f}: "
            "take more draws"
        )
    laplace = Estimate(result["mode"].attrs["laplace"])
    estimates = {"laplace": laplace, "harmonic_mean": found.harmonic_mean, "bridge": found.bridge}
    if "tempering" in result.children:
        estimates["smc"] = _pooled(result["tempering"])
    value, error = np.transpose(list(estimates.values()))
    by_level, level_error = np.transpose(found.by_truncation)
    return xr.Dataset(
        {
            "log_evidence": ("estimator", value),
            "mcse": ("estimator", error),
            "harmonic_mean": ("truncation", by_level),
            "harmonic_mean_mcse": ("truncation", level_error),
            "prior_within_bounds": mass.within_bounds,
            "prior_solvable": mass.solvable,
            "prior_solvable_mcse": mass.solvable_error,
        },
        {"estimator": list(estimates), "truncation": TRUNCATIONS},
    )


def _pooled(tempering: xr.DataTree | xr.DataArray) -> Estimate:
    """The mean over the populations. A few may agree by chance, so the weights set a floor to the error."""
    logs = tempering["log_evidence"].to_numpy()
    ratios = np.exp(logs - logs.max())
    error = ratios.std(ddof=1) / ratios.mean() / math.sqrt(len(logs)) if len(logs) > 1 else 0.0
    return Estimate(logs.max() + math.log(ratios.mean()), max(error, float(tempering["least_mcse"])))


def log_evidence(result: xr.DataTree) -> pd.DataFrame:
    """The log marginal likelihood of a run.

    Args:
        result: A run, from `estimate` or `load_run`.

    Returns:
        A row for each method, with NaN where it has no value. The column `log_evidence` follows Dynare: prior
        mass outside the bounds, or where the model has no unique stable solution, has a likelihood of zero.
        `mcse` is its Monte Carlo error. `renormalized` is for the prior scaled to one on what remains.

    Examples:
        >>> list(dsgejax.log_evidence(result).index)
        ['laplace', 'harmonic_mean', 'bridge']
    """
    group = stored_group(result, "evidence")
    value, error = group["log_evidence"].values, group["mcse"].values
    solvable = float(group["prior_solvable"]) or math.nan
    columns = {
        "log_evidence": value,
        "mcse": error,
        "renormalized": value - math.log(float(group["prior_within_bounds"]) * solvable or math.nan),
        "renormalized_mcse": np.hypot(error, float(group["prior_solvable_mcse"]) / solvable),
    }
    return pd.DataFrame(columns, index=list(map(str, group["estimator"].values)))
