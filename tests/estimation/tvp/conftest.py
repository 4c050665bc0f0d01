"""One tiny sample, so that most tests share one compilation of the sampler and one of the evidence."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

from dsgejax.errors import DsgeWarning
from dsgejax.estimation.tvp.estimate import tvp_var


@pytest.fixture(scope="session")
def tiny():
    """Two series, with a row for the lag and eight that count."""
    values = np.random.default_rng(3).normal(size=(9, 2)) @ [[2.0, 0.3], [0.0, 0.5]] + [10, -1]
    return pd.DataFrame(values, pd.period_range("2000Q1", periods=9, freq="Q"), ["gdp/pop", "<b>=r"])


@pytest.fixture(scope="session")
def estimate():
    """`tvp_var` with one lag, in silence. The run still stores its warnings."""

    def run(data, lags=1, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DsgeWarning)
            return tvp_var(data, lags=lags, **{"warmup": 50, "draws": 20, "progress": False} | options)

    return run


@pytest.fixture(scope="session")
def loose():
    """A prior under which much moves even in eight periods."""
    drifts = {"coefficient_drift": 0.3, "relation_drift": 0.4, "volatility_drift": 0.6}
    return drifts | {"volatility_start": 1.0, "relation_start": 1.0, "coefficient_shape": 3.0}


@pytest.fixture(scope="session")
def run_of(tiny, estimate, loose):
    return cache(lambda variant: estimate(tiny, variant=variant, draws=1000, prior=loose))
