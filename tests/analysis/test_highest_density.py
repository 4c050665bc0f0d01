"""Highest-density intervals, against a search over all intervals and against known densities."""

import numpy as np
import pytest
from scipy import stats

from dsgejax.errors import InputError
from dsgejax.inference.diagnostics.intervals import highest_density_interval


def test_no_interval_with_as_many_draws_is_shorter():
    draws = np.random.default_rng(0).gamma(2, size=(40, 3, 2))
    lower, upper = highest_density_interval(draws, 0.8)
    for cell in np.ndindex(3, 2):
        x = draws[:, *cell]
        widths = {b - a: (a, b) for a in x for b in x if np.sum((x >= a) & (x <= b)) >= 32}
        assert (lower[cell], upper[cell]) == widths[min(widths)]


def test_it_starts_at_the_edge_of_a_monotone_density():
    draws = stats.expon.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert highest_density_interval(draws, 0.9) == pytest.approx((0, np.log(10)), abs=1e-3)
    assert highest_density_interval(-draws, 0.9) == pytest.approx((-np.log(10), 0), abs=1e-3)


def test_odd_draws_and_levels():
    assert highest_density_interval([2.0], 0.1) == (2, 2)
    assert np.isnan(highest_density_interval([*range(30), np.nan], 0.5)).all()
    with pytest.raises(InputError, match="between 0 and 1"):
        highest_density_interval([1.0, 2.0], 90)
