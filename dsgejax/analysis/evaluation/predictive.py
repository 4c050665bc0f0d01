"""Prior and posterior predictive checks: the data's statistics among those of samples that a model makes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dsgejax.analysis.evaluation.candidates import (
    Candidate,
    Rows,
    check_draws,
    from_prior,
    from_run,
    read_sample,
)
from dsgejax.analysis.evaluation.statistics import (
    Given,
    built_in,
    of_paths,
    read_statistics,
    undefined_shares,
)
from dsgejax.errors import InputError, warn
from dsgejax.likelihood.observations import Data
from dsgejax.model.model import Model
from dsgejax.statespace.process import Process

PATH_COPIES = 4
"""About how many arrays of the size of the paths a statistic holds at once."""


def predictive_check(
    source: Model | xr.DataTree,
    data: Data = None,
    statistics: Given = None,
    *,
    series: Sequence[str] | None = None,
    draws: int = 5000,
    sample: str | None = None,
    first_obs: int | str | None = None,
    nobs: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """A prior predictive check of a model, or a posterior one of the result of `estimate`.

    Each draw of the parameters makes a sample as long as the data, with the same values missing. There is
    no likelihood, so the model may be stochastically singular. The p-value is the share of samples above the
    data, ties counting half; near 0 or 1, it discredits the model.

    Args:
        source: A run; or a model, whose estimated parameters are drawn unless `with_parameters` set them.
        data: A DataFrame or a file; by default the model's `datafile`. A run holds its own.
        statistics: Formulas such as "sd(dc)/sd(dy)", or functions from a DataFrame to a number, in a list
            or a dict by name. By default means, deviations, first autocorrelations and correlations.
        series: The variables to compare with the data; by default the observables.
        draws: The number of artificial samples.
        sample: The dates to use, such as "1984Q1:2002Q4"; by default the file's.
        first_obs: The first row or date to use.
        nobs: The number of rows to use.
        seed: The seed of the random numbers.

    Returns:
        A dataset with, by `check`: `observed`, `replicated` (also by draw), `p_value` with its `mcse`, and
        the share of draws in which the statistic is `undefined`. `unsolved` is the share of draws that were
        dropped for having no unique stable solution.

    Examples:
        >>> calibrated = model.with_parameters(model.parameters)  # so that none is drawn from its prior
        >>> check = dsgejax.predictive_check(calibrated, statistics=["sd(infl)"], draws=200)
        >>> round(check["observed"].item(), 2), round(check["p_value"].item(), 1)
        (1.47, 1.0)
    """
    check_draws(draws, seed)
    rows = {"sample": sample, "first_obs": first_obs, "nobs": nobs}
    candidate = _candidate(source, data, series, rows, draws, seed)
    frame, demeaned, _ = candidate.sample
    names, values = list(frame.columns), frame.to_numpy()
    checks = read_statistics(statistics, names) or built_in(names, list(candidate.orders()), not demeaned)
    (observed,) = of_paths(checks, values[None], frame.columns, frame.index)
    if absent := [name for name, value in zip(checks, observed, strict=True) if np.isnan(value)]:
        if statistics is not None or len(absent) == len(checks):
            raise InputError(
                f"the statistic '{absent[0]}' has no value in the data",
                hint="Look for too few rows, a constant series, or the log of a negative number.",
            )
        warn(f"these statistics have no value in the data, and are left out: {'; '.join(absent)}")
        checks, observed = (
            {key: checks[key] for key in checks if key not in absent},
            observed[~np.isnan(observed)],
        )
    rng, present = np.random.default_rng([seed, 1]), ~np.isnan(values)

    def replicate(process: Process) -> np.ndarray:
        paths = np.where(present, process.paths(len(frame), rng, values[0]), np.nan)
        if demeaned:
            paths -= np.nansum(paths, axis=1, keepdims=True) / np.maximum(present.sum(axis=0), 1)
        return of_paths(checks, paths, frame.columns, frame.index)

    replicated = candidate.over_draws(replicate, PATH_COPIES * values.size)
    p_value, mcse = _p_values(replicated, observed, candidate.origins[: len(replicated)])
    return xr.Dataset(
        {
            "observed": ("check", observed),
            "replicated": (("check", "draw"), replicated.T),
            "p_value": ("check", p_value),
            "mcse": ("check", mcse),
            "undefined": ("check", undefined_shares(replicated, list(checks), candidate.name)),
            "unsolved": (draws - len(replicated)) / draws,
        },
        {"check": list(checks), "series": names},
        {
            "evaluation": "prior predictive" if isinstance(source, Model) else "posterior predictive",
            "model_name": candidate.name,
            "parameters": candidate.description,
            "sample": f"{frame.index[0]}:{frame.index[-1]}",
            "nobs": len(frame),
            "draws": draws,
            "seed": seed,
        },
    )


def _candidate(
    source: Model | xr.DataTree, data: Data, series: Sequence[str] | None, rows: Rows, draws: int, seed: int
) -> Candidate:
    if isinstance(source, Model):
        return from_prior(source.name, source, read_sample(source, data, series, rows), draws, seed)
    if not isinstance(source, xr.DataTree):
        raise InputError(
            f"a predictive check takes a model or the result of estimate, not {source!r:.40}",
            hint="Open a model with load_model, or a saved run with load_run.",
        )
    if data is not None or any(value is not None for value in rows.values()):
        raise InputError("a run is checked against its own sample", hint="Leave out the data and their rows.")
    return from_run(source, series, draws)


def _p_values(
    replicated: np.ndarray, observed: np.ndarray, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With their Monte Carlo errors, in which the samples of one draw of the parameters are a cluster."""
    defined = ~np.isnan(replicated)
    above = np.where(np.isclose(replicated, observed, rtol=1e-10, atol=1e-14), 0.5, replicated > observed)
    with np.errstate(invalid="ignore"):  # a statistic that is never defined has no p-value
        p_value = above.sum(axis=0) / defined.sum(axis=0)
        clusters = np.add.reduceat(defined * (above - p_value), np.unique(origins, return_index=True)[1])
        return p_value, np.linalg.norm(clusters, axis=0) / defined.sum(axis=0)
