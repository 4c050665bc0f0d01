"""The Cholesky factor of a covariance matrix that may be singular."""

import jax.numpy as jnp
from jax import Array, lax


def semidefinite_cholesky(covariance: Array) -> Array:
    """The lower L of LL' = covariance, or NaN if there is none.

    A variable that the earlier ones determine, such as a shock that is switched off, gets a column of zeros.
    """
    index = jnp.arange(len(covariance))
    variance = jnp.abs(jnp.diagonal(covariance))

    def peel(rest: Array, k: Array) -> tuple[Array, Array]:
        column = jnp.where(index >= k, rest[k], 0.0)
        determined = jnp.all(column**2 <= 1e-26 * variance[k] * variance)
        column = jnp.where(determined, 0.0, column / jnp.sqrt(jnp.where(determined, 1.0, rest[k, k])))
        return rest - jnp.outer(column, column), column

    if not len(covariance):
        return covariance
    factor = lax.scan(peel, covariance, index)[1].T
    return factor + jnp.where(jnp.isfinite(factor).all(), 0.0, jnp.nan)
