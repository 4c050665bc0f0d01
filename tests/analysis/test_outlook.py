"""The report's one pass over the draws against the separate analyses, which are tested against Dynare."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsgejax
from dsgejax.analysis import bands, sample_smoother
from dsgejax.analysis.outlook import outlook
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status

ROWS, DRAWS = 37, 5


def solutions(moving_average=0.5, root=0.8, noise=0.0, gap=False, lik_init=1):
    """a = root a₋ + e + θ e₋, b = 0.3 a₋ + 0.5 b₋ + u and c = a + b, of which a and c are observed."""
    rng = np.random.default_rng(0)
    policy = np.array(
        [[root, 0, moving_average], [0.3, 0.5, 0], [0, 0, 0], [root + 0.3, 0.5, moving_average]]
    )
    data, both = rng.normal(size=(ROWS, 2)), ("period", "series")
    data[4, 1] = np.nan if gap else 0.0
    sample = xr.Dataset(
        {
            "data": (both, data),
            "transformed": (both, data),
            "removed_mean": ("series", np.zeros(2)),
            "trend_time": ("period", np.arange(1.0, ROWS + 1)),
        },
        {"period": list(map(str, pd.period_range("2000Q1", periods=ROWS, freq="Q"))), "series": ["a", "c"]},
        {"frequency": "Q-DEC", "presample": 0, "lik_init": lik_init, "prefilter": 0},
    )
    return Solution(
        ("a", "b", "lagged", "c"),
        ("a", "b", "lagged"),
        ("e", "u"),
        steady_state=rng.normal(size=(DRAWS, 4)),
        policy=np.tile(policy, (DRAWS, 1, 1)),
        impact=np.tile([[1.0, 0], [0, 1], [1, 0], [1, 1]], (DRAWS, 1, 1)),
        shock_covariance=rng.uniform(0.5, 2, (DRAWS, 1, 1)) * [[1, 0.3], [0.3, 0.5]],
        status=np.full(DRAWS, Status.OK),
        noise_covariance=np.tile(np.diag([0, noise]), (DRAWS, 1, 1)),
        trends=np.tile([0.01, 0], (DRAWS, 1)),
        observables=("a", "c"),
    ).with_sample(sample)


def assert_same_as_apart(solved):
    chosen = {"variables": ["lagged", "c", "b"]}
    expected = (
        dsgejax.smoothed_variables(solved, **chosen),
        dsgejax.smoothed_shocks(solved),
        dsgejax.shock_decomposition(solved, **chosen).sel(statistic=["mean"]),
        dsgejax.forecast(solved, 3, **chosen),
    )
    for found, apart in zip(outlook(solved, chosen["variables"], 3), expected, strict=True):
        xr.testing.assert_allclose(
            found.sel(statistic="mean"), apart.sel(statistic="mean"), rtol=0, atol=1e-10
        )
        xr.testing.assert_allclose(found, apart, rtol=0, atol=1e-6)  # the root of a variance of zero


@pytest.mark.parametrize(
    ("case", "invertible"),
    [
        ({}, True),
        ({"moving_average": -1.0}, True),
        ({"moving_average": 1.05}, True),
        ({"moving_average": 2.0}, False),
        ({"gap": True}, False),
        ({"noise": 0.2}, False),
        ({"root": 1.0}, False),
        ({"lik_init": 2}, False),
    ],
)
def test_one_pass_gives_what_the_separate_analyses_give(case, invertible, monkeypatch):
    assert_same_as_apart(solutions(**case))
    monkeypatch.setattr(sample_smoother, "Smoother", None)
    with nullcontext() if invertible else pytest.raises(TypeError):
        outlook(solutions(**case), ["a"], 1)


def test_a_sample_too_long_for_one_pass(monkeypatch):
    monkeypatch.setattr(bands, "WORKSPACE", 800)
    assert_same_as_apart(solutions())
