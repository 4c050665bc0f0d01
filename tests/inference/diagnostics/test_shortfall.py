"""The forecast of a run's length, on autoregressive chains whose effective sample size is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from dsgejax.inference.diagnostics.convergence import diagnose
from dsgejax.inference.diagnostics.shortfall import forecast, look_at


def chains(length, rho):
    """Twenty parameters, of which one is slow."""
    draws = np.random.default_rng(0).normal(size=(4, length + 200, 20))
    draws[..., 13] = lfilter([1], [1, -rho], draws[..., 13])
    return draws[:, 200:]


def test_the_forecast_is_the_length_that_the_slowest_parameter_needs():
    look = look_at(chains(4000, 0.9), 4000)
    needed, least = forecast(4000, look.shortfall, 10**6)
    assert needed == pytest.approx(4000 / 4 * (1 + 0.9) / (1 - 0.9), rel=0.25) and not least
    assert look.passed is None and look.by_default < 1


def test_a_forecast_from_few_effective_draws_is_a_lower_bound_unless_the_limit_comes_first():
    factor = look_at(chains(250, 0.995), 400).shortfall
    assert forecast(250, factor, 20_000) == (2000, True) and forecast(250, factor, 1000) == (1000, False)


def test_chains_that_pass_get_the_diagnostics_of_every_parameter_in_order():
    draws = chains(1000, 0.3)
    np.testing.assert_equal(tuple(look_at(draws, 400).passed), tuple(diagnose(draws)))
    draws[..., 5] = 1.0
    assert look_at(draws, 400) == (np.inf, np.inf, None)
