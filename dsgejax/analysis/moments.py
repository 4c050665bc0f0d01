"""The model's own means, deviations and correlations, with or without a filter."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
import xarray as xr

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, over_draws
from dsgejax.arguments import check_count
from dsgejax.errors import InputError
from dsgejax.estimation.solutions import Source, solutions_of
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.bandpass import Band, band_autocovariances
from dsgejax.statespace.moments import autocovariances, hp_autocovariances

_MOST_LAGS = 10_000


def moments(
    source: Source,
    lags: int = 5,
    *,
    variables: Sequence[str] | None = None,
    hp_filter: float | None = None,
    bandpass: Band | None = None,
    quantiles: Quantiles = QUANTILES,
) -> xr.Dataset:
    """The means, standard deviations and correlations that the model implies.

    Under `loglinear` all are of logs. Measurement errors are not counted. Without a filter, a variable with
    a unit root has no second moments: they are NaN, as are the correlations of a constant.

    Args:
        source: A model, at its calibration; a posterior, at its starting values; the result of `estimate`,
            at its stored draws; or a `Solution`.
        lags: The number of autocorrelations.
        variables: The variables to report; by default all.
        hp_filter: The smoothing parameter, 1600 for quarters, for the moments of the Hodrick-Prescott cycle.
        bandpass: The shortest and the longest period, such as (6, 32), for those of the cycles in that band.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        A dataset by statistic and variable, of `steady_state`, `sd`, `variance`, `autocorrelation` (also by
        `lag`) and `correlation` (also by `other`).

    Examples:
        >>> found = dsgejax.moments(model, lags=2).sel(statistic="mean", variable="spending")
        >>> found["autocorrelation"].values.round(2)
        array([0.98, 0.96])
    """
    check_count("lags", lags, 0, _MOST_LAGS)
    check_filters(hp_filter, bandpass)
    solutions = solutions_of(source, "moments")
    chosen, everything = solutions.rows(variables), list(range(solutions.declared))

    def compute(part: Solution, rows: list[int]) -> np.ndarray:
        system = part.balanced.policy, part.balanced.impulses, part.state_rows, everything, lags
        covariance, own = (filtered_moments(system, hp_filter, bandpass) or autocovariances(*system))[:2]
        variance = np.where(constant_rows(own[..., 0]), 0.0, own[..., 0])
        scale = np.sqrt(np.where(variance > 0, variance, np.nan))
        correlation = covariance / scale[:, :, None] / scale[:, None, :]
        variance = variance * part.units[everything] ** 2
        scalars = np.stack([part.levels[:, everything], np.sqrt(variance), variance], axis=-1)
        blocks = scalars, own[..., 1:] / scale[..., None] ** 2, correlation[..., chosen]
        return np.concatenate([block[:, rows] for block in blocks], axis=-1)

    work = spectral_work(solutions) + solutions.declared * lags
    values = over_draws(solutions, compute, chosen, quantiles, 3 + lags + len(chosen), work)
    names = [solutions.variables[i] for i in chosen]

    def named(columns: int | slice, **axes: object) -> xr.DataArray:
        return banded(solutions, values[..., columns], quantiles, variable=names, **axes)

    return xr.Dataset(
        {
            **{name: named(i) for i, name in enumerate(("steady_state", "sd", "variance"))},
            "autocorrelation": named(slice(3, 3 + lags), lag=np.arange(1, lags + 1)),
            "correlation": named(slice(3 + lags, None), other=names),
        }
    )


def check_smoothing(smoothing: float | None) -> None:
    if smoothing is not None and (
        isinstance(smoothing, bool) or not isinstance(smoothing, Real) or not 0 <= smoothing < math.inf
    ):
        raise InputError(f"hp_filter must be a smoothing parameter, such as 1600, not {smoothing!r:.40}")


def check_filters(smoothing: float | None, band: Band | None) -> None:
    check_smoothing(smoothing)
    if band is None:
        return
    ends = np.asarray(band, dtype=object)
    if ends.shape != (2,) or not all(isinstance(end, Real) for end in ends) or not 2 <= ends[0] < ends[1]:
        raise InputError(f"a band is a shortest period of at least 2 and a longer one, not {band!r:.40}")
    if smoothing:
        raise InputError("the HP filter and the band-pass filter cannot both be applied")


def filtered_moments(
    system: tuple[np.ndarray, np.ndarray, list[int], list[int], int],
    smoothing: float | None,
    band: Band | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Those of `hp_autocovariances` or `band_autocovariances`, if there is a filter."""
    if band is not None:
        return band_autocovariances(*system, band)
    return hp_autocovariances(*system, smoothing) if smoothing else None


def constant_rows(variance: np.ndarray) -> np.ndarray:
    """Which variances, along the last axis, are only the rounding error of the others."""
    return variance <= 1e-25 * np.nan_to_num(variance).max(axis=-1, keepdims=True, initial=0.0)


def spectral_work(solutions: Solution) -> int:
    """A bound on the numbers that the moments of one draw take."""
    variables, states = solutions.policy.shape[1:]
    return 128 * (states**2 + variables * len(solutions.shocks)) + 4 * variables**2
