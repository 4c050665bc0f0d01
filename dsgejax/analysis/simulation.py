"""Random paths: of the model left to itself, and of the sample given the data."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.bands import labelled
from dsgejax.analysis.history import History, disturbance_names, sample_periods, smoother_work
from dsgejax.arguments import check_count, check_counts
from dsgejax.errors import InputError
from dsgejax.estimation.solutions import (
    WORKSPACE,
    Solutions,
    Source,
    evenly_spaced,
    lower_factor,
    solutions_of,
)

_MOST_VALUES = 2**28


def simulate(
    source: Source,
    periods: int,
    *,
    paths: int = 1,
    burn_in: int = 100,
    variables: Sequence[str] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Paths that start at the steady state `burn_in` periods before the first one that is kept.

    The result has `endogenous` by path, variable and period, and `exogenous` by path, shock and period.
    Over draws, the paths take evenly spaced ones. Any measurement errors are drawn and listed after
    the shocks; for artificial data, add them to their variables.
    """
    check_count("periods", periods, 1)
    check_count("paths", paths, 1)
    check_count("burn_in", burn_in, 0)
    check_counts(seed=(seed, 0))
    solutions, rng = solutions_of(source), np.random.default_rng(seed)
    rows, count, noisy = solutions.rows(variables), len(solutions.shocks), solutions.noisy
    result = _room(solutions, paths, rows, periods)
    for which, part in _spread(solutions, paths, len(solutions.variables) * periods):
        noise = lower_factor(part.arrays.noise_covariance[:, noisy][..., noisy])
        y, kept = np.zeros((len(part), len(part.variables), 1)), result[which]
        for period in range(-burn_in, periods):
            shocks = part.shock_factor @ rng.normal(size=(len(part), count, 1))
            y = part.arrays.policy @ y[:, part.states] + part.arrays.impact @ shocks
            if period >= 0:
                kept[:, period, : len(rows) + count] = np.hstack([y[:, rows, 0], shocks[..., 0]])
        kept[..., : len(rows)] += part.baseline(np.arange(periods))[..., rows]
        kept[..., len(rows) + count :] = rng.normal(size=(len(part), periods, len(noisy))) @ noise.mT
    return _named(solutions, result, rows, pd.RangeIndex(1, periods + 1))


def simulation_smoother(
    source: Source, paths: int = 100, *, variables: Sequence[str] | None = None, seed: int = 0
) -> xr.Dataset:
    """Joint draws of the variables and the shocks over the sample given the data, in the form of `simulate`.

    A level that the data never reveal, such as that of prices when only inflation is observed, is arbitrary.
    """
    check_count("paths", paths, 1)
    check_counts(seed=(seed, 0))
    solutions, rng = solutions_of(source), np.random.default_rng(seed)
    rows, periods = solutions.rows(variables), sample_periods(solutions)
    outputs = rows + [len(solutions.variables) + i for i in range(len(disturbance_names(solutions)))]
    result = _room(solutions, paths, rows, len(periods))
    for which, part in _spread(solutions, paths, smoother_work(solutions)):
        history = History(part, outputs)
        result[which] = history.smoother.draw(history.values, rng) + history.constant
    return _named(solutions, result, rows, periods)


def _room(solutions: Solutions, paths: int, rows: list[int], periods: int) -> np.ndarray:
    shape = paths, periods, len(rows) + len(disturbance_names(solutions))
    if np.prod(shape, dtype=float) > _MOST_VALUES:
        raise InputError(
            f"{paths:,} paths of {periods:,} periods would take more than 2 GB",
            hint="Ask for fewer variables, or for fewer paths at a time with different seeds.",
        )
    return np.empty(shape)


def _spread(solutions: Solutions, paths: int, work: int) -> Iterator[tuple[slice, Solutions]]:
    """Runs of paths that fit the workspace, each path with its draw of the parameters."""
    draws = evenly_spaced(paths, len(solutions))
    size = max(1, WORKSPACE // (work + solutions.arrays.policy[0].size))
    for first in range(0, paths, size):
        yield slice(first, first + size), solutions.take(draws[first : first + size])


def _named(solutions: Solutions, values: np.ndarray, rows: list[int], periods: pd.Index) -> xr.Dataset:
    def part(columns: slice, axis: str, names: list[str]) -> xr.DataArray:
        axes = {"path": np.arange(len(values)), axis: names, "period": periods}
        return labelled(values[..., columns].mT, axes, solutions.labels)

    return xr.Dataset(
        {
            "endogenous": part(slice(len(rows)), "variable", [solutions.variables[i] for i in rows]),
            "exogenous": part(slice(len(rows), None), "shock", disturbance_names(solutions)),
        }
    )
