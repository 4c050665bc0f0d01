"""The exact Gaussian likelihood of a sample, by whichever filter suits each part of it."""

import math
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from dsgejax.statespace.doubling import doubling_deviance
from dsgejax.statespace.flat_prior import Scales, flat_prior
from dsgejax.statespace.inversion import inversion_deviance
from dsgejax.statespace.schedule import plan
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, StateSpace
from dsgejax.statespace.terms import Ranks, diffuse_deviance

Method = Literal["auto", "doubling", "sequential"]
_PROPER = Ranks()


def log_likelihood(
    system: StateSpace,
    start: Start,
    values: Float[Array, "periods series"],
    observed: Bool[np.ndarray, "periods series"],
    *,
    presample: int = 0,
    ranks: Ranks = _PROPER,
    first: StateSpace | None = None,
    method: Method = "auto",
    invertible: bool = False,
    scales: Scales | None = None,
) -> Float[Array, ""]:
    """The log density of the rows after the presample, given the presample; NaN if it is singular.

    The rows are deviations from the mean. The sequential filter takes the presample, the rows that resolve
    a diffuse start, and a first row that has its own system, `first`. Under `auto`, the inversion filter
    takes the rest if they are complete and the system is usually `invertible`. Otherwise the doubling
    filter does, unless `auto` finds their gaps too irregular for it to gain; it leaves the first row, in
    which a very wide start would cost it digits. If the states are not in the units of the model's file,
    the diffuse likelihood needs their `scales`.
    """
    head = max(presample, ranks.rows, first is not None)
    inverted = invertible and method == "auto" and head < len(observed) and observed[head:].all()
    schedule = None
    if not inverted:
        head = max(head, 1)
        schedule = plan(observed[head:]) if head < len(observed) and method != "sequential" else None
        if schedule is None or (method == "auto" and not schedule.beats_sequential):
            head, schedule = len(observed), None
    deviance, rest = jnp.zeros(()), start._replace(diffuse=start.diffuse[:, :0])
    if head:
        terms = sequential_filter(system, start, values[:head], observed[:head], first)
        prior = flat_prior(system, start, scales) if ranks.whole else None
        deviance, rest = diffuse_deviance(terms, presample, ranks, prior)
    if inverted:
        deviance += inversion_deviance((system, rest, values[head:]))
    elif schedule:
        deviance += doubling_deviance(system, rest, values[head:], schedule)
    return -(deviance + observed[presample:].sum() * math.log(2 * math.pi)) / 2
