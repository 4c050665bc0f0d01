"""Inverses with their log determinants. A derivative costs a few products and no new factorisation."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.linalg.lapack import one_at_a_time

_SMALLEST_PIVOT = 1e-13
"""A variance that falls below this share of itself, given the variables before it, is rounding error."""


@one_at_a_time
def _invert_by_lu(matrix: Array) -> tuple[Array, Array]:
    """Factorising [A, I] gives [U, L⁻¹P] in one call. That spares the loop that JAX runs to turn pivots
    into a permutation, which for small matrices costs more than the factorisation."""
    factors, half = jnp.split(
        lax.linalg.lu(jnp.hstack([matrix, jnp.eye(len(matrix))]))[0], [len(matrix)], axis=1
    )
    return lax.linalg.triangular_solve(factors, half, left_side=True, lower=False), jnp.diagonal(factors)


@jax.custom_jvp
def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and log |det|, by LU with row pivoting."""
    inverse, pivots = _invert_by_lu(matrix)
    return inverse, jnp.sum(jnp.log(jnp.abs(pivots)))


@invert.defjvp
def _inverse_derivative(primals: tuple[Array], tangents: tuple[Array]) -> Any:
    (inverse, log_det), (change,) = invert(*primals), tangents
    return (inverse, log_det), (-inverse @ change @ inverse, jnp.sum(inverse.T * change))


@jax.custom_jvp
def whiten(covariance: Array) -> tuple[Array, Array]:
    """The lower triangular W for which W F W' = I, and log det F; NaN unless F is positive definite.

    Products with W lose half as many digits as those with F⁻¹ = W'W. At the size of a vector of
    observables this elimination is faster than LAPACK, to run and to compile.
    """
    size = len(covariance)
    index, floor = jnp.arange(size)[:, None], _SMALLEST_PIVOT * jnp.abs(jnp.diagonal(covariance))

    def eliminate(k: Array, work: Array) -> Array:
        row = work[k] / jnp.sqrt(jnp.where(work[k, k] > floor[k], work[k, k], jnp.nan))
        return jnp.where(index == k, row, work - jnp.where(index > k, row[:size, None], 0.0) * row)

    whitener = lax.fori_loop(0, size, eliminate, jnp.hstack([covariance, jnp.eye(size)]))[:, size:]
    return whitener, -2 * jnp.sum(jnp.log(jnp.diagonal(whitener)))


@whiten.defjvp
def _whitener_derivative(primals: tuple[Array], tangents: tuple[Array]) -> Any:
    whitener, log_det = whiten(*primals)
    change = whitener @ symmetric(*tangents) @ whitener.T
    lower_half = np.tri(len(whitener)) - np.eye(len(whitener)) / 2
    return (whitener, log_det), (-(lower_half * change) @ whitener, jnp.trace(change))


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
