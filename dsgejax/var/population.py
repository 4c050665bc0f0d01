"""What a stationary state-space model says of a VAR's regressors, in JAX or in NumPy with leading axes.

The model is s = T s₋ + u and y = μ + Z s₋ + v. A row of the regression is w = (y₋₁, ..., y₋ₚ, q₋₁, y), where
q are the cointegrating relations, if there are any: the sums over time of By, about their means.
"""

from types import ModuleType
from typing import Generic, NamedTuple

import numpy as np
from jaxtyping import Float

from dsgejax.arrays import AnyArray, SameArray
from dsgejax.statespace.system import StateSpace


class Population(NamedTuple, Generic[SameArray]):
    """The moments of w."""

    mean: Float[SameArray, "*batch columns"]
    covariance: Float[SameArray, "*batch columns columns"]


def population_moments(
    system: StateSpace,
    state: Float[SameArray, "*batch states states"],
    mean: Float[AnyArray, "*batch series"],
    levels: Float[AnyArray, "*batch relations states"],
    lags: int,
) -> Population[SameArray]:
    """Given the state's covariance P, the observables' mean μ, and the N of q = Ns.

    With K = cov(s, y) = TPZ' + S, the covariance of y with y₋ₕ is ZTʰ⁻¹K, and that of q₋₁ is NTʰ⁻¹K.
    """
    xp: ModuleType = state.__array_namespace__()
    t, z, _, s, h = system
    loaded = state @ z.mT
    with_state = [t @ loaded + s]
    for _ in range(lags - 1):
        with_state.append(t @ with_state[-1])
    past, series = xp.concat(with_state, axis=-1), z.shape[-2]
    with_past: AnyArray = z @ past
    own = z @ loaded + h
    by_lag: list[AnyArray] = [own, *xp.split(with_past, lags, axis=-1)]
    # The covariances at lags 1 - p to p - 1 side by side: each block row of the lags' own is a window.
    band = xp.concat([*(block.mT for block in by_lag[lags - 1 : 0 : -1]), *by_lag[:lags]], axis=-1)
    lagged = xp.concat(
        [band[..., row * series : (row + lags) * series] for row in range(lags)][::-1], axis=-2
    )
    level_past, level_now = levels @ past, levels @ loaded
    rows = (
        [lagged, level_past.mT, with_past.mT],
        [level_past, levels @ state @ levels.mT, level_now],
        [with_past, level_now.mT, own],
    )
    return Population(
        xp.concat([*[mean] * lags, xp.zeros(levels.shape[:-1]), mean], axis=-1),
        xp.concat([xp.concat(row, axis=-1) for row in rows], axis=-2),
    )


def relation_levels(
    system: StateSpace,
    resolvent: Float[SameArray, "*batch states states"],
    relations: Float[np.ndarray, "relations series"],
) -> Float[SameArray, "*batch relations states"]:
    """The N of q = Ns, given (I - T)⁻¹. The change of -BZ(I - T)⁻¹s is By less its permanent part."""
    return -relations @ system.observation @ resolvent


def permanent_shares(
    system: StateSpace,
    levels: Float[AnyArray, "*batch relations states"],
    relations: Float[np.ndarray, "relations series"],
) -> Float[AnyArray, "*batch relations"]:
    """The variance of each relation's permanent innovation Bv - Nu, over those of its two parts.

    It is zero just when the relation is stationary.
    """
    _, _, q, s, h = system
    parts = (levels @ q * levels).sum(axis=-1) + (relations @ h * relations).sum(axis=-1)
    return 1 - 2 * (levels @ s * relations).sum(axis=-1) / parts


def first_levels(
    lower: Float[AnyArray, "*batch columns columns"],
    inverse: Float[AnyArray, "*batch columns columns"],
    first_lags: Float[AnyArray, "*batch lagged"],
    standard: Float[AnyArray, "*batch relations"],
) -> Float[AnyArray, "*batch relations"]:
    """q before the first row: its mean given the initial lags, plus `standard` deviations around that.

    The first two are the Cholesky factor of w's covariance and its inverse. The lags are about their mean.
    """
    known, count = first_lags.shape[-1], standard.shape[-1]
    rows = lower[..., known : known + count, :]
    expected = rows[..., :known] @ (inverse[..., :known, :known] @ first_lags[..., None])
    return (expected + rows[..., known : known + count] @ standard[..., None])[..., 0]
