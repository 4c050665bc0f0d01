"""The forms of impulse responses that only a file's own commands ask for."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from dsgejax.analysis.responses import impulse_responses
from dsgejax.estimation.solutions import WORKSPACE
from dsgejax.inference.diagnostics.intervals import highest_density_interval
from dsgejax.inference.priors.distributions import equal_tails
from dsgejax.solvers.solution import Solution


def with_shocks_of_100(solutions: Solution) -> Solution:
    """With each column of the shocks' Cholesky factor scaled so that its own shock is 100."""
    own = np.diagonal(solutions.shock_factor, 0, 1, 2)[:, None]
    factor = 100 * solutions.shock_factor / np.where(own > 0, own, np.inf)
    return solutions.replace(shock_covariance=factor @ factor.mT)


def hpd_responses(
    solutions: Solution, horizon: int, variables: Sequence[str], shocks: Sequence[str], share: float
) -> pd.DataFrame:
    """By shock, variable and step: the shortest interval that holds this share of the draws."""
    width, frames = max(1, WORKSPACE // (len(solutions) * horizon)), {}
    for shock, first in product(shocks, range(0, len(variables), width)):
        some = variables[first : first + width]
        draws = impulse_responses(solutions, horizon, variables=some, shocks=[shock], quantiles=None)
        for name, *ends in zip(some, *highest_density_interval(draws.values[:, :, 0], share), strict=True):
            frames[shock, name] = pd.DataFrame(np.transpose(ends), columns=["hpd_lower", "hpd_upper"])
    return pd.concat(frames, names=["shock", "variable", "step"])


def posterior_responses(
    result: xr.DataTree, horizon: int, level: float, *, hpd: bool, median: bool
) -> pd.DataFrame:
    """By shock, variable and step, in the columns of a fit's: estimate, se, lower and upper.

    These are the mean or the median, the standard deviation, and the interval of `level` percent.
    """
    draws = impulse_responses(result, horizon, quantiles=None).transpose(
        "draw", "shock", "variable", "horizon"
    )
    values = draws.to_numpy().reshape(len(draws), -1)
    ends = (
        highest_density_interval(values, level / 100) if hpd else np.quantile(values, equal_tails(level), 0)
    )
    centre = np.median(values, axis=0) if median else values.mean(axis=0)
    axes = [draws.indexes[name] for name in draws.dims[1:]]
    index = pd.MultiIndex.from_product(axes, names=["shock", "variable", "step"])
    columns = ["estimate", "se", "lower", "upper"]
    return pd.DataFrame(np.transpose([centre, values.std(axis=0), *ends]), index, columns)
