"""A Gaussian linear process at many draws of its matrices, in NumPy: its exact moments, and its paths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from dsgejax.statespace.moments import StationaryPart, stationary_part

_NO_TREND = 1e-10
"""A smaller sum of trends, relative to its terms, is rounding error."""


@dataclass(frozen=True)
class Process:
    """s = T s₋ + R w and y = mean + trend t + Z s₋ + G w, with w ~ N(0, I) and t = 0 in the first row.

    Every array has the draw as its first axis. There may be fewer shocks than series, and unit roots.
    """

    transition: Float[np.ndarray, "draws states states"]
    impact: Float[np.ndarray, "draws states shocks"]
    observation: Float[np.ndarray, "draws series states"]
    feedthrough: Float[np.ndarray, "draws series shocks"]
    mean: Float[np.ndarray, "draws series"]
    trend: Float[np.ndarray, "draws series"]

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def _stationary(self) -> StationaryPart:
        return stationary_part(self.transition)

    @cached_property
    def _state_covariance(self) -> Float[np.ndarray, "draws states states"]:
        return self._stationary.covariance(self.impact @ self.impact.mT)

    def moments(
        self, weights: Float[np.ndarray, "filters lags series"]
    ) -> tuple[Float[np.ndarray, "draws filters"], Float[np.ndarray, "draws filters filters"]]:
        """The means and the covariance matrix of x = Σⱼ weights[:, j] y₋ⱼ; NaN where x is not stationary.

        Substituting for the state, lag by lag, leaves x a finite sum of shocks plus a loading on one old
        state. So a filter that cancels a unit root, as a difference does, has exact moments too.
        """
        count, lags, _ = weights.shape
        loading = np.zeros((len(self), count, self.transition.shape[-1]))
        covariance = np.zeros((len(self), count, count))
        for weight in weights.swapaxes(0, 1):
            shocks = weight @ self.feedthrough + loading @ self.impact
            loading = weight @ self.observation + loading @ self.transition
            covariance += shocks @ shocks.mT
        covariance += loading @ self._state_covariance @ loading.mT

        total = weights.sum(axis=1).T
        mean = self.mean @ total - self.trend @ (np.arange(lags) @ weights).T
        trending = np.abs(self.trend @ total) > _NO_TREND * np.abs(self.trend) @ np.abs(weights).sum(axis=1).T
        lost = np.where(trending | self._stationary.nonstationary(loading), np.nan, 0.0)
        return mean + lost, covariance + lost[..., None] + lost[:, None]

    def paths(
        self, periods: int, rng: np.random.Generator, first: Float[np.ndarray, " series"] | None = None
    ) -> Float[np.ndarray, "draws periods series"]:
        """A path for each draw, by draw, period and series, from the stationary distribution.

        Along unit roots there is none. There a path starts at zero, or else as near as it can to the
        row `first`, in which NaN stands for a missing value.
        """
        size, shocks = self.impact.shape[1:]
        variances, axes = np.linalg.eigh(self._state_covariance)
        spread = np.sqrt(np.maximum(variances, 0)) * rng.standard_normal((len(self), size))
        state, noise = axes @ spread[..., None], rng.standard_normal((len(self), shocks, 1))
        if first is not None and self._stationary.unit_roots.size:
            gap = (first - self.mean)[..., None] - self.observation @ state - self.feedthrough @ noise
            anchored = (self._stationary.nonstationary(self.observation) & ~np.isnan(first))[..., None]
            reach = anchored * (self.observation @ self._stationary.unit_roots)
            shift = np.linalg.pinv(reach, rcond=1e-8) @ np.where(anchored, gap, 0.0)
            state = state + self._stationary.unit_roots @ shift

        step = np.block([[self.transition, self.impact], [self.observation, self.feedthrough]])
        result = np.empty((periods, *self.mean.shape))
        for period in range(periods):
            both = step @ np.concatenate([state, noise], axis=1)
            state, noise, result[period] = both[:, :size], rng.standard_normal(noise.shape), both[:, size:, 0]
        result += self.mean + np.arange(periods)[:, None, None] * self.trend
        return result.swapaxes(0, 1)
