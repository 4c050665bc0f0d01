"""Geweke's (2010) minimal interpretation: a model gives a prior for population moments, and nothing else."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.evaluation.comparison import Comparison, Models, Options, common_sample, with_odds
from dsgejax.analysis.evaluation.overlap import overlap
from dsgejax.analysis.evaluation.population import has_closed_form, in_population
from dsgejax.analysis.evaluation.predictive import PATH_COPIES
from dsgejax.analysis.evaluation.statistic_syntax import Term
from dsgejax.analysis.evaluation.statistics import Given, built_in, of_paths, read_statistics
from dsgejax.errors import InputError, warn
from dsgejax.likelihood.observations import Data
from dsgejax.statespace.process import Process


def minimal_interpretation(
    models: Models,
    data: Data = None,
    moments: Given = None,
    *,
    series: Sequence[str] | None = None,
    lags: int = 4,
    method: str = "exact",
    periods: int | None = None,
    level: float = 90,
    draws: int = 5000,
    sample: str | None = None,
    first_obs: int | str | None = None,
    nobs: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Population moments under each model's prior, against their posterior under a Bayesian VAR.

    This is the minimal econometric interpretation of Geweke (2010), which needs no likelihood of the model.

    Args:
        models: One, a list, or a dict by name. `with_parameters` fixes an estimated parameter.
        data: A DataFrame or a file; by default the model's `datafile`.
        moments: As the statistics of `predictive_check`; each stands for its limit in a long sample.
        series: The variables to compare with the data; by default the observables.
        lags: Those of the VAR.
        method: "exact", for first and second moments; or "simulation", for any, from one long sample a draw.
        periods: The length of that sample; by default five times that of the data.
        level: The percentage of the posterior in the interval of the confidence interval criterion (CIC).
        draws: The number of draws from each model's prior, and from the VAR's posterior.
        sample: The dates to use, such as "1984Q1:2002Q4"; by default the file's.
        first_obs: The first row or date to use.
        nobs: The number of rows to use.
        seed: The seed of the random numbers.

    Returns:
        A dataset with the draws, `prior` and `posterior`; and by model and moment `cic`, `log_overlap` with
        its `mcse` and whether it is `reliable`, and `log_odds` against the first model. Those that start with
        `joint_` are of all the moments together. `unsolved` is the share of each model's draws that had no
        unique stable solution, and `explosive` the share of the VAR's that were not stationary; both are
        dropped.

    Examples:
        >>> found = dsgejax.minimal_interpretation(model, moments=["sd(infl)"], lags=1, draws=500)
        >>> round(found["prior"].median().item(), 1), round(found["posterior"].median().item(), 1)
        (1.2, 1.6)
    """
    options = Options(lags, method, periods, level, draws, seed)
    options.check()
    entries = common_sample(models, data, series, {"sample": sample, "first_obs": first_obs, "nobs": nobs})
    frame, demeaned, _ = next(iter(entries.values()))[1]
    chosen = read_statistics(moments, list(frame.columns))
    closed = {name: x for name, x in chosen.items() if isinstance(x, Term) and has_closed_form(x)}
    for name in (name for name in chosen if method == "exact" and name not in closed):
        raise InputError(
            f"the moment '{name}' has no closed form",
            hint='Take it from long samples: --method simulation, or method="simulation" in Python.',
        )
    if method == "exact" and periods is not None:
        raise InputError("exact moments take no periods", hint="Leave them out, or simulate.")
    comparison = Comparison(entries, options)
    if not chosen:
        chosen = built_in(list(frame.columns), list(comparison.var.orders), not demeaned)
        closed = {name: x for name, x in chosen.items() if isinstance(x, Term)}

    def computing(exact: dict[str, Term], stream: int) -> tuple[Callable[[Process], np.ndarray], int]:
        """The function that gives the moments, those in `exact` without simulation; and its work a draw."""
        rng = np.random.default_rng([seed, stream])
        rest = {name: statistic for name, statistic in chosen.items() if name not in exact}

        def compute(process: Process) -> np.ndarray:
            columns = {name: in_population(term, process) for name, term in exact.items()}
            if rest:
                paths, index = process.paths(comparison.periods, rng), pd.RangeIndex(comparison.periods)
                columns |= dict(zip(rest, of_paths(rest, paths, frame.columns, index).T, strict=True))
            return np.column_stack([columns[name] for name in chosen])

        return compute, PATH_COPIES * comparison.periods * frame.shape[1] if rest else 0

    posterior = comparison.var.over_draws(*computing(closed, 3))
    for name in np.array(list(chosen))[np.isnan(posterior).any(axis=0)]:
        nonstationary = ", ".join(frame.columns[comparison.var.orders > 0])
        raise InputError(
            f"the moment '{name}' does not exist at every draw of the VAR",
            hint=f"The levels of {nonstationary} are not stationary: take diff(...) or hp(..., 1600) of them."
            if nonstationary
            else "Look for a division by zero, or the log of a negative number.",
        )
    priors = [
        each.over_draws(*computing(closed if method == "exact" else {}, 1)) for each in comparison.candidates
    ]
    joint = [overlap(prior, posterior) for prior in priors]
    if np.isnan(joint[0].log_overlap):
        warn("the moments have no joint overlap: one of them is constant, or the others determine it")
    result = comparison.result("minimal", list(chosen), priors, posterior)
    if method == "exact":
        del result.attrs["periods"]
    return result.assign({f"joint_{name}": x for name, x in with_odds(joint, ("model",)).items()})
