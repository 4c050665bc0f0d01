"""Forecasts from the end of the sample, free or conditional on paths of some variables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, over_draws, periods_after
from dsgejax.analysis.controlled import Controls, controlled_forecast
from dsgejax.analysis.history import History, sample_periods, smoother_work
from dsgejax.analysis.scenarios import announced_effect
from dsgejax.arguments import check_horizon, positions
from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.estimation.solutions import Source, solutions_of
from dsgejax.model.model import Model, at_point
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.smoothing import Estimates

_LONGEST_CONDITION = 200


class _Conditions(NamedTuple):
    """One entry for each value that is imposed."""

    steps: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    shocks: list[int] | None

    @property
    def span(self) -> int:
        return int(self.steps.max(initial=-1)) + 1


_FREE = _Conditions(np.zeros(0, int), np.zeros(0, int), np.zeros(0), None)


def forecast(
    source: Source,
    horizon: int = 12,
    *,
    variables: Sequence[str] | None = None,
    conditions: Mapping[str, Sequence[float | None]] | None = None,
    shocks: Sequence[str] | Mapping[str, str] | None = None,
    quantiles: Quantiles = QUANTILES,
) -> xr.DataArray:
    """Forecasts from the end of the sample, free or conditional, in the units of the data.

    Bands cover the future shocks, the last state and, over draws, the parameters; not measurement errors.
    Without data the forecast starts from the steady state. For a model or a posterior, it takes in the paths
    that the file gives its `varexo_det`.

    Args:
        source: A model, at its calibration; a posterior, at its starting values; the result of `estimate`,
            at its stored draws; or a `Solution`.
        horizon: The number of periods.
        variables: The variables to report; by default all.
        conditions: For some variables, their values in the first periods; None or NaN leaves one free.
            They come as surprises, and do not reweight the draws of the parameters.
        shocks: The shocks that bring the conditions about; the others stay random. By default all do,
            which is the distribution given the conditions. A dictionary such as {"r": "e_r"} gives Dynare's
            `conditional_forecast`: each variable is held by its own shock, which is zero wherever the
            variable is free, and the last state is taken as known.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        An array by statistic, variable and period.

    Examples:
        >>> ahead = dsgejax.forecast(posterior, 4, conditions={"int": [2.0, 2.0]})
        >>> ahead.sel(statistic="mean", variable="int").values.round(2)
        array([2.  , 2.  , 2.26, 2.52])
    """
    check_horizon(horizon)
    solutions = solutions_of(source, "forecast")
    rows = solutions.rows(variables)
    if solutions.var is not None:
        warn(
            "this is the model's own forecast at the DSGE-VAR's parameters; dsge_var_forecast gives the VAR's"
        )
    shift = announced_shift(source, solutions, horizon)
    if isinstance(shocks, Mapping):
        controls = _controls(solutions, _read(solutions, conditions or {}, None, horizon), shocks)
        return controlled(solutions, rows, controls, shift, quantiles)[0]
    imposed = _read(solutions, {} if conditions is None else conditions, shocks, horizon)
    return shifted_forecast(solutions, rows, shift, quantiles, imposed)


def shifted_forecast(
    solutions: Solution,
    rows: list[int],
    shift: Float[np.ndarray, "periods variables"],
    quantiles: Quantiles,
    imposed: _Conditions = _FREE,
) -> xr.DataArray:
    """`shift` is added to the path without shocks."""
    horizon = len(shift)

    def compute(part: Solution, rows: list[int]) -> Estimates:
        return predict(part, rows, shift, _last_state(part), imposed)

    width = len(solutions.states) + imposed.span * len(solutions.shocks)
    work = 4 * width**2 + len(solutions.variables) * (width + horizon)
    work += 0 if solutions.sample is None else smoother_work(solutions)
    return banded(
        solutions,
        over_draws(solutions, compute, rows, quantiles, 2 * horizon, work),
        quantiles,
        variable=[solutions.variables[i] for i in rows],
        period=_periods(solutions, horizon),
    )


def controlled(
    solutions: Solution, rows: list[int], controls: Controls, shift: np.ndarray, quantiles: Quantiles
) -> tuple[xr.DataArray, xr.DataArray]:
    """Dynare's conditional forecast of those variables, and the shocks that bring it about."""

    def compute(part: Solution, rows: list[int]) -> Estimates:
        mean, variance = controlled_forecast(part, controls, _last_state(part)[0], _baseline(part, shift))
        return Estimates(mean[:, rows], variance[:, rows])

    size, periods = len(solutions.variables), _periods(solutions, len(shift))
    work = 4 * size * (size + len(shift)) + (0 if solutions.sample is None else smoother_work(solutions))
    outputs = rows + [size + k for k in range(len(controls.shocks))]
    values = over_draws(solutions, compute, outputs, quantiles, 2 * len(shift), work)
    names, shocks = [solutions.variables[i] for i in rows], [solutions.shocks[i] for i in controls.shocks]
    return (
        banded(solutions, values[:, : len(rows)], quantiles, variable=names, period=periods),
        banded(solutions, values[:, len(rows) :], quantiles, shock=shocks, period=periods),
    )


def _periods(solutions: Solution, horizon: int) -> pd.Index:
    return periods_after(
        pd.RangeIndex(0, 1) if solutions.sample is None else sample_periods(solutions), horizon
    )


def _baseline(
    solutions: Solution, shift: Float[np.ndarray, "periods variables"]
) -> Float[np.ndarray, "draws periods variables"]:
    past = 0 if solutions.sample is None else solutions.sample.sizes["period"]
    return solutions.baseline(past + np.arange(len(shift))) + shift


def announced_shift(
    source: Source, solutions: Solution, horizon: int
) -> Float[np.ndarray, "periods variables"]:
    """The effect of the paths that are in force at the file's first `forecast`, or else its last command."""
    model = source
    if isinstance(source, Posterior):
        model = at_point(problem_of(source).model, source.names, source.initial)
    if isinstance(model, Model) and model.spec.commands:
        experiment = (model.spec.command("forecast") or model.spec.commands[-1]).experiment
        if experiment.history is not None and solutions.sample is None:
            warn("this forecast starts from the steady state; that of `dsgejax run` starts from histval")
        if experiment.announced:
            return announced_effect(model, experiment.announced, horizon)
    elif solutions.announces:
        warn(
            "this forecast holds every varexo_det at its steady state. For the file's paths, "
            "give it a forecast command and use `dsgejax run`."
        )
    return np.zeros((horizon, len(solutions.variables)))


def _controls(solutions: Solution, imposed: _Conditions, pairs: Mapping[str, str]) -> Controls:
    rows, shocks = solutions.rows(list(pairs)), positions(list(pairs.values()), solutions.shocks, "shock")
    if len(shocks) != len(rows) or set(rows) != set(imposed.rows):
        raise InputError(
            "`shocks` must give each variable that has a condition a shock of its own, and no other"
        )
    targets = np.full((imposed.span, len(rows)), np.nan)
    targets[imposed.steps, [rows.index(row) for row in imposed.rows]] = imposed.values
    return Controls(rows, shocks, targets)


def _read(
    solutions: Solution,
    conditions: Mapping[str, Sequence[float | None]],
    shocks: Sequence[str] | None,
    horizon: int,
) -> _Conditions:
    hint = 'Give each variable its first values, as in {"r": [1.0, 1.0, None, 0.5]}.'
    if not isinstance(conditions, Mapping):
        raise InputError("conditions must be a dictionary", hint=hint)
    entries, longest = [], min(horizon, _LONGEST_CONDITION)
    for name, path in conditions.items():
        try:
            values = np.atleast_1d(np.asarray(path, dtype=float))
        except (TypeError, ValueError):
            values = np.array([np.inf])
        if values.ndim != 1 or np.isinf(values).any():
            raise InputError(f"the condition on '{name}' is not a list of finite numbers", hint=hint)
        if len(values) > longest:
            raise InputError(
                f"the condition on '{name}' has {len(values)} values, but {longest} are the most"
            )
        (row,) = solutions.rows([name])
        entries += [(step, row, value) for step, value in enumerate(values) if not np.isnan(value)]
    if shocks is not None and not entries:
        raise InputError("`shocks` names those that bring conditions about, but there are no conditions")
    steps, rows, values = np.reshape(sorted(entries), (-1, 3)).T
    chosen = None if shocks is None else positions(shocks, solutions.shocks, "shock")
    return _Conditions(steps.astype(int), rows.astype(int), values, chosen)


def _last_state(solutions: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its mean and covariance, and the directions along which the data say nothing of it."""
    count, size = len(solutions), len(solutions.states)
    if solutions.sample is None:
        return np.zeros((count, size)), np.zeros((count, size, size)), np.zeros((count, size, 0))
    history = History(solutions, solutions.state_rows)
    return history.smoother.last(history.values)


def _loadings(solutions: Solution, span: int, horizon: int) -> Iterator[np.ndarray]:
    """Each period's variables as a function of x: the last state, then the shocks of `span` periods."""
    size, count = len(solutions.states), len(solutions.shocks)
    state = np.eye(size, size + span * count)
    for step in range(horizon):
        loading = solutions.policy @ state
        if step < span:
            loading[..., size + step * count : size + (step + 1) * count] = solutions.impact
        yield loading
        state = loading[:, solutions.state_rows]


def predict(
    solutions: Solution,
    rows: list[int],
    shift: Float[np.ndarray, "periods variables"],
    last: tuple[np.ndarray, np.ndarray, np.ndarray],
    imposed: _Conditions = _FREE,
) -> Estimates:
    """By draw, row and period, from the last state as `Smoother.last` gives it."""
    (state, spread, unrevealed), baseline = last, _baseline(solutions, shift)
    span, states, size = imposed.span, solutions.state_rows, len(solutions.states)
    mean = np.pad(state, ((0, 0), (0, span * len(solutions.shocks))))[..., None]
    covariance = np.zeros((len(solutions), mean.shape[1], mean.shape[1]))
    covariance[:, :size, :size] = spread
    covariance[:, size:, size:] = np.kron(np.eye(span), solutions.shock_covariance)
    if span:
        mean, covariance = _impose(solutions, imposed, baseline, mean, covariance)

    means, variances, later = [], [], np.zeros((len(solutions), size, size))
    policy, impulses = solutions.policy, solutions.impulses
    for step, loading in enumerate(_loadings(solutions, span, baseline.shape[1])):
        unknown = np.abs(loading[..., :size] @ unrevealed).max(axis=-1, initial=0.0) > 1e-7 * solutions.units
        for row in imposed.rows[(imposed.steps == step) & unknown[:, imposed.rows].any(axis=0)]:
            raise InputError(
                f"the data do not reveal the level of '{solutions.variables[row]}', "
                "so it can have no condition",
                hint="Put the condition on its growth.",
            )
        chosen = loading[:, rows]
        variance = np.sum(chosen @ covariance * chosen, axis=-1)
        if step >= span:  # The later shocks are independent of x, and `later` is what they add to the state.
            variance += np.sum(policy[:, rows] @ later * policy[:, rows], axis=-1)
            variance += np.sum(impulses[:, rows] ** 2, axis=-1)
            later = (
                policy[:, states] @ later @ policy[:, states].mT
                + impulses[:, states] @ impulses[:, states].mT
            )
        means.append((chosen @ mean)[..., 0] + baseline[:, step, rows])
        variances.append(np.where(unknown[:, rows], np.inf, np.maximum(variance, 0)))
    return Estimates(np.stack(means, axis=-1), np.stack(variances, axis=-1))


def _impose(
    solutions: Solution,
    imposed: _Conditions,
    baseline: Float[np.ndarray, "draws periods variables"],
    mean: np.ndarray,
    covariance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Move x to meet Cx = d, by x + WC'(CWC')⁻¹(d - Cx), W being the covariance of the part that may move."""
    loadings = _loadings(solutions, imposed.span, imposed.span)
    c = np.hstack([loading[:, imposed.rows[imposed.steps == step]] for step, loading in enumerate(loadings)])
    movable = np.ones(mean.shape[1], dtype=bool)
    if imposed.shocks is not None:  # As in Dynare, they move only in the periods that have a condition.
        when = np.isin(np.arange(imposed.span), imposed.steps)
        which = np.isin(np.arange(len(solutions.shocks)), imposed.shocks)
        movable = np.concatenate([np.zeros(len(solutions.states), dtype=bool), np.outer(when, which).ravel()])
    reach = (covariance * np.outer(movable, movable)) @ c.mT
    typical = np.sum(solutions.balanced.impulses**2, axis=-1).max(axis=1, keepdims=True)
    typical = typical * solutions.units[imposed.rows] ** 2
    scale = np.sqrt(np.sum(c @ covariance * c, axis=-1) + 1e-12 * typical + np.finfo(float).tiny)
    if np.linalg.eigvalsh(c @ reach / scale[:, :, None] / scale[:, None, :]).min() < 1e-11:
        names = ", ".join(dict.fromkeys(solutions.variables[row] for row in imposed.rows))
        raise SolutionError(
            f"the shocks cannot bring about the conditions on {names}",
            hint="Each condition needs a shock of its own that moves the variable by then. Name more "
            "shocks, impose fewer values, or leave a predetermined variable free at first.",
        )
    gain = np.linalg.solve(c @ reach, reach.mT).mT
    gap = (imposed.values - baseline[:, imposed.steps, imposed.rows])[..., None] - c @ mean
    rest = np.eye(mean.shape[1]) - gain @ c
    return mean + gain @ gap, rest @ covariance @ rest.mT
