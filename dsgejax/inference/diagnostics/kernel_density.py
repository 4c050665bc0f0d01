"""The density of draws of one quantity, for a plot."""

import math

import numpy as np
import scipy.fft
from jaxtyping import Float

_POINTS, _FEWEST_VALUES = 128, 11
_STAGES, _ITERATIONS = 7, 30


def kernel_density(
    draws: Float[np.ndarray, " draws"],
) -> tuple[Float[np.ndarray, " points"], Float[np.ndarray, " points"]]:
    """Points over the range of the draws, and a Gaussian kernel estimate that is reflected at its ends.

    As in ArviZ, the bandwidth is the mean of Silverman's rule, which smooths two modes too much, and the
    improved Sheather-Jones rule, which smooths correlated draws too little. Draws of only a few distinct
    values get a histogram.
    """
    ordered, count = np.sort(draws), len(draws)
    few = np.count_nonzero(np.diff(ordered)) + 1 < _FEWEST_VALUES
    density, edges = np.histogram(ordered, 10 if few else _POINTS, density=True)
    points, span = (edges[1:] + edges[:-1]) / 2, edges[-1] - edges[0]
    if few:
        return points, density
    # Smoothing with reflection damps each term of the cosine series, on a range that is scaled to one.
    terms, frequencies = scipy.fft.dct(density * span / _POINTS), (np.pi * np.arange(_POINTS)) ** 2
    quartiles = (ordered[3 * count // 4] - ordered[count // 4]) / 1.34
    silverman = 0.9 * min(ordered.std(), quartiles or np.inf) * count**-0.2 / span
    width = (silverman + (_sheather_jones(terms**2, frequencies, count) or silverman)) / 2
    return points, np.maximum(scipy.fft.idct(terms * np.exp(-frequencies * width**2 / 2)), 0) * _POINTS / span


def _sheather_jones(power: np.ndarray, frequencies: np.ndarray, count: int) -> float | None:
    """Algorithm 1 of Botev, Grotowski and Kroese (2010), unless it leads to over a tenth of the range.

    The roughness of each derivative gives the best variance for estimating that of the one below it.
    """
    weights, variance = [power * frequencies**order / 2 for order in range(_STAGES + 1)], 0.0
    for _ in range(_ITERATIONS):
        before, roughness = variance, float(weights[_STAGES] @ np.exp(-frequencies * variance))
        for order in range(_STAGES - 1, 1, -1):
            constant = (1 + 0.5 ** (order + 0.5)) / 3 * math.prod(range(1, 2 * order, 2)) / (np.pi / 2) ** 0.5
            variance = (constant / (count * roughness + 1e-300)) ** (2 / (3 + 2 * order))
            roughness = float(weights[order] @ np.exp(-frequencies * variance))
        variance = (2 * count * np.pi**0.5 * roughness + 1e-300) ** -0.4
        if variance > 0.01:
            return None
        if abs(variance - before) < 0.01 * variance:
            break
    return variance**0.5
