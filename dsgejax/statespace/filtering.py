"""The exact Gaussian likelihood of a sample, by whichever filter suits each part of it."""

import math
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.statespace.doubling import doubling_deviance
from dsgejax.statespace.schedule import plan
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, StateSpace
from dsgejax.statespace.terms import Ranks, conclude

Method = Literal["auto", "doubling", "sequential"]
_PROPER = Ranks()


def log_likelihood(
    system: StateSpace,
    start: Start,
    values: Array,
    observed: np.ndarray,
    *,
    presample: int = 0,
    ranks: Ranks = _PROPER,
    first: StateSpace | None = None,
    method: Method = "auto",
) -> Array:
    """The log density of the rows after the presample, given the presample; NaN if it is singular.

    The rows are deviations from the mean. The first few go through the sequential filter where they are
    special: the presample, those that resolve a diffuse start, and one that has the system `first`.
    The rest go through the doubling filter, unless `auto` finds their gaps too irregular for it to gain.
    """
    head = max(presample, ranks.rows, int(first is not None))
    schedule = plan(observed[head:]) if head < len(observed) and method != "sequential" else None
    if schedule is None or (method == "auto" and not schedule.beats_sequential):
        head, schedule = len(observed), None
    deviance = jnp.asarray(observed[presample:].sum() * math.log(2 * math.pi))
    if head:
        part, start = conclude(
            sequential_filter(system, start, values[:head], observed[:head], first), presample, ranks
        )
        deviance += part
    if schedule:
        deviance += doubling_deviance(system, start, values[head:], schedule)
    return -deviance / 2
