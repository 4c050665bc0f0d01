"""Random paths: of the model left to itself, and of the sample given the data."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.bands import labelled
from dsgejax.analysis.history import History, disturbance_names, sample_periods, smoother_work
from dsgejax.arguments import check_count, check_counts
from dsgejax.errors import InputError
from dsgejax.estimation.solutions import WORKSPACE, Source, evenly_spaced, rule_of, solutions_of
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.solvers.protocols import take_draws
from dsgejax.solvers.solution import Solution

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
    """Random paths of the model, with Gaussian shocks.

    Args:
        source: A model, at its calibration; a posterior, at its starting values; the result of `estimate`,
            at its stored draws; or a `Solution`. Over draws, the paths take evenly spaced ones.
        periods: The length of each path.
        paths: The number of paths.
        burn_in: How many periods before the first one that is kept a path starts, at the steady state.
        variables: The variables to report; by default all.
        seed: The seed of the random numbers.

    Returns:
        A dataset of `endogenous` by path, variable and period, and `exogenous` by path, shock and period.
        Any measurement errors are listed after the shocks; for artificial data, add them to their variables.

    Examples:
        >>> paths = dsgejax.simulate(model, 3, seed=1)
        >>> paths["endogenous"].sel(path=0, variable="infl").values.round(2)
        array([-0.18,  0.51, -0.06])
    """
    check_count("periods", periods, 1)
    check_count("paths", paths, 1)
    check_count("burn_in", burn_in, 0)
    check_counts(seed=(seed, 0))
    rule, rng = rule_of(source), np.random.default_rng(seed)
    solutions = rule.first_order
    rows, count, noisy = solutions.rows(variables), len(solutions.shocks), solutions.noisy
    result = _room(solutions, paths, rows, periods)
    for which, draws in _spread(solutions, paths, len(solutions.variables) * periods):
        stepped = take_draws(rule, draws)
        part, state, kept = stepped.first_order, stepped.initial(), result[which]
        noise = semidefinite_cholesky(part.noise_covariance[:, noisy][..., noisy])
        for period in range(-burn_in, periods):
            shocks = (part.shock_factor @ rng.normal(size=(len(part), count, 1)))[..., 0]
            state, y = stepped.step(state, shocks)
            if period >= 0:
                kept[:, period, : len(rows) + count] = np.hstack([y[:, rows], shocks])
        kept[..., : len(rows)] += part.baseline(np.arange(periods))[..., rows]
        kept[..., len(rows) + count :] = rng.normal(size=(len(part), periods, len(noisy))) @ noise.mT
    return _named(solutions, result, rows, pd.RangeIndex(1, periods + 1))


def simulation_smoother(
    source: Source, paths: int = 100, *, variables: Sequence[str] | None = None, seed: int = 0
) -> xr.Dataset:
    """Joint draws of the variables and the shocks over the sample, given the data.

    A level that the data never reveal, such as that of prices when only inflation is observed, is arbitrary.

    Args:
        source: The result of `estimate`, at its stored draws; a posterior, at its starting values; or a
            `Solution` from `solve_at`. A model alone has no data.
        paths: The number of draws.
        variables: The variables to report; by default all.
        seed: The seed of the random numbers.

    Returns:
        A dataset in the form of `simulate`'s.

    Examples:
        >>> draws = dsgejax.simulation_smoother(posterior, 3)
        >>> draws["endogenous"].sel(variable="int").values[:, -1].round(2)  # each path meets the data
        array([1.44, 1.44, 1.44])
    """
    check_count("paths", paths, 1)
    check_counts(seed=(seed, 0))
    solutions, rng = solutions_of(source, "simulation_smoother"), np.random.default_rng(seed)
    rows, periods = solutions.rows(variables), sample_periods(solutions)
    outputs = rows + [len(solutions.variables) + i for i in range(len(disturbance_names(solutions)))]
    result = _room(solutions, paths, rows, len(periods))
    for which, draws in _spread(solutions, paths, smoother_work(solutions)):
        history = History(solutions.take(draws), outputs)
        result[which] = history.smoother.draw(history.values, rng) + history.constant
    return _named(solutions, result, rows, periods)


def _room(solutions: Solution, paths: int, rows: list[int], periods: int) -> np.ndarray:
    shape = paths, periods, len(rows) + len(disturbance_names(solutions))
    if np.prod(shape, dtype=float) > _MOST_VALUES:
        raise InputError(
            f"{paths:,} paths of {periods:,} periods would take more than 2 GB",
            hint="Ask for fewer variables, or for fewer paths at a time with different seeds.",
        )
    return np.empty(shape)


def _spread(solutions: Solution, paths: int, work: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of paths that fit the workspace, each path with its draw of the parameters."""
    draws = evenly_spaced(paths, len(solutions))
    size = max(1, WORKSPACE // (work + solutions.policy[0].size))
    for first in range(0, paths, size):
        yield slice(first, first + size), draws[first : first + size]


def _named(solutions: Solution, values: np.ndarray, rows: list[int], periods: pd.Index) -> xr.Dataset:
    def part(columns: slice, axis: str, names: list[str]) -> xr.DataArray:
        axes = {"path": np.arange(len(values)), axis: names, "period": periods}
        return labelled(values[..., columns].mT, axes, solutions.labels)

    return xr.Dataset(
        {
            "endogenous": part(slice(len(rows)), "variable", [solutions.variables[i] for i in rows]),
            "exogenous": part(slice(len(rows), None), "shock", disturbance_names(solutions)),
        }
    )
