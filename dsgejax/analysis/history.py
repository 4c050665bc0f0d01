"""What the model makes of the sample: its variables, its shocks, and what each shock contributed."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, over_draws
from dsgejax.analysis.decompositions import NOISE, Groups, grouping, real_time, with_group_names
from dsgejax.analysis.sample_smoother import History, require_sample
from dsgejax.errors import InputError
from dsgejax.estimation.result import periods_of
from dsgejax.estimation.solutions import Source, solutions_of
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.smoothing import Estimates, Given


def smoothed_variables(
    source: Source,
    *,
    variables: Sequence[str] | None = None,
    given: Given = "smoothed",
    quantiles: Quantiles = QUANTILES,
) -> xr.DataArray:
    """Estimates of the variables over the sample, observed or not, in the units of the data.

    Bands cover the uncertainty of the state, and over draws that of the parameters too.

    Args:
        source: The result of `estimate`, at its stored draws; a posterior, at its starting values; or a
            `Solution` from `solve_at`. A model alone has no data.
        variables: The variables to report; by default all.
        given: "smoothed" for all the data, "filtered" for those up to each period, or "predicted" for those
            before it.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        An array by statistic, variable and period.

    Examples:
        >>> smoothed = dsgejax.smoothed_variables(posterior)
        >>> smoothed.sel(statistic="mean", variable="technology").values[-2:].round(2)
        array([-0.77, -0.84])
    """
    solutions = solutions_of(source, "smoothed_variables")
    return variables_and_shocks(solutions, solutions.rows(variables), given, quantiles)[0]


def smoothed_shocks(source: Source, *, quantiles: Quantiles = QUANTILES) -> xr.DataArray:
    """Estimates of the shocks over the sample, given all the data.

    Args:
        source: The result of `estimate`, at its stored draws; a posterior, at its starting values; or a
            `Solution` from `solve_at`. A model alone has no data.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        An array by statistic, shock and period, in the shocks' own units. Any measurement errors come last.

    Examples:
        >>> shocks = dsgejax.smoothed_shocks(posterior)
        >>> shocks.sel(statistic="mean", shock="e_r").values[-2:].round(2)
        array([-0.12, -0.16])
    """
    return variables_and_shocks(solutions_of(source, "smoothed_shocks"), [], "smoothed", quantiles)[1]


def shock_decomposition(
    source: Source,
    *,
    variables: Sequence[str] | None = None,
    groups: Groups | None = None,
    given: Given = "smoothed",
    quantiles: Quantiles = QUANTILES,
) -> xr.DataArray:
    """What each smoothed shock has contributed to each variable over the sample.

    Args:
        source: The result of `estimate`, at its stored draws; a posterior, at its starting values; or a
            `Solution` from `solve_at`. A model alone has no data.
        variables: The variables to report; by default all.
        groups: Names for sums of shocks, as in {"supply": ["ea", "ew"]}. The rest are "other shocks".
        given: "smoothed" uses all the data. "filtered" is the real-time decomposition, of each period given
            the data up to it, and "predicted" that of its forecast one period before. Those two run the
            smoother once for each period, so give them one point or a few, from `solve_at`.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        An array by statistic, variable, component and period. After the shocks come "initial state",
        "steady state" (with any trend) and, if the model has any, "measurement error". The means add up to
        the data, or to the smoothed value where there are none.

    Examples:
        >>> parts = dsgejax.shock_decomposition(posterior, groups={"policy": ["e_r", "e_g"]})
        >>> parts["component"].values.tolist()
        ['policy', 'other shocks', 'initial state', 'steady state']
        >>> parts.sel(statistic="mean", variable="int").values[:, -1].round(2)
        array([-0.56, -4.2 ,  0.01,  6.2 ])
    """
    check_given(given)
    solutions = solutions_of(source, "shock_decomposition")
    periods, rows = sample_periods(solutions), solutions.rows(variables)
    components, sums = grouping(solutions, groups)

    def compute(part: Solution, rows: list[int]) -> np.ndarray:
        if given == "smoothed":
            return sums @ contributions(part, rows)[0]
        found = real_time(part, rows, lambda known: contributions(known, rows, 1))
        return sums @ getattr(found, given)[..., : len(periods)]

    cells = sums.shape[1] * len(periods) * (1 if given == "smoothed" else 4)
    parts = banded(
        solutions,
        over_draws(solutions, compute, rows, quantiles, cells, smoother_work(solutions)),
        quantiles,
        variable=[solutions.variables[i] for i in rows],
        component=components,
        period=periods,
    )
    return with_group_names(parts, groups)


def check_given(given: Given) -> None:
    if given not in get_args(Given):
        raise InputError(f"given must be smoothed, filtered or predicted, not {given!r:.40}")


def sample_periods(solutions: Solution) -> pd.Index:
    return periods_of(require_sample(solutions))


def disturbance_names(solutions: Solution) -> list[str]:
    return [*solutions.shocks, *(f"{solutions.observables[i]} ({NOISE})" for i in solutions.noisy)]


def smoother_work(solutions: Solution) -> int:
    """About how many numbers the smoother of one draw takes."""
    states, series = len(solutions.states), len(solutions.observables)
    missing = np.isnan(require_sample(solutions)["transformed"].values)
    by_row = states * (states + series) + series**2 + 4 * len(solutions.variables)
    by_pattern = (states + series) * (states + len(disturbance_names(solutions)))
    return len(missing) * by_row + len(set(map(bytes, missing))) * by_pattern


def variables_and_shocks(
    solutions: Solution, rows: list[int], given: Given = "smoothed", quantiles: Quantiles = QUANTILES
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both from one pass of the smoother."""
    check_given(given)

    def compute(part: Solution, rows: list[int]) -> Estimates:
        history = History(part, rows)
        mean, variance = history.smoother.estimates(history.values, given)
        return Estimates((mean + history.constant).mT, variance.mT)

    outputs, cells = with_disturbances(solutions, rows), 2 * require_sample(solutions).sizes["period"]
    values = over_draws(solutions, compute, outputs, quantiles, cells, smoother_work(solutions))
    return named_paths(solutions, values, rows, quantiles)


def with_disturbances(solutions: Solution, rows: list[int]) -> list[int]:
    """The outputs of a `History` of those variables, the shocks and the measurement errors."""
    return rows + [len(solutions.variables) + i for i in range(len(disturbance_names(solutions)))]


def named_paths(
    solutions: Solution, values: np.ndarray, rows: list[int], quantiles: Quantiles
) -> tuple[xr.DataArray, xr.DataArray]:
    """The statistics of those outputs, as the variables' and the disturbances'."""
    periods, shocks = sample_periods(solutions), disturbance_names(solutions)
    names = [solutions.variables[i] for i in rows]
    return (
        banded(solutions, values[:, : len(rows)], quantiles, variable=names, period=periods),
        banded(solutions, values[:, len(rows) :], quantiles, shock=shocks, period=periods),
    )


def contributions(
    solutions: Solution, rows: list[int], ahead: int = 0, first_shocks: bool = True
) -> tuple[Float[np.ndarray, "draws rows components periods"], Float[np.ndarray, "draws shocks"]]:
    """Those of each component, to `ahead` periods after the sample; and its last smoothed shocks.

    Without `first_shocks` the initial state is that of the first period, and takes in its shocks.
    """
    history = History(solutions, with_disturbances(solutions, rows) + solutions.state_rows)
    return decompose(solutions, rows, history, history.smoother.smooth(history.values), ahead, first_shocks)


def decompose(
    solutions: Solution,
    rows: list[int],
    history: History,
    smoothed: Float[np.ndarray, "draws length outputs"],
    ahead: int = 0,
    first_shocks: bool = True,
) -> tuple[Float[np.ndarray, "draws rows components periods"], Float[np.ndarray, "draws shocks"]]:
    """`contributions`, from the means of those rows, then the disturbances, and then the states."""
    shown, count, states, length = len(rows), len(solutions.shocks), len(solutions.states), smoothed.shape[1]
    own, shocks, errors, state = np.split(smoothed, np.cumsum([shown, count, len(solutions.noisy)]), axis=-1)
    rule = np.concatenate([solutions.policy, solutions.impact], axis=-1).take(
        np.array(rows + solutions.state_rows, int), axis=1
    )
    first = rule[..., states:] * shocks[:, 0, None] * first_shocks
    initial = np.concatenate([own[:, 0], state[:, 0]], axis=-1) - first.sum(axis=-1)
    parts = np.concatenate([first, initial[..., None]], axis=-1)

    result = np.zeros((len(solutions), length + ahead, shown, count + 2 + bool(solutions.noisy)))
    causes, each = np.zeros((len(solutions), states + count, count + 1)), np.arange(count)
    for row in range(length + ahead):
        if row:
            causes[:, :states] = parts[:, shown:]
            causes[:, states + each, each] = shocks[:, row] if row < length else 0
            parts = rule @ causes
        result[:, row, :, : count + 1] = parts[:, :shown]
    result[:, :length, :, count + 1] = history.constant[..., :shown]
    result[:, length:, :, count + 1] = solutions.baseline(length + np.arange(ahead))[..., rows]
    for error, series in enumerate(solutions.noisy):
        if (row := solutions.observed_rows[series]) in rows:
            result[:, :length, rows.index(row), -1] = errors[..., error] * history.observed[:, series]
    return np.moveaxis(result, 1, -1), shocks[:, -1]


def initial_effects(solutions: Solution, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """What the first period's smoothed value of each variable contributes, by draw, row, variable and period;
    and the smoothed deviations from the steady state, by draw, row and period."""
    size = len(solutions.variables)
    history = History(solutions, list(range(size)))
    smoothed = history.smoother.smooth(history.values)
    parts, effects = np.eye(size) * smoothed[:, :1], []
    for _ in range(smoothed.shape[1]):
        effects.append(parts[:, rows])
        parts = solutions.policy @ parts[:, solutions.state_rows]
    return np.stack(effects, axis=-1), smoothed[..., rows].mT
