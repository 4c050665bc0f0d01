"""The moments of simulated paths, as Dynare's `stoch_simul` gives them under `periods`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from dsgejax.data.filters import hp_trend
from dsgejax.statespace.bandpass import baxter_king


class SampleMoments(NamedTuple):
    table: pd.DataFrame
    """By variable: the mean of the path, and the sd and the variance of its cycle."""
    correlation: Float[np.ndarray, "variables variables"]
    autocorrelation: Float[np.ndarray, "variables lags"]


def sample_moments(
    paths: pd.DataFrame, lags: int, hp_filter: float | None, bandpass: tuple[float, float] | None
) -> SampleMoments:
    """Of a column for each variable. The cycle is the path itself, unless a filter is given."""
    cycle = paths - paths.apply(lambda path: hp_trend(path.to_numpy(), hp_filter)) if hp_filter else paths
    if bandpass:
        cycle = paths.apply(lambda path: baxter_king(path.to_numpy(), bandpass)).dropna()
    # The rounding error of a constant has no correlations.
    cycle = (cycle - cycle.mean()) * (paths.max() > paths.min())
    own = np.array([cycle.corrwith(cycle.shift(lag)) for lag in range(1, lags + 1)])
    return SampleMoments(
        pd.DataFrame({"mean": paths.mean(), "sd": cycle.std(ddof=0), "variance": cycle.var(ddof=0)}),
        cycle.corr().to_numpy(),
        own.reshape(lags, paths.shape[1]).T,
    )
