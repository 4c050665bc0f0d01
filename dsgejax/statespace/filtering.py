"""The choice of a filter for a sample."""

from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.statespace.doubling import doubling_filter
from dsgejax.statespace.schedule import plan
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, StateSpace, kalman_gain
from dsgejax.statespace.terms import Terms

Method = Literal["auto", "doubling", "sequential"]


def run_filter(
    system: StateSpace,
    start: Start,
    values: Array,
    observed: np.ndarray,
    presample: int = 0,
    method: Method = "auto",
) -> Terms:
    """Filter rows of deviations from the mean. `auto` takes whichever filter costs less on this sample."""
    if method != "sequential" and len(observed):
        schedule = plan(observed, presample)
        if method == "doubling" or schedule.beats_sequential:
            return doubling_filter(system, start, values, schedule)
    return sequential_filter(system, start, values, observed)


def run_filter_from_first_row(
    system: StateSpace,
    first: StateSpace,
    values: Array,
    observed: np.ndarray,
    presample: int = 0,
    method: Method = "auto",
) -> Terms:
    """Filter when the first state and the first row are just the noise of `first`, with no state before."""
    size = len(system.transition)
    period = kalman_gain(
        first, jnp.zeros((size, size)), None if observed[0].all() else jnp.asarray(observed[0])
    )
    start = Start(period.gain @ values[0], period.covariance, jnp.zeros((size, 0)))
    rest = run_filter(system, start, values[1:], observed[1:], max(presample - 1, 0), method)
    return Terms(
        jnp.append(period.log_det, rest.log_det),
        jnp.append(values[0] @ period.precision @ values[0], rest.quadratic).reshape(-1, 1, 1),
        np.append(0, rest.first_row + 1),
    )
