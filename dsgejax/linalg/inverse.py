"""Inverses with their log determinants. A derivative costs two products and no new factorisation."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from dsgejax.linalg.lapack import one_at_a_time

_SMALLEST_PIVOT = 1e-13
"""A variance that falls below this share of itself, given the variables before it, is rounding error."""


@one_at_a_time
def _invert_by_lu(matrix: Array) -> tuple[Array, Array]:
    """Factorising [A, I] gives [U, L⁻¹P] in one call. That spares the loop that JAX runs to turn pivots
    into a permutation, which for small matrices costs more than the factorisation."""
    factors, half = jnp.hsplit(lax.linalg.lu(jnp.hstack([matrix, jnp.eye(len(matrix))]))[0], [len(matrix)])
    return lax.linalg.triangular_solve(factors, half, left_side=True, lower=False), jnp.diagonal(factors)


@jax.custom_jvp
def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and log |det|, by LU with row pivoting."""
    inverse, pivots = _invert_by_lu(matrix)
    return inverse, jnp.sum(jnp.log(jnp.abs(pivots)))


@jax.custom_jvp
def invert_covariance(matrix: Array) -> tuple[Array, Array]:
    """The inverse and log det of a small covariance matrix; NaN unless it is positive definite.

    Gauss-Jordan elimination, which needs no pivoting on such a matrix. At the size of a vector of
    observables it is faster than LAPACK, to run and to compile.
    """
    index = jnp.arange(len(matrix))
    floor = _SMALLEST_PIVOT * jnp.abs(jnp.diagonal(matrix))

    def eliminate(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        work, pivots = carry
        here = index == k
        pivot = jnp.where(work[k, k] > floor[k], work[k, k], jnp.nan)
        row = jnp.where(here, 1.0, work[k]) / pivot
        work = jnp.where(here[:, None], row, jnp.where(here, 0.0, work) - work[:, k, None] * row)
        return work, jnp.where(here, pivot, pivots)

    inverse, pivots = (
        lax.fori_loop(0, len(matrix), eliminate, (matrix, floor)) if len(matrix) else (matrix, floor)
    )
    return inverse, jnp.sum(jnp.log(pivots))


def _define_derivative(function: jax.custom_jvp) -> None:
    @function.defjvp
    def rule(primals: tuple[Array], tangents: tuple[Array]) -> Any:
        inverse, log_det = function(*primals)
        (change,) = tangents
        return (inverse, log_det), (-inverse @ change @ inverse, jnp.sum(inverse.T * change))


_define_derivative(invert)
_define_derivative(invert_covariance)


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
