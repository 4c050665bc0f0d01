"""The map between bounded parameters and an unconstrained scale."""

from typing import Any, NamedTuple

import numpy as np

_NEAREST = 1e-9
"""A value on a bound maps to the point that lies this share of the way in."""


class Bounds(NamedTuple):
    """Logistic between two bounds, exponential beyond one, and the identity where there is none.

    `constrain` and `log_slopes` take NumPy or JAX arrays, with the parameters on the last axis.
    """

    lower: np.ndarray
    upper: np.ndarray

    def _kinds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Which have two bounds and which have one; the bound to measure from; the signed reach."""
        low, high = np.isfinite(self.lower), np.isfinite(self.upper)
        anchor = np.where(low, self.lower, np.where(high, self.upper, 0.0))
        reach = np.where(low & high, self.upper - anchor, np.where(high, -1.0, 1.0))
        return low & high, low ^ high, anchor, reach

    def constrain(self, free: Any) -> Any:
        xp = free.__array_namespace__()
        two, one, anchor, reach = self._kinds()
        logistic = xp.exp(-xp.logaddexp(0.0, -free))
        theta = anchor + reach * xp.where(two, logistic, xp.where(one, xp.exp(free * one), free))
        return xp.where(theta > self.upper, self.upper, theta)  # by rounding alone

    def log_slopes(self, free: Any) -> Any:
        """log |dθ/du| for each parameter."""
        xp = free.__array_namespace__()
        two, one, _, reach = self._kinds()
        return np.log(np.abs(reach)) + xp.where(two, -free - 2 * xp.logaddexp(0.0, -free), free * one)

    def log_slope_gradients(self, free: np.ndarray) -> np.ndarray:
        two, one, _, _ = self._kinds()
        return np.where(two, -np.tanh(free / 2), one)

    def slopes(self, free: np.ndarray) -> np.ndarray:
        """dθ/du for each parameter."""
        return np.sign(self._kinds()[3]) * np.exp(self.log_slopes(free))

    def unconstrain(self, theta: np.ndarray) -> np.ndarray:
        two, one, anchor, reach = self._kinds()
        share = (theta - anchor) / reach
        near, far = np.where(share > 0, share, _NEAREST), np.where(share < 1, 1 - share, _NEAREST)
        return np.where(two, np.log(near / far), np.where(one, np.log(near), share))

    def unit(self, theta: np.ndarray) -> np.ndarray:
        """A sizeable change on the unconstrained scale: one, or half the value where there is no bound."""
        two, one, _, _ = self._kinds()
        return np.where(two | one | (theta == 0), 1.0, np.abs(theta) / 2)
