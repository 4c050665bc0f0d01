"""The textbook Kalman filter, one row at a time: the yardstick, and the filter for irregular samples."""

import numpy as np
from jax import Array, lax

from dsgejax.statespace.system import Start, StateSpace, kalman_gain
from dsgejax.statespace.terms import Terms, first_column, mean_columns


def sequential_filter(system: StateSpace, start: Start, values: Array, observed: np.ndarray) -> Terms:
    """Filter rows of deviations from the mean. Values that are not `observed` must be finite, and are unused."""

    def step(
        state: tuple[Array, Array], row: tuple[Array, Array | None]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        mean, covariance = state
        period = kalman_gain(system, covariance, row[1])
        error = first_column(row[0], mean.shape[1]) - system.observation @ mean
        mean = system.transition @ mean + period.gain @ error
        return (mean, period.covariance), (period.log_det, error.T @ period.precision @ error)

    rows = (values, None if observed.all() else observed)
    _, (log_det, quadratic) = lax.scan(step, (mean_columns(start), start.covariance), rows)
    return Terms(log_det, quadratic, np.arange(len(values)))
