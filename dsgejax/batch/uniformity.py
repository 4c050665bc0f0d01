"""Ranks of true values among posterior draws, and a test of whether they are uniform.

The ranks are those of Talts et al. (2018). The test and its bands are those of Säilynoja, Bürkner and
Vehtari (2022): the empirical distribution function against binomial limits that hold at all points at once.
"""

from functools import cached_property

import numpy as np
import scipy.stats

from dsgejax.estimation.solutions import evenly_spaced

MOST_DRAWS = 200
LEVEL = 0.05
"""The chance that a correct estimation fails the test for at least one of its quantities."""
_POINTS, _SIMULATIONS = 50, 100_000


def thinned(draws: np.ndarray, ess: float) -> np.ndarray:
    """Of draws by chain and draw, evenly spaced ones that are nearly independent: one for two effective.

    Autocorrelated draws cover too little of the posterior, which would pile ranks up at both ends.
    """
    total = draws.shape[0] * draws.shape[1]
    count = int(np.clip(np.nan_to_num(ess) / 2, 1, min(total, MOST_DRAWS)))
    return draws.reshape(total, *draws.shape[2:])[evenly_spaced(count, total)]


def fractional_ranks(truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where each true value falls among its column of draws, from 0 to 1.

    A rank is spread at random over its own step and those of any ties. That makes it exactly uniform
    for any number of independent draws, so runs that were thinned to different lengths can be pooled.
    """
    below, tied = (draws < truth).sum(axis=0), (draws == truth).sum(axis=0)
    return (below + rng.random(len(truth)) * (tied + 1)) / (len(draws) + 1)


class Uniformity:
    """The test for ranks by data set and quantity."""

    def __init__(self, ranks: np.ndarray) -> None:
        self.ranks, (self.count, self.quantities) = ranks, ranks.shape
        self.points = np.arange(1, _POINTS) / _POINTS
        self.below = (ranks.T[..., None] < self.points).sum(axis=1)
        """By quantity and point: how many ranks are below it."""
        lower = scipy.stats.binom.cdf(np.arange(self.count + 1)[:, None], self.count, self.points)
        self._tails = np.minimum(lower, lower[::-1, ::-1])  # by symmetry, so that equal tails tie exactly

    @cached_property
    def p_values(self) -> np.ndarray:
        """For each quantity alone: the chance that uniform ranks stray as far at some point."""
        return self._p_value(self._smallest_tail(self.below))

    @property
    def rejected(self) -> np.ndarray:
        """With Bonferroni's allowance for the number of quantities."""
        return self.p_values <= LEVEL / self.quantities

    def band(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest count at each point with which a quantity is not rejected."""
        allowed = self._p_value(self._tails) > LEVEL / self.quantities
        return allowed.argmax(axis=0), self.count - allowed[::-1].argmax(axis=0)

    def _smallest_tail(self, below: np.ndarray) -> np.ndarray:
        return self._tails[below, np.arange(len(self.points))].min(axis=-1)

    def _p_value(self, tail: np.ndarray) -> np.ndarray:
        return (1 + np.searchsorted(self._null, tail, side="right")) / (1 + _SIMULATIONS)

    @cached_property
    def _null(self) -> np.ndarray:
        """The statistic of uniform ranks, sorted. The seed is fixed, as this stands in for a table."""
        counts = np.random.default_rng(0).multinomial(self.count, [1 / _POINTS] * _POINTS, _SIMULATIONS)
        return np.sort(self._smallest_tail(counts[:, :-1].cumsum(axis=1)))
