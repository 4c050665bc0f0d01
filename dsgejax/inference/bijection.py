"""The map between bounded parameters and an unconstrained scale."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dsgejax.arrays import SameArray
from dsgejax.inference.shapes import Batch, Mask, Vector

_NEAREST = 1e-9
"""A value on a bound maps to the point that lies this share of the way in."""


class Scale(IntEnum):
    """On which a log density is asked for."""

    NATURAL = 0
    UNCONSTRAINED = 1
    WITHOUT_JACOBIAN = 2
    """The position is unconstrained, but the maxima are those of the natural scale."""
    WITHOUT_GRADIENT = 3
    """On the natural scale, for the value alone."""


class Bounds(NamedTuple):
    """Logistic between two bounds, exponential beyond one, and the identity where there is none.

    The parameters are on the last axis. Functions of `position` take NumPy or JAX arrays.
    """

    lower: Vector
    upper: Vector

    def _kinds(self) -> tuple[Mask, Mask, Vector, Vector]:
        return _classify(np.asarray(self.lower, float).tobytes(), np.asarray(self.upper, float).tobytes())

    def expand(
        self, position: Float[SameArray, "... parameters"]
    ) -> tuple[Float[SameArray, "... parameters"], Float[SameArray, "... parameters"]]:
        """θ, and log |dθ/du| for each parameter."""
        xp, (two, one, anchor, reach) = position.__array_namespace__(), self._kinds()
        softplus, plain = xp.logaddexp(0.0, -position), position * one
        theta = anchor + reach * xp.where(two | one, xp.exp(xp.where(two, -softplus, plain)), position)
        logs = np.log(np.abs(reach)) + xp.where(two, -position - 2 * softplus, plain)
        return xp.where(theta > self.upper, self.upper, theta), logs  # by rounding alone

    def constrain(self, position: Float[SameArray, "... parameters"]) -> Float[SameArray, "... parameters"]:
        return self.expand(position)[0]

    def log_slopes(self, position: Float[SameArray, "... parameters"]) -> Float[SameArray, "... parameters"]:
        return self.expand(position)[1]

    def log_slope_gradients(
        self, position: Float[SameArray, "... parameters"]
    ) -> Float[SameArray, "... parameters"]:
        xp, (two, one, _, _) = position.__array_namespace__(), self._kinds()
        return xp.where(two, xp.tanh(-0.5 * position), one)

    def slopes(
        self,
        position: Float[SameArray, "... parameters"],
        logs: Float[SameArray, "... parameters"] | None = None,
    ) -> Float[SameArray, "... parameters"]:
        """dθ/du for each parameter. `logs` saves computing them again."""
        sizes = position.__array_namespace__().exp(self.log_slopes(position) if logs is None else logs)
        return sizes * np.sign(self._kinds()[3])

    def unconstrain(self, theta: Batch) -> Batch:
        two, one, anchor, reach = self._kinds()
        share = (theta - anchor) / reach
        near, far = np.where(share > 0, share, _NEAREST), np.where(share < 1, 1 - share, _NEAREST)
        return np.where(two, np.log(near / far), np.where(one, np.log(near), share))

    def unit(self, theta: Vector) -> Vector:
        """A sizeable change on the unconstrained scale: one, or half the value where there is no bound."""
        two, one, _, _ = self._kinds()
        return np.where(two | one | (theta == 0), 1.0, np.abs(theta) / 2)


@lru_cache(maxsize=256)
def _classify(lower_bytes: bytes, upper_bytes: bytes) -> tuple[Mask, Mask, Vector, Vector]:
    """Which have two bounds and which have one; the bound to measure from; the signed reach."""
    lower, upper = np.frombuffer(lower_bytes), np.frombuffer(upper_bytes)
    low, high = np.isfinite(lower), np.isfinite(upper)
    anchor = np.where(low, lower, np.where(high, upper, 0.0))
    reach = np.where(low & high, upper - anchor, np.where(high, -1.0, 1.0))
    return low & high, low ^ high, anchor, reach
