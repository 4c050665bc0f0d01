"""Moments of the cycles of y = policy y₋[states] + impact w whose periods lie in a band, in NumPy."""

import numpy as np
from jaxtyping import Float, Inexact

from dsgejax.errors import SolutionError

Band = tuple[float, float]
"""The shortest and the longest period, as (6, 32) for business cycles in quarters."""

_NODES, _MOST_PANELS = 32, 2048
_BAXTER_KING_LAGS = 12


def band_autocovariances(
    policy: Float[np.ndarray, "*batch variables states"],
    impact: Float[np.ndarray, "*batch variables shocks"],
    states: list[int],
    rows: list[int],
    lags: int,
    band: Band,
) -> tuple[
    Float[np.ndarray, "*batch rows rows"],
    Float[np.ndarray, "*batch rows {lags}+1"],
    Float[np.ndarray, "*batch rows shocks"],
]:
    """As `hp_autocovariances`, for the ideal filter: the spectrum's integral over the band."""
    transition, kick = policy[..., states, :], impact[..., states, :]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    edges = _panels(np.linalg.eigvals(transition).ravel(), band, lags)
    half, sums = (edges[1] - edges[0]) / 2, (0.0, 0.0, 0.0)
    for start in edges[:-1]:
        angles = start + half * (1 + nodes)
        pencils = np.exp(1j * angles)[:, None, None] * np.eye(len(states)) - transition[..., None, :, :]
        through = np.linalg.solve(pencils, kick[..., None, :, :])
        gains = impact[..., None, rows, :] + policy[..., None, rows, :] @ through
        gains *= np.sqrt(weights * half / np.pi)[:, None, None]
        power, waves = np.abs(gains) ** 2, np.cos(np.outer(angles, np.arange(lags + 1)))
        terms = (gains @ gains.conj().mT).real.sum(axis=-3), power.sum(axis=-1).mT @ waves, power.sum(axis=-3)
        sums = tuple(total + term for total, term in zip(sums, terms, strict=True))  # type: ignore[assignment]
    return sums  # type: ignore[return-value]


def baxter_king(values: Float[np.ndarray, " periods"], band: Band) -> Float[np.ndarray, " periods"]:
    """The cycle of Baxter and King (1999), which lacks the first and the last twelve values."""
    lags = np.arange(-_BAXTER_KING_LAGS, _BAXTER_KING_LAGS + 1)
    high, low = (2 / period * np.sinc(2 * lags / period) for period in band)
    cycle = np.full(len(values), np.nan)
    if len(values) >= len(lags):
        weights = high - low - np.mean(high - low)
        cycle[_BAXTER_KING_LAGS:-_BAXTER_KING_LAGS] = np.convolve(values, weights, "valid")
    return cycle


def _panels(roots: Inexact[np.ndarray, " roots"], band: Band, lags: int) -> Float[np.ndarray, " edges"]:
    """Edges close enough for the pole that is nearest to the band, and for the fastest wave."""
    low, high = 2 * np.pi / band[1], 2 * np.pi / band[0]
    nearest = np.exp(1j * np.clip(np.abs(np.angle(roots)), low, high))
    distance = np.abs(nearest - (roots.real + 1j * np.abs(roots.imag))).min(initial=1.0)
    width = min(3 * distance, 20 / (lags + 1))
    if high - low > _MOST_PANELS * width:
        raise SolutionError(
            "the cycles in this band have no finite variance, or one that converges too slowly to compute",
            hint="The model has a root on or near the unit circle at one of these periods.",
        )
    return np.linspace(low, high, 2 + int((high - low) / width))
