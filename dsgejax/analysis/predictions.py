"""One-step predictions and forecasts at a maximum-likelihood fit: Stata's `predict` and `forecast`."""

import pandas as pd
import xarray as xr

from dsgejax.analysis.forecasts import forecast
from dsgejax.analysis.history import require_sample, smoothed_variables
from dsgejax.arguments import check_counts
from dsgejax.estimation.maximum_likelihood import Fit
from dsgejax.estimation.solutions import solutions_of, solve_at
from dsgejax.inference.priors.distributions import equal_tails
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.smoothing import Given

__all__ = ["forecasts", "predictions"]


def predictions(
    fit: Fit, given: Given = "predicted", *, known: int | None = None, beyond: int = 0
) -> pd.DataFrame:
    """Predict every variable in every period of the sample, as Stata's `predict` does.

    Args:
        fit: The result of `maximize_likelihood`.
        given: The data that a period's value is given: "predicted" for those of the periods before it,
            "filtered" for its own as well, and "smoothed" for the whole sample.
        known: The number of periods whose data are used. Later ones are forecast from the last of these.
        beyond: The number of periods to add after the sample.

    Returns:
        A row for each variable and period, in the units of the data, with the columns `estimate`, `rmse`,
        `lower` and `upper`. The intervals allow for the state and the shocks, but not for the parameters.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import predictions
        >>> predictions.predictions(fit).loc["p"].tail(2).round(2)
                estimate  rmse  lower  upper
        period
        199        -0.66  0.96  -2.54   1.22
        200        -0.80  0.96  -2.68   1.08
    """
    solved, quantiles = solutions_of(solve_at(fit.posterior, fit.theta)), equal_tails(fit.level)
    sample = require_sample(solved)
    check_counts(known=(known, 1), beyond=(beyond, 0))
    known = min(known or sample.sizes["period"], sample.sizes["period"])
    early = solved.with_sample(sample.isel(period=slice(known)))
    table = _table(smoothed_variables(early, given=given, quantiles=quantiles))
    if not (horizon := sample.sizes["period"] - known + beyond):
        return table
    both = pd.concat([table, _table(forecast(early, horizon, quantiles=quantiles))])
    return both.loc[list(table.index.unique("variable"))]


def forecasts(fit: Fit, horizon: int = 12) -> pd.DataFrame:
    """Forecast every variable from the end of the sample, as Stata's `forecast solve` does.

    Args:
        fit: The result of `maximize_likelihood`.
        horizon: The number of periods ahead.

    Returns:
        A row for each variable and period, in the units of the data, with the columns `estimate`, `rmse`,
        `lower` and `upper`. The intervals allow for the state and the shocks, but not for the parameters.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import predictions
        >>> predictions.forecasts(fit, 2).loc["p"].round(2)
                estimate  rmse  lower  upper
        period
        201        -0.12  0.96  -2.00   1.75
        202        -0.08  1.19  -2.42   2.26
    """
    return _table(forecast(solve_at(fit.posterior, fit.theta), horizon, quantiles=equal_tails(fit.level)))


def prediction_errors(solutions: Solution, predicted: pd.DataFrame) -> pd.DataFrame:
    """The data less their `predictions`, which are of observed variables and for the sample's periods."""
    sample, names = require_sample(solutions), list(predicted.index.unique("variable"))
    data = (sample["transformed"] + sample["removed_mean"]).sel(series=names).values.T.ravel()
    return pd.DataFrame({"residual": data - predicted["estimate"], "rmse": predicted["rmse"]})


def _table(bands: xr.DataArray) -> pd.DataFrame:
    axes = ["variable", "period"]
    index = pd.MultiIndex.from_product([bands.indexes[axis] for axis in axes], names=axes)
    return pd.DataFrame(bands.values.reshape(4, -1).T, index, ["estimate", "rmse", "lower", "upper"])
