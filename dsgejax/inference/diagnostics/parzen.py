"""The diagnostics that Fujiwara and Watanabe (2010) report, all from a Parzen window."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import ndtr

from dsgejax.inference.shapes import Draws, Vector

_FEWEST = 40
"""A shorter chain has too few draws in its first tenth for Geweke's statistic."""


class ParzenDiagnostics(NamedTuple):
    """One value for each parameter, over all chains; NaN for one that never moved."""

    parzen_se: Vector
    """The standard error of the posterior mean."""
    cd: Vector
    """Geweke's (1992) comparison of the chains' first 10% with their last 50%: N(0, 1) at convergence."""
    cd_p_value: Vector
    inefficiency: Vector
    """How many draws are worth one independent draw (Chib 2001)."""


def default_bandwidth(inefficiency: Vector) -> Vector:
    """Ten times a first estimate of the inefficiency: for an autoregression, a bias of about 3%."""
    return np.ceil(10 * np.maximum(np.nan_to_num(inefficiency, nan=1.0), 1))


def variance_of_mean(draws: Draws, bandwidth: Vector | int) -> Vector:
    """For draws by chain, draw and parameter: the variance of their mean, the chains being independent.

    In a chain of M draws it is [γ(0) + 2M/(M-1) Σ K(i/B) γ(i)] / M, where K is Parzen's kernel and the
    bandwidth B is at most M. Deviations are from the mean of all chains, so their disagreement counts.
    """
    chains, length, size = draws.shape
    padded, result = scipy.fft.next_fast_len(2 * length, real=True), np.empty(size)
    for k, width in enumerate(np.broadcast_to(np.minimum(bandwidth, length), size)):
        spectrum = np.abs(scipy.fft.rfft(draws[..., k] - draws[..., k].mean(), padded)) ** 2
        autocovariance = scipy.fft.irfft(spectrum.mean(axis=0), padded)[: int(width)] / length
        z = np.arange(1, int(width)) / width
        kernel = np.where(z <= 0.5, 1 - 6 * z**2 + 6 * z**3, 2 * (1 - z) ** 3)
        result[k] = autocovariance[0] + 2 * length / (length - 1) * kernel @ autocovariance[1:]
    return np.where(np.ptp(draws, axis=(0, 1)) > 0, np.maximum(result, 0), np.nan) / (chains * length)


def parzen_diagnostics(draws: Draws, bandwidth: Vector | int) -> ParzenDiagnostics:
    chains, length, size = draws.shape
    variance, cd = variance_of_mean(draws, bandwidth), np.full(size, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if length >= _FEWEST:
            early, late = draws[:, : length // 10], draws[:, -(length // 2) :]
            spread = np.sqrt(variance_of_mean(early, bandwidth) + variance_of_mean(late, bandwidth))
            cd = (early.mean(axis=(0, 1)) - late.mean(axis=(0, 1))) / spread
        inefficiency = variance * chains * length / draws.var(axis=(0, 1))
    return ParzenDiagnostics(np.sqrt(variance), cd, 2 * ndtr(-np.abs(cd)), inefficiency)
