"""The smoothed paths, their decomposition and the forecast, from one pass of the smoother for all three."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from dsgejax.analysis.bands import (
    QUANTILES,
    banded,
    by_chunk,
    joined,
    labelled,
    periods_after,
    rows_at_once,
    statistics_of,
)
from dsgejax.analysis.decompositions import grouping
from dsgejax.analysis.forecasts import announced_shift, forecast, predict
from dsgejax.analysis.history import (
    History,
    decompose,
    named_paths,
    sample_periods,
    shock_decomposition,
    smoother_work,
    variables_and_shocks,
    with_disturbances,
)
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.smoothing import Estimates


class Outlook(NamedTuple):
    """What the analyses of these names return by default. The decomposition has only its mean."""

    smoothed_variables: xr.DataArray
    smoothed_shocks: xr.DataArray
    shock_decomposition: xr.DataArray
    forecast: xr.DataArray


def outlook(solutions: Solution, variables: list[str], horizon: int) -> Outlook:
    rows, periods = solutions.rows(variables), sample_periods(solutions)
    outputs, components = with_disturbances(solutions, rows), grouping(solutions, None)[0]
    if len(outputs) > rows_at_once(solutions, 2 * (len(periods) + horizon)):
        return Outlook(  # each in several passes
            *variables_and_shocks(solutions, rows),
            shock_decomposition(solutions, variables=variables, quantiles=()).sel(statistic=["mean"]),
            forecast(solutions, horizon, variables=variables),
        )
    shift = announced_shift(solutions, solutions, horizon)
    shown, states = slice(len(outputs)), slice(len(outputs), None)

    def compute(part: Solution) -> tuple[Estimates, np.ndarray, Estimates]:
        history = History(part, outputs + part.state_rows)
        (mean, variance), last = history.smoothed(shown, states)
        return (
            Estimates((mean[..., shown] + history.constant[..., shown]).mT, variance.mT),
            decompose(part, rows, history, mean)[0].sum(axis=0),
            predict(part, rows, shift, last),
        )

    work = smoother_work(solutions) + len(periods) * (2 * len(outputs) + len(rows) * len(components))
    # Twice the usual workspace: a large model's time would otherwise go on Python's loop over the rows.
    paths, sums, ahead = zip(*by_chunk(solutions, compute, work // 2), strict=True)
    names = [solutions.variables[row] for row in rows]
    axes = {"statistic": ["mean"], "variable": names, "component": components, "period": periods}
    future = statistics_of(joined(ahead), QUANTILES)
    return Outlook(
        *named_paths(solutions, statistics_of(joined(paths), QUANTILES), rows, QUANTILES),
        labelled(np.sum(sums, axis=0, keepdims=True) / len(solutions), axes, solutions.labels),
        banded(solutions, future, QUANTILES, variable=names, period=periods_after(periods, horizon)),
    )
