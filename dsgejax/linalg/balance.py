"""Units for the rows and columns of a matrix, in which its entries are all of about one size."""

from typing import Generic, NamedTuple

import numpy as np
from jaxtyping import Float

from dsgejax.arrays import AnyArray, SameArray, fori_loop

_ROUNDS = 12
_RIDGE = 1e-9
"""The pull of each column's unit towards one, which decides only what the entries leave open."""
_FAINT = 2.0**-20
"""An entry below this share of its row's largest may be rounding error, or a coefficient switched off."""
_SPREAD, _LEVEL = 12, 16
"""Units are left alone if they are within 2^_SPREAD of one another, and within 2^_LEVEL of one."""


class Balance(NamedTuple, Generic[SameArray]):
    """Powers of two, so that nothing is rounded. The balanced matrix is M * columns / rows[:, None]."""

    rows: Float[SameArray, " rows"]
    columns: Float[SameArray, " columns"]


def balance(sizes: Float[SameArray, "rows columns"], anchors: Float[AnyArray, " rows"]) -> Balance[SameArray]:
    """The units that bring the nonzero `sizes` nearest to one, in NumPy or JAX as they are.

    `anchors` is one more column, whose unit is one. This is the least-squares fit of the logs (Curtis and
    Reid 1972), which undoes any rescaling of rows and columns. It is reweighted so that an entry far below
    the others has a bounded influence.
    """
    xp = sizes.__array_namespace__()
    logs, present = _logs(xp.column_stack([sizes, anchors]))

    def refit(_: object, fit: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
        misses = logs + xp.append(fit[1], 0.0) - fit[0][:, None]
        return _fit(logs, present / xp.maximum(1, -misses / 3))

    fit = fori_loop(_ROUNDS, refit, _fit(logs, present))
    return Balance(*(xp.ldexp(1.0, xp.round(each).astype(int)) for each in fit))


def balance_if_needed(
    sizes: Float[np.ndarray, "rows columns"], anchors: Float[np.ndarray, " rows"]
) -> Balance[np.ndarray]:
    """Units of one if the matrix is well scaled as it stands.

    Faint entries do not count against it, unless they alone tie some column to the rest.
    """
    table, unchanged = np.column_stack([sizes, anchors]), Balance(*map(np.ones, sizes.shape))
    logs, present = _logs(table)
    clear = present * (table >= _FAINT * sizes.max(axis=1, keepdims=True, initial=0.0))
    if _is_moderate(*_fit(logs, clear)) and (
        np.array_equal(clear, present) or np.array_equal(_linked(clear), _linked(present))
    ):
        return unchanged
    found = balance(sizes, anchors)
    return unchanged if _is_moderate(*map(np.log2, found)) else found


def rescale(
    matrix: Float[SameArray, "*batch rows columns"],
    rows: Float[AnyArray, " rows"],
    columns: Float[AnyArray, " columns"] | float,
) -> Float[SameArray, "*batch rows columns"]:
    """matrix * columns / rows[:, None]. Units that are known to be one add no operation."""
    factor = columns / rows[:, None]
    return matrix if isinstance(factor, np.ndarray) and (factor == 1).all() else matrix * factor


def _logs(
    table: Float[SameArray, "rows columns"],
) -> tuple[Float[SameArray, "rows columns"], Float[SameArray, "rows columns"]]:
    xp = table.__array_namespace__()
    present = xp.isfinite(table) & (table > 0)
    return xp.log2(xp.where(present, table, 1.0)), present.astype(float)


def _fit(
    logs: Float[SameArray, "rows columns"], weights: Float[SameArray, "rows columns"]
) -> tuple[Float[SameArray, " rows"], Float[SameArray, " columns-1"]]:
    """The a and b that minimise Σ weights (logs + bⱼ - aᵢ)², where the last column's b is zero."""
    xp = logs.__array_namespace__()
    total = weights.sum(axis=1, keepdims=True)
    shares = weights / xp.where(total > 0, total, 1.0)
    means = (shares * logs).sum(axis=1)
    normal = xp.diag(weights.sum(axis=0) + _RIDGE) - weights.T @ shares
    columns = xp.linalg.solve(normal[:-1, :-1], (weights * (means[:, None] - logs)).sum(axis=0)[:-1])
    return means + shares[:, :-1] @ columns, columns


def _is_moderate(rows: Float[np.ndarray, " rows"], columns: Float[np.ndarray, " columns"]) -> bool:
    middle = (columns.max() + columns.min()) / 2
    return bool(np.ptp(columns) <= _SPREAD and max(abs(middle), np.abs(rows - middle).max()) <= _LEVEL)


def _linked(present: Float[np.ndarray, "rows columns"]) -> Float[np.ndarray, "columns columns"]:
    """Which pairs of columns a chain of rows joins."""
    linked = present.T @ present + np.eye(present.shape[1])
    for _ in range(len(linked).bit_length()):
        linked = np.sign(linked @ linked)
    return linked
