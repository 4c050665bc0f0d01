"""Cholesky factors of covariance matrices, and their inverses."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.arrays import Flag, SameArray, fori_loop
from dsgejax.backend.kernel import one_kernel
from dsgejax.backend.lapack import one_at_a_time
from dsgejax.backend.selection import read, write
from dsgejax.linalg.inverse import LARGEST_WITHOUT_LAPACK, symmetric

_SMALLEST_PIVOT = 1e-13
"""A variance that falls below this share of itself, given the variables before it, is rounding error."""
_TINY = 10
"""Up to this size, elimination is fastest as plain operations, which `vmap` can vectorise."""
_Factors = tuple[Float[Array, "size size"], Float[Array, "size size"], Float[Array, ""]]


@jax.custom_jvp
def cholesky(
    covariance: Float[Array, "size size"],
) -> _Factors:
    """The lower triangular L of LL' = F, its inverse W, and log det F; NaN unless F is positive definite.

    Products with W lose half as many digits as those with F⁻¹ = W'W.
    """
    lower, whitener = _by_elimination(covariance) if len(covariance) <= _TINY else _factorize(covariance)
    return lower, whitener, -2 * jnp.sum(jnp.log(jnp.diagonal(whitener)))


@cholesky.defjvp
def _derivative(
    primals: tuple[Float[Array, "size size"]], tangents: tuple[Float[Array, "size size"]]
) -> tuple[_Factors, Any]:
    lower, whitener, _ = factors = cholesky(*primals)
    change, identity = whitener @ symmetric(*tangents) @ whitener.T, np.eye(len(lower))
    relative = (np.tri(len(lower)) - identity / 2) * change
    return factors, (lower @ relative, -relative @ whitener, jnp.sum(identity * change))


@one_at_a_time
def _factorize(
    covariance: Float[Array, "size size"],
) -> tuple[Float[Array, "size size"], Float[Array, "size size"]]:
    if len(covariance) > LARGEST_WITHOUT_LAPACK:
        return _by_lapack(covariance)
    return lax.platform_dependent(covariance, cpu=one_kernel(_by_elimination), default=_by_lapack)


def _by_elimination(
    covariance: Float[Array, "size size"],
) -> tuple[Float[Array, "size size"], Float[Array, "size size"]]:
    """Elimination turns [F, I] into [L', W]. In place, W takes the entries that become zero."""
    if not (size := len(covariance)):
        return covariance, covariance
    index, floor = np.arange(size), _SMALLEST_PIVOT * jnp.abs(jnp.diagonal(covariance))

    def pivot_row(work: Array, k: int | Array) -> tuple[Array, ...]:
        row = read(work, k)
        pivot = jnp.where(read(row, k) > read(floor, k), read(row, k), jnp.nan)
        scale = 1 / jnp.sqrt(jnp.where(k < size, pivot, 1.0))  # the step after the last has no pivot
        return jnp.where(index == k, 1.0, row) * scale, row * scale, (index != k).astype(float)

    def eliminate(k: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        work, done, row, multiples, others = state  # what is left in the rows that are done is never read
        work = work * others - multiples[:, None] * row
        return work, write(done, row, k), *pivot_row(work, k + 1)

    _, both, *_ = lax.fori_loop(0, size, eliminate, (covariance, covariance, *pivot_row(covariance, 0)))
    return jnp.tril(both.T, -1) + np.eye(size) / jnp.diagonal(both), jnp.tril(both)


def _by_lapack(
    covariance: Float[Array, "size size"],
) -> tuple[Float[Array, "size size"], Float[Array, "size size"]]:
    lower = lax.linalg.cholesky(covariance, symmetrize_input=False)
    regular = jnp.all(jnp.diagonal(lower) ** 2 > _SMALLEST_PIVOT * jnp.diagonal(covariance))
    lower = jnp.where(regular, lower, jnp.nan)
    return lower, lax.linalg.triangular_solve(lower, jnp.eye(len(lower)), left_side=True, lower=True)


def semidefinite_cholesky(
    covariance: Float[SameArray, "*batch size size"],
) -> Float[SameArray, "*batch size size"]:
    """The lower L of LL' = covariance, in NumPy or JAX as it is.

    A variable that the earlier ones determine, such as a shock that is switched off, gets a column of zeros.
    """
    return _outer_product_cholesky(covariance)[0]


def is_semidefinite(covariance: Float[SameArray, "size size"]) -> Flag:
    """Whether `semidefinite_cholesky` leaves nothing of it but rounding error."""
    deviations = abs(covariance.diagonal()) ** 0.5
    return (
        abs(_outer_product_cholesky(covariance)[1]) <= 2 * _SMALLEST_PIVOT * deviations[:, None] * deviations
    ).all()


def _outer_product_cholesky(
    covariance: Float[SameArray, "*batch size size"],
) -> tuple[Float[SameArray, "*batch size size"], Float[SameArray, "*batch size size"]]:
    """L, and covariance - LL'."""
    xp, size = covariance.__array_namespace__(), covariance.shape[-1]
    index = np.arange(size)

    def step(k: int | Array, state: tuple[SameArray, SameArray]) -> tuple[SameArray, SameArray]:
        factor, rest = state
        pivot = rest[..., k, k, None]
        determined = pivot <= _SMALLEST_PIVOT * abs(covariance[..., k, k, None])
        column = rest[..., k] / xp.sqrt(xp.where(determined, 1.0, pivot))
        column = xp.where(determined | (index < k), 0.0, column)[..., None]
        return xp.where(index == k, column, factor), rest - column * column.mT

    start = xp.zeros(covariance.shape), 1.0 * covariance
    return fori_loop(size, step, start) if size else start
