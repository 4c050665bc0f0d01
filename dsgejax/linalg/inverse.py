"""An inverse with its log determinant. A derivative costs a few products and no new factorisation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.backend.kernel import one_kernel
from dsgejax.backend.lapack import one_at_a_time
from dsgejax.backend.selection import read, write

LARGEST_WITHOUT_LAPACK = 160
"""LAPACK is faster on a larger matrix."""
_COLUMN_BITS = 255
_MAGNITUDE_BITS = np.iinfo(np.int64).max - _COLUMN_BITS


@one_at_a_time
def _invert(matrix: Float[Array, "size size"]) -> tuple[Float[Array, "size size"], Float[Array, " size"]]:
    """The inverse and the pivots."""
    if not len(matrix):
        return matrix, jnp.ones(0)
    if len(matrix) > LARGEST_WITHOUT_LAPACK:
        return _invert_by_lu(matrix)
    return lax.platform_dependent(matrix, cpu=one_kernel(_gauss_jordan), default=_invert_by_lu)


def _gauss_jordan(
    matrix: Float[Array, "size size"],
) -> tuple[Float[Array, "size size"], Float[Array, " size"]]:
    """Gauss-Jordan elimination in place. Row k has its pivot in the unused column `order[k]`."""
    State = tuple[Array, Array, Array, Array, tuple[Array, ...]]
    index = np.arange(len(matrix))

    def choose(work: Array, k: int | Array, unused: Array) -> tuple[Array, ...]:
        row = read(work, k)
        # Magnitudes sort as their bits do, and the last bits can carry the column: `argmax` is slower.
        column = jnp.max(lax.bitcast_convert_type(row, jnp.int64) & _MAGNITUDE_BITS | unused) & _COLUMN_BITS
        pivot = read(row, column)
        multiples, row = (
            jnp.where(index == k, -1.0, read(work, column, 1)),
            jnp.where(index == column, 1.0, row),
        )
        return (
            column,
            pivot,
            multiples,
            row * (1 / pivot),
            (index != k).astype(float),
            (index != column).astype(float),
        )

    def eliminate(k: Array, state: State) -> State:
        work, unused, order, pivots, (column, pivot, multiples, row, rows, columns) = state
        # The masks clear the pivot's row and column. To write those would put a branch in the inner loop.
        work = work * columns * rows[:, None] - multiples[:, None] * row
        unused = jnp.where(index == column, -1, unused)  # which makes its key the lowest
        # Chosen a step ahead, the pivot's row and column are copies, so the update can be in place.
        return work, unused, write(order, column, k), write(pivots, pivot, k), choose(work, k + 1, unused)

    unused = jnp.asarray(index)
    start = matrix, unused, unused, jnp.ones(len(matrix)), choose(matrix, 0, unused)
    work, _, order, pivots, _ = lax.fori_loop(0, len(matrix), eliminate, start)
    rows = jnp.sum((order == index[:, None]) * index, axis=1)
    return work.take(rows, 0, mode="clip").take(order, 1, mode="clip"), pivots


def _invert_by_lu(
    matrix: Float[Array, "size size"],
) -> tuple[Float[Array, "size size"], Float[Array, " size"]]:
    """Factorising [A, I] gives [U, L⁻¹P] in one call. That spares the loop that JAX runs to turn pivots
    into a permutation, which for small matrices costs more than the factorisation."""
    factors, half = jnp.split(
        lax.linalg.lu(jnp.hstack([matrix, jnp.eye(len(matrix))]))[0], [len(matrix)], axis=1
    )
    return lax.linalg.triangular_solve(factors, half, left_side=True, lower=False), jnp.diagonal(factors)


@jax.custom_jvp
def invert(matrix: Float[Array, "size size"]) -> tuple[Float[Array, "size size"], Float[Array, ""]]:
    """The inverse and log |det|, by elimination with partial pivoting."""
    inverse, pivots = _invert(matrix)
    return inverse, jnp.sum(jnp.log(jnp.abs(pivots)))


@invert.defjvp
def _inverse_derivative(
    primals: tuple[Float[Array, "size size"]], tangents: tuple[Float[Array, "size size"]]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (inverse, log_det), (change,) = invert(*primals), tangents
    return (inverse, log_det), (-inverse @ change @ inverse, jnp.sum(inverse.T * change))


def solve_linear(matrix: Float[Array, "size size"], vector: Float[Array, " size"]) -> Float[Array, " size"]:
    """A derivative costs products with vectors alone."""
    inverse, _ = invert(lax.stop_gradient(matrix))
    return lax.custom_linear_solve(
        lambda x: matrix @ x, jnp.asarray(vector), lambda _, b: inverse @ b, lambda _, b: b @ inverse
    )


def symmetric(matrix: Float[Array, "size size"]) -> Float[Array, "size size"]:
    return (matrix + matrix.T) / 2
