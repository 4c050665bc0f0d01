"""From values by draw to means and credible bands, in bounded memory, with names on every axis."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri
from threadpoolctl import ThreadpoolController

from dsgejax.errors import InputError
from dsgejax.estimation.solutions import WORKSPACE
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.smoothing import Estimates

QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
Quantiles = Sequence[float] | None
"""The probabilities to report beside the mean and the deviation; or None, for the value at every draw."""

_Result = TypeVar("_Result")
_THREADS = 2
_MIXTURE_POINTS = (2000, 20_000)
"""For a long path such as a sample, and for a short one such as a forecast."""
_SHORT = 40
_SORTED_AT_ONCE = 2**17
_GOLDEN = (5**0.5 - 1) / 2
_NAMED = ("variable", "other", "shock", "component")


def over_draws(
    solutions: Solution,
    compute: Callable[[Solution, list[int]], np.ndarray | Estimates],
    rows: list[int],
    quantiles: Quantiles,
    cells: int,
    work: int = 0,
) -> np.ndarray:
    """The statistics of `compute(draws, rows)`, whose axes are the draw, the row and any others.

    It may give the means and variances of Gaussians instead of values. `cells` counts its results for
    one draw and row, and `work` the numbers that one draw needs besides. Quantiles need every draw at
    once, so when those of all rows would not fit, the rows go in several passes.
    """
    _statistics(quantiles)
    height, results = rows_at_once(solutions, cells), []
    for first in range(0, max(len(rows), 1), height):
        group = rows[first : first + height]
        numbers = work + len(group) * cells
        values = joined(by_chunk(solutions, lambda part, group=group: compute(part, group), numbers))  # type: ignore[misc]
        results.append(statistics_of(values, quantiles))
        del values
    return np.concatenate(results, axis=1)


def rows_at_once(solutions: Solution, cells: int) -> int:
    """How many rows fit the workspace at every draw, if each has so many results."""
    return max(1, 2 * WORKSPACE // max(len(solutions) * cells, 1))


def by_chunk(solutions: Solution, compute: Callable[[Solution], _Result], numbers: int) -> list[_Result]:
    """`compute` of equal runs of draws that fit the workspace, if each draw needs so many numbers."""
    count, most = len(solutions), max(1, WORKSPACE // max(numbers, solutions.policy[0].size, 1))
    size = -(-count // (_THREADS * -(-count // (_THREADS * most))))
    return _in_threads(
        lambda first: compute(solutions.take(slice(first, first + size))), range(0, count, size)
    )


def _in_threads(compute: Callable[[int], _Result], starts: range) -> list[_Result]:
    """NumPy's products and sorts release the interpreter's lock, and are too small for BLAS's own threads."""
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(_THREADS) as pool:
        return list((pool.map if len(starts) > 1 else map)(compute, starts))


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a small analysis."""
    return ThreadpoolController()


def statistics_of(values: np.ndarray | Estimates, quantiles: Quantiles) -> np.ndarray:
    """From values or Gaussians by draw to their mean, deviation and quantiles, along the first axis."""
    _statistics(quantiles)
    mean, variance = values if isinstance(values, Estimates) else (values, None)
    return mean if quantiles is None else _summary(mean, variance, np.array(quantiles))


def banded(
    solutions: Solution | None, values: np.ndarray, quantiles: Quantiles, /, **axes: object
) -> xr.DataArray:
    """The result of `over_draws` or `statistics_of`, with these axes after its first."""
    first = {"draw": np.arange(len(values))} if quantiles is None else {"statistic": _statistics(quantiles)}
    return labelled(values, first | axes, {} if solutions is None else solutions.labels)


def labelled(values: np.ndarray, axes: Mapping[str, Any], labels: Mapping[str, str]) -> xr.DataArray:
    """An axis of names, such as `shock`, gets the coordinate `shock_label` for their long names."""
    long = {
        f"{axis}_label": (axis, [labels.get(name, name) for name in axes[axis]])
        for axis in _NAMED
        if axis in axes
    }
    return xr.DataArray(values, dict(axes) | long, tuple(axes))


def periods_after(past: pd.Index, horizon: int) -> pd.Index:
    return pd.Index([past[-1] + step for step in range(1, horizon + 1)])


def joined(parts: Sequence[np.ndarray | Estimates]) -> np.ndarray | Estimates:
    if isinstance(parts[0], Estimates):
        return Estimates(*map(np.concatenate, zip(*parts, strict=True)))
    return np.concatenate(parts)


def _statistics(quantiles: Quantiles) -> list[str]:
    given = np.asarray(() if quantiles is None else quantiles)
    if given.ndim != 1 or given.dtype.kind not in "fi" or not np.all((given > 0) & (given < 1)):
        raise InputError(f"quantiles must be a list of numbers between 0 and 1, not {quantiles!r:.60}")
    return ["mean", "sd", *(f"q{100 * probability:02g}" for probability in given)]


def _summary(mean: np.ndarray, variance: np.ndarray | None, quantiles: np.ndarray) -> np.ndarray:
    """Of values; or of the equal mixture of Gaussians, which a fixed and even set of points stands for."""
    count, shape = len(mean), mean.shape[1:]
    means, variances = mean.reshape(count, -1).T, None if variance is None else variance.reshape(count, -1).T
    each = 1 if variance is None else -(-_MIXTURE_POINTS[shape[-1] <= _SHORT] // count)
    points = ndtri((np.arange(each)[:, None] + (0.5 + _GOLDEN * np.arange(count)) % 1) / each)
    result, width = np.empty((2 + len(quantiles), math.prod(shape))), max(1, _SORTED_AT_ONCE // points.size)

    def fill(first: int) -> None:
        cells = slice(first, first + width)
        centre = means[cells].copy()
        square = np.zeros((len(centre), 1)) if variances is None else np.ascontiguousarray(variances[cells])
        result[0, cells] = centre.mean(axis=1)
        result[1, cells] = np.sqrt(centre.var(axis=1) + square.mean(axis=1))
        with np.errstate(invalid="ignore"):  # a diffuse state has an infinite spread, and no quantiles
            if count == 1:
                result[2:, cells] = (centre + np.sqrt(square) * ndtri(quantiles)).T
            elif len(quantiles):
                cloud = centre if variances is None else centre[:, None] + np.sqrt(square)[:, None] * points
                result[2:, cells] = _quantiles(cloud.reshape(len(centre), -1), quantiles).T

    _in_threads(fill, range(0, result.shape[1], width))
    result[2:, ~np.isfinite(result[1])] = np.nan
    return result.reshape(len(result), *shape)


def _quantiles(values: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Those of `np.quantile` for each row, which is sorted in place. That is quicker than its partition."""
    values.sort(axis=1)
    below, share = np.divmod(probabilities * (values.shape[1] - 1), 1)
    low, high = (values.take(below.astype(int) + step, axis=1, mode="clip") for step in (0, 1))
    return np.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))
