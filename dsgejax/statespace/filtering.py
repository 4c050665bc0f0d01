"""The exact Gaussian likelihood of a sample, by whichever filter suits each part of it."""

import math
from typing import Literal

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

    The rows are deviations from the mean. The sequential filter takes the presample, the rows that resolve
    a diffuse start, and always the first, which may have its own system, `first`, and in which a very wide
    start would cost the doubling filter digits. The doubling filter takes the rest, unless `auto` finds
    their gaps too irregular for it to gain.
    """
    head = max(presample, ranks.rows, 1)
    schedule = plan(observed[head:]) if head < len(observed) and method != "sequential" else None
    if schedule is None or (method == "auto" and not schedule.beats_sequential):
        head, schedule = len(observed), None
    terms = sequential_filter(system, start, values[:head], observed[:head], first)
    deviance, start = conclude(terms, presample, ranks)
    if schedule:
        deviance += doubling_deviance(system, start, values[head:], schedule)
    return -(deviance + observed[presample:].sum() * math.log(2 * math.pi)) / 2
