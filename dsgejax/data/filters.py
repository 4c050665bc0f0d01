"""Trends of one series. Missing values are allowed anywhere."""

import numpy as np


def linear_trend(values: np.ndarray) -> np.ndarray:
    """The least-squares line in time through the observed values."""
    time, seen = np.arange(len(values), dtype=float), ~np.isnan(values)
    time -= time[seen].mean()
    return values[seen].mean() + time * (time[seen] @ values[seen]) / (time[seen] @ time[seen])


def hp_trend(values: np.ndarray, smoothing: float) -> np.ndarray:
    """The trend of Hodrick and Prescott, from the first observed value to the last.

    It minimises Σ w(y - τ)² + λ Σ (Δ²τ)², with w one where y is observed and zero elsewhere, so
    (W + λD'D)τ = Wy, a system of five diagonals. A line passes through the filter unchanged, and
    taking it out first keeps the accuracy when λ is large.
    """
    from scipy.linalg import solveh_banded

    seen = np.flatnonzero(~np.isnan(values))
    span = slice(seen[0], seen[-1] + 1)
    line = linear_trend(values[span])
    rest = values[span] - line
    differences = np.full(len(rest) - 2, smoothing)
    bands = np.zeros((3, len(rest)))
    bands[0] = np.convolve(differences, [1, 4, 1]) + ~np.isnan(rest)
    bands[1, :-1] = np.convolve(differences, [-2, -2])
    bands[2, :-2] = differences
    trend = np.full(len(values), np.nan)
    trend[span] = line + solveh_banded(bands, np.nan_to_num(rest), lower=True)
    return trend
