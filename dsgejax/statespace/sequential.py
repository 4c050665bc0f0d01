"""The textbook Kalman filter, one row at a time: the yardstick, and the filter for irregular rows."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dsgejax.arrays import AnyArray
from dsgejax.statespace.system import Start, StateSpace, kalman_gain
from dsgejax.statespace.terms import Terms

_Pair = tuple[Array, Array]


def sequential_filter(
    system: StateSpace,
    start: Start,
    values: Float[Array, "periods series"],
    observed: Bool[np.ndarray, "periods series"],
    first: StateSpace | None = None,
) -> Terms:
    """Filter rows of deviations from the mean. Values that are not `observed` must be finite, and are unused.

    `first` is the system of the first row, if that has its own.
    """

    def step(state: _Pair, row: tuple[Array, AnyArray | None, AnyArray]) -> tuple[_Pair, _Pair]:
        mean, covariance = state  # the mean is a linear function of [1, δ']'
        value, seen, is_first = row
        current = system
        if first is not None:
            current = StateSpace(*(jnp.where(is_first, a, b) for a, b in zip(first, system, strict=True)))
        period = kalman_gain(current, covariance, seen)
        error = jnp.pad(value[:, None], ((0, 0), (0, mean.shape[1] - 1))) - current.observation @ mean
        error = period.whitener @ error
        mean = current.transition @ mean + period.gain @ error
        return (mean, period.covariance), (period.log_det, error.T @ error)

    rows = values, None if observed.all() else observed, np.arange(len(values)) == 0
    before = jnp.column_stack([start.mean, start.diffuse]), start.covariance
    (mean, covariance), (log_det, quadratic) = lax.scan(step, before, rows)
    return Terms(log_det, quadratic, Start(mean[:, 0], covariance, mean[:, 1:]))
