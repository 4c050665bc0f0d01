"""A density near the posterior of the variances, the relations and the volatilities, fitted to draws.

The log variances are Gaussian. Given them, each path has its own prior times a Gaussian factor for each
period, which stands in for the likelihood and is written as observations of unit noise. The prior supplies
the roughness of a path, which no sample of draws could estimate, and cancels from the importance weights.

The factors match the gradient of the log likelihood from which the coefficients are integrated out. By
Fisher's identity, the gradient given a draw of the coefficients is an unbiased estimate of it.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import uniform_filter1d

from dsgejax.arrays import AnyArray

_WINDOW = 5
"""Periods over which the share of the curvature is pooled."""
_LEAST_SHARE = 0.02
_HEAVIEST = 3
"""The most weight that a draw's precision gets, in medians."""
_INEFFICIENCY = 3
"""Taken for the draws when judging how much of their correlations is noise."""


class Factors(NamedTuple):
    """For one block, by equation, period and observation: values = design · state + N(0, 1)."""

    values: Float[AnyArray, "... periods _elements"]
    design: Float[AnyArray, "... periods _elements _elements"]


def fit_factors(
    residuals: Float[np.ndarray, "draws series periods"],
    relations: Float[np.ndarray, "draws series-1 periods series-1"],
    logs: Float[np.ndarray, "draws series periods 1"],
) -> tuple[Factors, Factors]:
    """For the relations and for the volatilities, from their paths and the residuals, by draw first."""
    earlier, free = residuals[:, :-1].mT, np.tri(relations.shape[1])[:, None]
    shocks = residuals.copy()
    shocks[:, 1:] += np.einsum("ditk,dtk->dit", relations, earlier)
    weights = np.exp(-logs[..., 0])
    # A rare draw of a tiny variance gives a huge and noisy gradient, so it counts for less.
    trust = np.minimum(1, _HEAVIEST * np.median(weights[:, 1:], axis=0) / weights[:, 1:])
    tamed = weights[:, 1:] * trust / trust.mean(axis=0)
    curvature = np.einsum("dit,dtk,dtl->itkl", tamed, earlier, earlier) / len(logs)
    gradient = -(tamed * shocks[:, 1:])[..., None] * earlier[:, None] * free
    halves = (weights * shocks**2 / 2)[..., None]
    return (
        _factors(relations, gradient, curvature * free[..., None] * free[..., None, :]),
        _factors(logs, halves - 0.5, halves.mean(axis=0)[..., None]),
    )


def fit_gaussian(
    logs: Float[np.ndarray, "draws variances"],
) -> tuple[Float[np.ndarray, " variances"], Float[np.ndarray, "variances variances"]]:
    """The mean of the rows and a Cholesky factor, with the correlations shrunk by their share of noise."""
    (count, size), mean, deviation = logs.shape, logs.mean(axis=0), logs.std(axis=0)
    standard = (logs - mean) / deviation
    off = standard.T @ standard / count - np.eye(size)
    noise, signal = _INEFFICIENCY * size * (size - 1) / count, np.sum(off**2)
    kept = 1 - noise / signal if signal > noise > 0 else 0.0
    return mean, deviation[:, None] * np.linalg.cholesky(np.eye(size) + kept * off)


def _factors(
    paths: Float[np.ndarray, "draws equations periods elements"],
    gradient: Float[np.ndarray, "draws equations periods elements"],
    curvature: Float[np.ndarray, "equations periods elements elements"],
) -> Factors:
    """Unknown coefficients leave only a share of the curvature, which a regression of the gradient finds."""
    mean = paths.mean(axis=0)
    swings = paths - mean
    found = -np.einsum("ditk,ditk->it", gradient, swings)
    expected = np.einsum("ditk,itkl,ditl->it", swings, curvature, swings)
    found, expected = (uniform_filter1d(x, _WINDOW, axis=1) for x in (found, expected))
    share = np.clip(np.divide(found, expected, out=np.ones_like(found), where=expected > 0), _LEAST_SHARE, 1)
    sizes, directions = np.linalg.eigh(share[..., None, None] * curvature)
    seen = sizes > 1e-12 * sizes.max(axis=-1, keepdims=True, initial=0)
    roots = np.sqrt(np.where(seen, sizes, 1))
    slope, centre = (np.einsum("itkl,itk->itl", directions, x) for x in (gradient.mean(axis=0), mean))
    return Factors(seen * (slope / roots + roots * centre), (seen * roots)[..., None] * directions.mT)
