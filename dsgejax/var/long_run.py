"""Blanchard and Quah's (1989) long-run identification of a VAR, for any number of VARs at once, in NumPy.

A VAR is given by its Φ, as in `autoregression`, and the covariance Σ of its errors.
"""

import numpy as np
from jaxtyping import Float

from dsgejax.var.autoregression import companion, lagged_regressors, largest_root

_SINGULAR = 1e-12
"""The smallest eigenvalue of a correlation matrix that is more than rounding error."""


def projection(
    covariance: Float[np.ndarray, "*batch columns columns"], series: int
) -> tuple[Float[np.ndarray, "*batch regressors series"], Float[np.ndarray, "*batch series series"]]:
    """Φ and Σ of the regression of y on its lags, from the covariance matrix of (y, y₋₁, ..., y₋ₚ).

    The constant is left at zero. Both are NaN where the matrix is singular or not finite.
    """
    covariance, lost = _regular(covariance)
    cross = covariance[..., series:, :series]
    slopes = np.linalg.solve(covariance[..., series:, series:], cross)
    coefficients = np.concatenate([np.zeros_like(slopes[..., :1, :]), slopes], axis=-2)
    return coefficients + lost, covariance[..., :series, :series] - cross.mT @ slopes + lost


def sample_covariance(
    values: Float[np.ndarray, "*batch periods series"], lags: int
) -> Float[np.ndarray, "*batch columns columns"]:
    """What `projection` needs to give least squares with a constant, and the Σ of maximum likelihood."""
    y, x = lagged_regressors(values, lags)
    both = np.concatenate([y, x[..., 1:]], axis=-1)
    both -= both.mean(axis=-2, keepdims=True)
    return both.mT @ both / both.shape[-2]


def long_run_responses(
    coefficients: Float[np.ndarray, "*batch regressors series"],
    covariance: Float[np.ndarray, "*batch series series"],
    horizon: int,
) -> Float[np.ndarray, "*batch {horizon}+1 series series"]:
    """B₀ to B_horizon of y = Σ Bⱼ ε₋ⱼ, by period, series and shock; NaN unless the VAR is stationary.

    The shocks are independent, of variance one, and ΣBⱼ is lower triangular with a positive diagonal: only
    the first moves the level of the first series for good. With A = I - ΣΦⱼ', ΣBⱼ = A⁻¹B₀, so that sum is
    the Cholesky factor of A⁻¹ΣA⁻ᵀ.
    """
    series = coefficients.shape[-1]
    covariance, lost = _regular(covariance)
    coefficients = np.nan_to_num(coefficients)
    explosive = (largest_root(coefficients) >= 1)[..., None, None]
    coefficients = np.where(explosive, 0.0, coefficients)

    slopes = coefficients[..., 1:, :].reshape(*coefficients.shape[:-2], -1, series, series)
    factor = np.linalg.cholesky(covariance)
    # Rotating a factor of Σ, by QR, keeps the digits that forming A⁻¹ΣA⁻ᵀ would lose near a unit root.
    rotation, upper = np.linalg.qr(np.linalg.solve(np.eye(series) - slopes.sum(axis=-3).mT, factor).mT)
    impact = factor @ rotation * np.sign(np.diagonal(upper, 0, -2, -1))[..., None, :]

    transition = companion(coefficients)
    state = np.eye(transition.shape[-1], series) @ (impact + lost + np.where(explosive, np.nan, 0.0))
    responses = []
    for _ in range(horizon + 1):
        responses.append(state[..., :series, :].copy())
        state = transition @ state
    return np.stack(responses, axis=-3)


def _regular(
    covariance: Float[np.ndarray, "*batch size size"],
) -> tuple[Float[np.ndarray, "*batch size size"], Float[np.ndarray, "*batch 1 1"]]:
    """The matrices, with the identity for any that is not positive definite; and NaN for those, else zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = np.sqrt(np.diagonal(covariance, 0, -2, -1))
        correlation = np.nan_to_num(covariance / scale[..., None] / scale[..., None, :], posinf=0, neginf=0)
    regular = (np.linalg.eigvalsh(correlation)[..., 0] > _SINGULAR)[..., None, None]
    return np.where(regular, covariance, np.eye(covariance.shape[-1])), np.where(regular, 0.0, np.nan)
