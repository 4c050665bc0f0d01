"""A state-space model with the series and the states in one vector, as the fast filters take it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from dsgejax.arrays import AnyArray, in_jax
from dsgejax.linalg.cholesky import cholesky
from dsgejax.linalg.inverse import symmetric
from dsgejax.statespace.system import StateSpace


class ObservedSystem(NamedTuple):
    """(y, s) = G s₋ + noise, with a sample of y. A gradient in all of these has the same form."""

    loading: Float[Array, "_both _states"]
    """G, which is Z above T."""
    covariance: Float[Array, "_both _both"]
    """Of the noise."""
    mean: Float[Array, " _states"]
    variance: Float[Array, "_states _states"]
    """Those of the state before the first row."""
    values: Float[Array, "_room _series"]
    """Deviations from the mean. Those that are missing, or come after the sample, are finite and unused."""
    first: Float[Array, "_both _both"] | None = None
    """The covariance of the first row's noise, if that is another."""

    def system(self, covariance: Float[Array, "both both"]) -> StateSpace:
        series = self.values.shape[1]
        z, t = jnp.split(self.loading, [series])
        upper, lower = jnp.split(covariance, [series])
        return StateSpace(t, z, lower[:, series:], lower[:, :series], upper[:, :series])


def joint_covariance(system: StateSpace) -> Float[Array, "both both"]:
    _, _, q, s, h = system
    xp: Any = jnp if in_jax(system) else np
    return xp.block([[h, s.T], [s, q]])


class Conditional(NamedTuple):
    """What observing the series makes of a joint covariance [[F, C], [C', P]]."""

    whitener: Float[Array, "series series"]
    """W, with W'W = F⁻¹; zero in the rows and columns of missing series."""
    log_det: Float[Array, ""]
    weights: Float[Array, "series rest"]
    """WC, the responses to the whitened forecast error."""
    covariance: Float[Array, "rest rest"]
    """P - C'F⁻¹C."""


def condition(joint: Float[Array, "both both"], observed: Bool[AnyArray, " series"]) -> Conditional:
    series, both = len(observed), observed[:, None] & observed
    _, whitener, log_det = cholesky(jnp.where(both, joint[:series, :series], np.eye(series)))
    whitener = jnp.where(both, whitener, 0.0)
    weights = whitener @ joint[:series, series:]
    return Conditional(whitener, log_det, weights, symmetric(joint[series:, series:]) - weights.T @ weights)
