"""Curves that a run stores for its plots: each prior, and the density along each axis through the mode."""

import numpy as np
import xarray as xr

from dsgejax.estimation.result import draws_of
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.target import Target

_PRIOR_POINTS, _SLICE_POINTS = 200, 21
_SLICE_REACH = 3.0
"""How far a slice goes each way, in standard deviations given the other parameters."""


def densities(result: xr.DataTree, priors: Priors, target: Target) -> xr.Dataset:
    """The `densities` group of a stored run."""
    draws = draws_of(result).reshape(-1, len(priors.names))
    mode, size = result["mode"]["estimate"].to_numpy(), len(priors.names)
    grid = _prior_grid(priors, draws)

    reach = _SLICE_REACH * _conditional_deviations(draws, priors.bounds.unit(mode))
    lower, upper = (
        np.maximum(mode - reach, priors.bounds.lower),
        np.minimum(mode + reach, priors.bounds.upper),
    )
    half = _SLICE_POINTS // 2 + 1
    values = np.hstack([np.linspace(lower, mode, half).T, np.linspace(mode, upper, half).T[:, 1:]])
    points = np.where(np.eye(size, dtype=bool)[:, None], values[..., None], mode)
    log_posterior = target.log_density(points.reshape(-1, size), gradient=False)[0].reshape(size, -1)

    marginals = priors.log_marginals(np.hstack([grid, values]).T).T
    on_grid, on_slice = marginals[:, :_PRIOR_POINTS], marginals[:, _PRIOR_POINTS:]
    with np.errstate(invalid="ignore"):  # a prior may be zero or infinite on a bound
        log_prior = on_slice + (on_slice[:, half - 1].sum() - on_slice[:, half - 1, None])
        log_likelihood = log_posterior - log_prior
    return xr.Dataset(
        {
            "prior_value": (("parameter", "prior_point"), grid),
            "prior_density": (("parameter", "prior_point"), np.exp(on_grid)),
            "slice_value": (("parameter", "slice_point"), values),
            "slice_log_posterior": (("parameter", "slice_point"), log_posterior),
            "slice_log_likelihood": (("parameter", "slice_point"), log_likelihood),
        },
        {"parameter": list(priors.names)},
    )


def _prior_grid(priors: Priors, draws: np.ndarray) -> np.ndarray:
    """All the draws and most of the prior, but not so much of a vague one that the posterior vanishes."""
    low, high = draws.min(axis=0), draws.max(axis=0)
    first, last = priors.quantiles(np.repeat([[0.005], [0.995]], len(low), axis=1))
    room = np.where(high > low, 3 * (high - low), priors.bounds.unit(low))
    start = np.maximum(np.clip(first, low - room, low), priors.bounds.lower)
    return np.linspace(
        start, np.minimum(np.clip(last, high, high + room), priors.bounds.upper), _PRIOR_POINTS
    ).T


def _conditional_deviations(draws: np.ndarray, units: np.ndarray) -> np.ndarray:
    """From the draws, which unlike the Hessian have a spread on a bound too. The ridge is for tiny runs."""
    spread = draws.std(axis=0)
    spread = np.where(spread > 1e-12 * units, spread, 0.01 * units)
    standard = (draws - draws.mean(axis=0)) / spread
    correlation = (standard.T @ standard + np.eye(len(spread))) / (len(draws) + 1)
    return spread / np.sqrt(np.diagonal(np.linalg.inv(correlation)))
