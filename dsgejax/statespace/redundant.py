"""States that a filter need not carry: those that no series depends on, and those that the data reveal.

They are found from the matrices at two points. At any other, the filter checks that they are still so.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool

from dsgejax.arrays import AnyArray
from dsgejax.backend.selection import ZEROS, aligned, submatrix, take_rows
from dsgejax.linalg.cholesky import cholesky
from dsgejax.statespace.inversion import UNREVEALED
from dsgejax.statespace.observed import ObservedSystem, joint_covariance
from dsgejax.statespace.system import StateSpace

_ROUNDING = 1e-12
"""A loading below this share of the largest is rounding error."""
_FEWEST, _SHARE = 4, 0.15
"""It takes so many states, and this share of all, to be worth the check."""


class Redundant(NamedTuple):
    unseen: tuple[int, ...] = ()
    """No series depends on these at any later date."""
    known: tuple[int, ...] = ()
    """These are linear combinations of the same date's values of the `complete` series."""
    complete: tuple[int, ...] = ()


def find_redundant(systems: Sequence[StateSpace], complete: Sequence[int]) -> Redundant:
    """Those that are so in all these concrete systems, in which some series have no missing value."""
    (series, size), complete = systems[0].observation.shape, tuple(map(int, complete))
    if size <= _FEWEST:
        return Redundant()
    matters, known = np.zeros((series + size, size), bool), np.full(size, bool(complete))
    for system in systems:
        loading, covariance = np.vstack([system.observation, system.transition]), joint_covariance(system)
        matters |= ~(np.abs(loading) <= _ROUNDING * _sizes(loading, covariance, series))
        spread = np.sqrt(np.abs(np.diagonal(covariance)[list(complete)]))
        forecast = submatrix(covariance, complete, complete)
        if known.any() and spread.all() and np.linalg.cond(forecast / np.outer(spread, spread)) < 1e8:
            rows = range(series, series + size)
            weights = np.linalg.solve(forecast, submatrix(covariance, complete, rows)).T
            known &= _are_known(loading, covariance, weights, rows, complete, series)
        else:
            known[:] = False
    seen = np.array(matters[:series].any(axis=0))
    for _ in range(size):
        seen |= matters[series:][seen].any(axis=0)

    def worthwhile(states: np.ndarray) -> tuple[int, ...]:
        return tuple(np.flatnonzero(states).tolist()) if states.sum() >= max(_FEWEST, _SHARE * size) else ()

    unseen, known_states = worthwhile(~seen), worthwhile(known & seen)
    if len(unseen) + len(known_states) == size:
        return Redundant()
    return Redundant(unseen, known_states, complete if known_states else ())


def _sizes(loading: AnyArray, covariance: AnyArray, series: int) -> AnyArray:
    """What each row's loadings are compared with. The states have balanced units, but not the series."""
    xp = loading.__array_namespace__()
    largest = xp.abs(loading).max(axis=1)
    return xp.where(np.arange(len(loading)) < series, largest, xp.maximum(largest[series:].max(), 1))[:, None]


def _are_known(
    loading: AnyArray,
    covariance: AnyArray,
    weights: AnyArray,
    rows: Sequence[int],
    complete: Sequence[int],
    series: int,
) -> AnyArray:
    """Whether each of those rows is that combination of the complete series, in its loading and its noise."""
    miss = take_rows(loading, rows) - weights @ take_rows(loading, complete)
    variances = take_rows(covariance.diagonal(), rows)
    left = variances - (weights * submatrix(covariance, rows, complete)).sum(axis=1)
    sizes = take_rows(_sizes(loading, covariance, series), rows)
    return (abs(miss) <= 100 * _ROUNDING * sizes).all(axis=1) & (left <= UNREVEALED * variances)


def without_unseen(model: ObservedSystem, unseen: Sequence[int]) -> tuple[ObservedSystem, Bool[Array, ""]]:
    """The model of the other states, and whether it is the same at this point.

    It is not, for one, where an explosive debt that no equation reads has come to determine inflation.
    """
    if not unseen:
        return model, jnp.array(True)
    series, kept = model.values.shape[1], [i for i in range(len(model.mean)) if i not in unseen]
    smaller = _selected(model, kept)
    others = submatrix(model.loading, [*range(series), *(series + i for i in kept)], unseen)
    return smaller, jnp.all(jnp.abs(others) <= 100 * _ROUNDING * _sizes(*smaller[:2], series))


def with_inputs(model: ObservedSystem, redundant: Redundant) -> tuple[ObservedSystem, Bool[Array, ""]]:
    """The model as the doubling filter takes it, after a first row; and whether it is the same.

    The known states' effect on the next row is taken off its values, which gain a column for each state.
    """
    series, size = model.values.shape[1], len(model.mean)
    known = [state - sum(other < state for other in redundant.unseen) for state in redundant.known]
    kept = [i for i in range(size) if i not in known]
    kept += [ZEROS] * (aligned(len(kept)) - len(kept))
    smaller = _selected(model, kept)
    values = jnp.pad(model.values, ((0, 0), (0, len(kept))))
    if not known:
        return smaller._replace(values=values), jnp.array(True)
    rows, complete = [series + state for state in known], redundant.complete
    _, whitener, _ = cholesky(submatrix(model.covariance, complete, complete))
    weights = submatrix(model.covariance, rows, complete) @ whitener.T @ whitener
    effects = submatrix(model.loading, _rows(series, kept), known) @ weights
    lagged = submatrix(model.values, range(-1, len(values) - 1), complete)
    same = _are_known(model.loading, model.covariance, weights, rows, complete, series)
    return smaller._replace(values=values - lagged @ effects.T), jnp.all(same)


def _rows(series: int, states: Sequence[int]) -> list[int]:
    return [*range(series), *(state if state == ZEROS else series + state for state in states)]


def _selected(model: ObservedSystem, states: Sequence[int]) -> ObservedSystem:
    rows = _rows(model.values.shape[1], states)
    return ObservedSystem(
        submatrix(model.loading, rows, states),
        submatrix(model.covariance, rows, rows),
        take_rows(model.mean, states),
        submatrix(model.variance, states, states) if len(model.variance) else model.variance,
        model.values,
        None if model.first is None else submatrix(model.first, rows, rows),
    )
