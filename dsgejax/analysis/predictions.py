"""One-step predictions and forecasts at a maximum-likelihood fit: Stata's `predict` and `forecast`.

Both are by variable and period, in the units of the data, with the columns estimate, rmse, lower and upper.
The errors are those of the state and of the shocks, not of the parameters.
"""

import pandas as pd
import xarray as xr

from dsgejax.analysis.forecasts import forecast
from dsgejax.analysis.history import smoothed_variables
from dsgejax.analysis.solutions import solve_at
from dsgejax.inference.distributions import equal_tails
from dsgejax.posterior.maximum_likelihood import Fit


def predictions(fit: Fit) -> pd.DataFrame:
    """Every variable in every period of the sample, given the periods before it."""
    solved = solve_at(fit.posterior, fit.theta)
    return _table(smoothed_variables(solved, given="predicted", quantiles=equal_tails(fit.level)))


def forecasts(fit: Fit, horizon: int = 12) -> pd.DataFrame:
    """Every variable after the sample, given all of it."""
    return _table(forecast(solve_at(fit.posterior, fit.theta), horizon, quantiles=equal_tails(fit.level)))


def _table(bands: xr.DataArray) -> pd.DataFrame:
    axes = ["variable", "period"]
    index = pd.MultiIndex.from_product([bands.indexes[axis] for axis in axes], names=axes)
    return pd.DataFrame(bands.values.reshape(4, -1).T, index, ["estimate", "rmse", "lower", "upper"])
