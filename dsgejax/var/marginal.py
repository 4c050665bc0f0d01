"""The density of the data under a VAR whose prior is λT artificial rows with a model's population moments.

With G = E zz' and M = Σ zz' for z = (x, y), k regressors, n series and T* = λT, Del Negro and Schorfheide's
(2004) ratio of two normal-inverse-Wishart constants is, after whitening M by G into A,

    log f = -nT/2 log 2π - T/2 log|Σ*| - n/2 Σₓ log dᵢ - (T* + T - k)/2 Σᵧ log dᵢ + gamma terms

where dᵢ are the pivots of I + A/T*, first those of x and then those of y. Written so, nothing large cancels,
and an infinite λ needs no formula of its own: it gives the likelihood of the VAR at Φ* and Σ*.
"""

import math
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.arrays import AnyArray, Flag, SameArray
from dsgejax.backend.selection import diagonal
from dsgejax.linalg.cholesky import cholesky
from dsgejax.var.autoregression import lagged_regressors
from dsgejax.var.population import Population, first_levels

LIMIT = 1e30
"""The λ that stands for infinity. No digit of the result changes beyond it."""
SMALLEST_PIVOT = 1e-12
"""A variance that falls below this share of itself, given the variables before it, is rounding error."""
_SHIFT = 16
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


class SampleMoments(NamedTuple, Generic[SameArray]):
    """Of the rows w = (y₋₁, ..., y₋ₚ, q₋₁, y). Their shapes do not depend on the number of rows."""

    rows: Float[SameArray, ""] | np.float64
    mean: Float[SameArray, " columns"]
    scatter: Float[SameArray, "columns columns"]
    """The sum of squares and products about the mean."""
    first_lags: Float[SameArray, " lagged"]


def sample_moments(
    values: Float[np.ndarray, "periods series"], lags: int, relations: Float[np.ndarray, "relations series"]
) -> SampleMoments[np.ndarray]:
    y, x = lagged_regressors(values, lags, relations)
    w = np.hstack([x[:, 1:], y])
    centred = w - w.mean(axis=0)
    return SampleMoments(np.float64(len(w)), w.mean(axis=0), centred.T @ centred, w[0, : lags * y.shape[1]])


def log_marginal(
    model: Population[Array],
    data: SampleMoments[Array],
    weight: Float[Array, ""],
    standard_levels: Float[Array, " relations"],
) -> Float[Array, ""]:
    """log f(Y | θ, λ) given the initial lags; NaN if λT < k + n, or if the model's moments are singular."""
    rows, known, relations = data.rows, len(data.first_lags), len(standard_levels)
    series, regressors = len(model.mean) - known - relations, 1 + known + relations
    artificial = jnp.minimum(weight, LIMIT) * rows

    lower, whitener, _ = cholesky(model.covariance)
    gap = data.mean - model.mean
    if relations:
        start = first_levels(lower, whitener, data.first_lags - model.mean[:known], standard_levels)
        gap += jnp.pad(start, (known, series))
    # The constant is eliminated first, by hand: its pivot is 1 + 1/λ.
    whitened = whitener @ (data.scatter + rows / (1 + rows / artificial) * jnp.outer(gap, gap)) @ whitener.T
    factor = cholesky(jnp.eye(len(gap)) + whitened / artificial)[0]
    # Off its diagonal the factor is small and has every digit, so it gives dᵢ - 1 even where dᵢ rounds to 1.
    pivots = jnp.log1p(diagonal(whitened) / artificial - jnp.sum(jnp.tril(factor, -1) ** 2, axis=1))

    deviations = diagonal(lower)
    total = (
        -rows * (series / 2 * math.log(2 * math.pi) + jnp.log(deviations[-series:]).sum())
        - series / 2 * (jnp.log1p(rows / artificial) + pivots[:-series].sum())
        - (artificial + rows - regressors) / 2 * pivots[-series:].sum()
        + _gamma_terms(artificial / 2, rows / 2, (regressors + np.arange(series)) / 2)
    )
    regular = jnp.all(deviations**2 > SMALLEST_PIVOT * diagonal(model.covariance))
    return jnp.where(regular & is_proper(artificial, regressors + series), total, jnp.nan)


def is_proper(artificial: AnyArray | float, size: int) -> Flag:
    """Whether λT ≥ k + n. The bound itself passes, however it was rounded."""
    return artificial >= size * (1 - 1e-12)


def _gamma_terms(
    a: Float[Array, ""], h: Float[AnyArray, ""] | float, offsets: Float[np.ndarray, " series"]
) -> Float[Array, ""]:
    """Σ log Γ(a - c + h) - log Γ(a - c) - h log a over the offsets c, which tends to zero as a grows.

    The recurrence moves the arguments up to where Stirling's series has every digit.
    """

    def remainder(x: Array) -> Array:
        return jnp.polyval(jnp.array(_STIRLING[::-1]), x**-2) / x

    low = a - offsets + _SHIFT
    main = (low - 0.5) * jnp.log1p(h / low) - h + h * jnp.log1p((h + _SHIFT - offsets) / a)
    steps = jnp.log1p(h / (a - offsets[:, None] + np.arange(_SHIFT)))
    return jnp.sum(main + remainder(low + h) - remainder(low)) - steps.sum()
