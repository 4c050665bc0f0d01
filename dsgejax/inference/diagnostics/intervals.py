"""Highest-density intervals from draws."""

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from dsgejax.errors import InputError

HPD_LEVEL = 0.9
"""Dynare's default for `mh_conf_sig`."""


def highest_density_interval(
    draws: ArrayLike, level: float
) -> tuple[Float[np.ndarray, "..."], Float[np.ndarray, "..."]]:
    """The lower and upper ends of the shortest interval that holds the share `level` of the draws.

    The draws lie along the first axis. This is the estimate of Chen and Shao (1999), which Dynare and
    Stata print, and is one interval even where the density has several modes. It is NaN where a draw is.
    """
    if not 0 < level < 1:
        raise InputError(f"the level of an interval must be between 0 and 1, not {level!r:.60}")
    ordered = np.sort(np.asarray(draws, float), axis=0)
    count = len(ordered)
    if not count:
        raise InputError("a highest-density interval needs at least one draw")
    outside = min(int((1 - level) * count + 0.5), count - 1)
    lower, upper = ordered[: outside + 1], ordered[count - outside - 1 :]
    with np.errstate(invalid="ignore"):  # infinite draws
        shortest = np.argmin(np.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf), axis=0)[None]
    low, high = (np.take_along_axis(ends, shortest, axis=0)[0] for ends in (lower, upper))
    unknown = np.isnan(ordered[-1])
    return np.where(unknown, np.nan, low), np.where(unknown, np.nan, high)
