"""Stata's summaries of a posterior sample: `bayesstats summary` and `bayesstats ess`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.arguments import check_counts
from dsgejax.errors import InputError
from dsgejax.estimation.result import draws_of, names_of
from dsgejax.inference.diagnostics.intervals import highest_density_interval
from dsgejax.inference.priors.distributions import equal_tails
from dsgejax.language.expression import evaluate, symbol
from dsgejax.language.formulas import by_label


def expression_draws(result: xr.DataTree, expressions: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """By label, chain and draw: formulas of the estimated parameters, or else the parameters themselves."""
    names, draws = names_of(result), draws_of(result)
    known = {symbol("parameter", name): draws[..., i] for i, name in enumerate(names)}
    values = {}
    for label, formula in by_label(expressions or names, names).items():
        values[label] = evaluate([formula], known)[0] + np.zeros(draws.shape[:2])
        if undefined := np.sum(~np.isfinite(values[label])):
            raise InputError(f"'{label}' has no finite value at {undefined} of {values[label].size} draws")
    return values


def bayesstats(
    result: xr.DataTree,
    expressions: Sequence[str] = (),
    *,
    level: float = 95.0,
    corrlag: int | None = None,
    corrtol: float = 0.01,
    hpd: bool = False,
    skip: int = 0,
) -> pd.DataFrame:
    """Summarise the draws of parameters, or of formulas of them, as Stata's `bayesstats` does.

    Args:
        result: A run, from `estimate` or `load_run`.
        expressions: Formulas such as "1/psi" or "slope: 1/{psi}". By default, every parameter.
        level: The credible interval's probability, in percent.
        corrlag: The most autocorrelations that are summed; by default 500, or half a chain if that is less.
        corrtol: The sum stops before the first autocorrelation that is smaller than this.
        hpd: Whether the interval is that of highest density, in place of the equal-tailed one.
        skip: The number of draws that are passed over after each one that is used.

    Returns:
        A row for each formula, with its `mean`, `sd`, Monte Carlo standard error `mcse` and `median`; the
        interval from `lower` to `upper`; and Stata's effective sample size `ess`, the draws for each
        effective one, `corr_time`, and the inverse of that, `efficiency`.

    Examples:
        >>> table = dsgejax.bayesstats(result, ["tau", "substitution: 1/tau"])
        >>> list(table.index)
        ['tau', 'substitution']
        >>> round(float(table["median"].prod()), 2)  # the median of 1/tau is one over that of tau
        1.0
    """
    if not 0 <= corrtol <= 1 or (corrlag is not None and corrlag < 1):
        raise InputError("corrtol must lie between 0 and 1, and corrlag must be at least 1")
    check_counts(corrlag=(corrlag, 1), skip=(skip, 0))
    rows = {}
    for label, whole in expression_draws(result, expressions).items():
        draws = whole[:, :: skip + 1]
        ess = sum(effective_size(chain, corrlag, corrtol) for chain in draws)
        median, lower, upper = np.quantile(draws, [0.5, *equal_tails(level)])
        if hpd:
            lower, upper = map(float, highest_density_interval(draws.ravel(), level / 100))
        sd, efficiency = draws.std(ddof=1), ess / draws.size
        rows[label] = (
            draws.mean(),
            sd,
            sd / np.sqrt(ess),
            median,
            lower,
            upper,
            ess,
            1 / efficiency,
            efficiency,
        )
    columns = ["mean", "sd", "mcse", "median", "lower", "upper", "ess", "corr_time", "efficiency"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)


def effective_size(chain: np.ndarray, corrlag: int | None, corrtol: float) -> float:
    """T / (1 + 2 Σ ρₖ); NaN for a chain that never moves.

    Negative autocorrelations, which NUTS often has, can take so short a sum to zero. As in ArviZ, the
    size is therefore at most T log₁₀ T.
    """
    size = len(chain)
    if not np.ptp(chain):
        return np.nan
    covariances = np.fft.irfft(np.abs(np.fft.rfft(chain - chain.mean(), 2 * size)) ** 2)[:size]
    correlations = covariances[1 : 1 + (corrlag or min(500, size // 2))] / covariances[0]
    summed = correlations[np.logical_and.accumulate(np.abs(correlations) >= corrtol)]
    return size / max(1 + 2 * summed.sum(), 1 / max(np.log10(size), 1))
