"""What the model makes of the sample: its variables, its shocks, and what each shock contributed."""

from collections.abc import Sequence
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, over_draws
from dsgejax.analysis.decompositions import NOISE, Groups, grouping, real_time, with_group_names
from dsgejax.errors import InputError
from dsgejax.estimation.result import periods_of
from dsgejax.estimation.solutions import Source, solutions_of
from dsgejax.likelihood.filter_start import WIDE_VARIANCE
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.invertible import smooth_invertible
from dsgejax.statespace.moments import stationary_part
from dsgejax.statespace.smoothing import Estimates, Given, Period, Smoother
from dsgejax.statespace.system import Start


class History:
    """The smoother of a sample at some draws.

    `outputs` picks among all the variables, then the shocks, then the measurement errors.
    """

    def __init__(self, solutions: Solution, outputs: list[int]) -> None:
        sample = require_sample(solutions)
        self.wide = sample.attrs["lik_init"] == 2
        baseline = solutions.baseline(np.arange(sample.sizes["period"]))
        data = sample["transformed"].values + sample["removed_mean"].values
        self.values, self.observed = data - baseline[..., solutions.observed_rows], ~np.isnan(data)

        count, size = len(solutions), len(solutions.variables)
        rule = np.concatenate([solutions.policy, solutions.impulses], axis=-1)
        periods = [_period(solutions, rule, outputs)] * len(data)
        if self.wide:  # The first row's variables are noise of their own, whatever its shocks were.
            variance = sample.attrs.get("wide_variance", WIDE_VARIANCE)
            own = np.tile(np.sqrt(variance) * np.eye(size, size + len(solutions.shocks)), (count, 1, 1))
            known = 0 if solutions.initial_state is None else len(solutions.states)
            periods[0] = _period(solutions, np.concatenate([rule[..., :known], own], axis=-1), outputs)
            start = Start(*(np.zeros((count, known, *more)) for more in ((), (known,), (0,))))  # type: ignore[arg-type]
        else:
            start = _start(solutions)
        if solutions.initial_state is not None:
            start = start._replace(mean=solutions.initial_state)  # type: ignore[arg-type]
        units = np.array([solutions.units[row] if row < size else 1.0 for row in outputs])
        state_units = 1.0 if self.wide else solutions.units[solutions.state_rows]
        self._periods, self._start, self._units = periods, start, (units, state_units)

        tied = {*solutions.state_rows, *solutions.observed_rows}
        self.constant = baseline.take(np.array(outputs, int), axis=-1, mode="clip")
        """What to add to the outputs for their levels; NaN where the wide start says nothing of them."""
        self.constant[..., np.greater_equal(outputs, size)] = 0
        if self.wide:
            unknown = [row not in tied and row < size + len(solutions.shocks) for row in outputs]
            self.constant[:, 0, np.array(unknown, bool)] = np.nan

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self._periods, self._start, self.observed, *self._units)

    def smoothed(
        self, varying: slice, last: slice
    ) -> tuple[Estimates, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The smoother's `estimates` and its `last`, each of those outputs, by the quickest method."""
        found = None if self.wide else smooth_invertible(self._periods[0], self._start, self.values, varying)
        if found is None:
            return self.smoother.estimates(self.values, varying=varying), self.smoother.last(
                self.values, last
            )
        estimates, covariance = found[0], found[1][:, last, last]
        return estimates, (estimates.mean[:, -1, last], covariance, covariance[..., :0])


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


def require_sample(solutions: Solution) -> xr.Dataset:
    if solutions.sample is None:
        raise InputError(
            "this analysis needs data",
            hint="Pass Posterior(model, data) in place of the model, or solve_at(posterior, theta) "
            "in place of model.solve().",
        )
    return solutions.sample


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


def _period(solutions: Solution, variables: np.ndarray, outputs: list[int]) -> Period:
    """`variables` loads on what is known before the row, and last on the row's independent shocks."""
    count, size, width = variables.shape
    shocks, noisy = len(solutions.shocks), solutions.noisy
    loadings = np.zeros((count, size + shocks + len(noisy), width + len(noisy)))
    loadings[:, :size, :width] = variables
    loadings[:, size : size + shocks, width - shocks : width] = solutions.shock_factor
    loadings[:, size + shocks :, width:] = semidefinite_cholesky(
        solutions.noise_covariance[:, noisy][..., noisy]
    )
    observation = loadings[:, solutions.observed_rows]
    observation[:, noisy] += loadings[:, size + shocks :]
    picked = loadings[:, solutions.state_rows], observation, loadings[:, outputs]
    return Period(*map(np.ascontiguousarray, picked))


def _start(solutions: Solution) -> Start:
    """Stationary, and flat along any unit roots, as the likelihood starts."""
    balanced, units = solutions.balanced, solutions.units[solutions.state_rows][:, None]
    part = stationary_part(balanced.policy[:, solutions.state_rows])
    kick = balanced.impulses[:, solutions.state_rows]
    # Variance along a flat direction changes nothing, and keeps the first forecasts regular.
    spread = np.sum(kick**2, axis=(1, 2), keepdims=True) / max(len(solutions.states), 1)
    covariance = part.covariance(kick @ kick.mT) + spread * part.unit_roots @ part.unit_roots.mT
    return Start(np.zeros(kick.shape[:2]), covariance * units * units.T, units * part.unit_roots)  # type: ignore[arg-type]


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
