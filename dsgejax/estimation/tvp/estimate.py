"""Estimating a time-varying VAR: the chains, the evidence, and the result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.arguments import check_choice, check_count, check_counts
from dsgejax.errors import InputError, warn
from dsgejax.estimation.draws import recording_warnings
from dsgejax.estimation.tvp.parameters import describe_parameters
from dsgejax.estimation.tvp.result import build_result
from dsgejax.inference.diagnostics.convergence import FEWEST_DRAWS, MAX_R_HAT, MIN_ESS, Diagnostics
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.progress import stage
from dsgejax.var.tvp.chains import CHECKS, run_chains, worst_of
from dsgejax.var.tvp.evidence import estimate_evidence
from dsgejax.var.tvp.priors import VARIANTS, build_model, prior_settings
from dsgejax.var.tvp.sample import VarSample, read_sample

_MOST_CHAINS = 256
"""Each holds the paths of a scan, and at least sixteen kept draws of them."""
_STUCK = 0.2
"""Below this acceptance rate, the mixture is a poor guide to the volatilities."""


class Settings(NamedTuple):
    """Of the prior and the sampler, as `checked_settings` gives them."""

    prior: dict[str, float]
    chains: int
    draws: int | None
    warmup: int
    seed: int

    def identity(self, sample: VarSample) -> dict[str, object]:
        """What a checkpoint of these data must agree on."""
        return {
            "the model": "tvp-var",
            "the layout of its state": 1,
            "the series": sample.names,
            "the data": sample.frame.to_numpy(),
            "lags": sample.lags,
            "intercept": sample.intercept,
            **self.prior,
            **{name: getattr(self, name) for name in ("chains", "warmup", "seed")},
        }


def tvp_var(
    data: str | Path | pd.DataFrame,
    columns: Sequence[str] | None = None,
    lags: int = 2,
    *,
    variant: str = "all",
    intercept: bool = True,
    sample: str | None = None,
    prior: Mapping[str, float] | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int = 500,
    seed: int = 0,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Estimate a VAR with time-varying coefficients and stochastic volatility, which follow random walks.

    Args:
        data: A file or a DataFrame, as `load_data` takes it.
        columns: The series, by default all. A shock moves its own series and the later ones at once.
        lags: The number of lags.
        variant: What moves: "all", "coefficients" (with the simultaneous relations), "volatility", or
            nothing, "constant".
        intercept: Whether each equation has a constant.
        sample: The periods that count, as "1981Q1:2008Q3". The lags come from the rows before them if all are
            there, and otherwise from their first rows.
        prior: Settings to change, such as {"volatility_drift": 0.2}.
        chains: The number of chains.
        draws: Kept draws in each chain. By default the chains run until they have converged, or to 32,000.
        warmup: Sweeps that each chain drops at its start.
        seed: The same seed gives the same draws on the same machine.
        checkpoint: A folder in which to save progress. A run that it already holds goes on.
        progress: Whether to show progress on standard error.

    Returns:
        An ArviZ DataTree, for `tvp_paths`, `tvp_responses`, `tvp_forecast`, `summarize` and `write_report`.

    Examples:
        >>> fitted = dsgejax.tvp_var("an_schorfheide", ["infl", "int"], lags=1, draws=200, progress=False)
        >>> fitted["posterior"].sizes["draw"]
        200
    """
    settings = checked_settings(prior, chains, draws, warmup, seed)
    check_count("lags", lags, 0)
    if not isinstance(checkpoint, str | Path | None):
        raise InputError(f"the checkpoint must be a folder, not {checkpoint!r:.60}")
    rows = read_sample(data, columns, int(lags), intercept, sample)
    return estimate_sample(rows, variant, settings, Path(checkpoint) if checkpoint else None, False, progress)


def checked_settings(
    prior: Mapping[str, float] | None, chains: int, draws: int | None, warmup: int, seed: int
) -> Settings:
    check_count("chains", chains, 1, _MOST_CHAINS)
    check_count("warmup", warmup, 0)
    check_count("seed", seed, 0)
    check_counts(draws=(draws, FEWEST_DRAWS))
    return Settings(prior_settings(prior), int(chains), draws and int(draws), int(warmup), int(seed))


def estimate_sample(
    sample: VarSample, variant: str, settings: Settings, folder: Path | None, restart: bool, progress: bool
) -> xr.DataTree:
    """With a checkpoint in the folder, if there is one; `restart` replaces what that holds."""
    check_choice("variant", variant, VARIANTS)
    model, (prior, chains, length, warmup, seed) = build_model(sample, variant, settings.prior), settings
    names = tuple(each.name for each in describe_parameters(sample, model))
    with (
        Checkpoint(folder, settings.identity(sample) | {"variant": variant}, restart) as store,
        stage("Sampling", show=progress) as report,
    ):
        draws = run_chains(model, chains, length, warmup, seed, store, report)
    with stage("Evidence", show=progress):
        evidence = estimate_evidence(model, draws, np.random.default_rng([seed, 1]))
    kept = draws.parameters.shape[1]
    options = {"variant": variant, "lags": sample.lags, "intercept": sample.intercept, "prior": prior}
    options |= {"sampler": "gibbs", "chains": chains, "draws": kept, "warmup": warmup, "seed": seed}
    result = build_result(sample, model, draws, evidence, options)
    with recording_warnings(result.attrs):
        for note in sample.cautions:
            warn(note)
        if not draws.diagnostics.converged:
            warn(_advice(draws.diagnostics, names, kept, saved=folder is not None))
        if VARIANTS[variant].volatility and (rate := draws.acceptance.mean(axis=1).min()) < _STUCK:
            warn(
                f"a chain accepted only {rate:.0%} of the proposed volatility paths, so they mix slowly. "
                "Look for extreme outliers, and for series that stand still."
            )
        if evidence.doubt:
            state = "cannot be estimated" if np.isnan(evidence.estimate.value) else "is not to be trusted"
            warn(f"the log marginal likelihood {state}: {evidence.doubt}")
    return result


def _advice(diagnostics: Diagnostics, names: tuple[str, ...], draws: int, saved: bool) -> str:
    slowest = names[np.argmin(np.nan_to_num(diagnostics.ess))]
    return (
        f"THE CHAINS HAVE NOT CONVERGED: do not use these results yet. They have {worst_of(diagnostics)}, "
        f"and need R-hat <= {MAX_R_HAT} and ESS >= {MIN_ESS}; the slowest is {slowest}. Run again with "
        f"{'--resume and ' * saved}--draws {max(4 * draws, CHECKS[0])}"
        + ", or without --draws, which goes on until convergence" * (draws < CHECKS[-1])
        + "."
    )
