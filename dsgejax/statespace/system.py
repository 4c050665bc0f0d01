"""The state-space model, its starting distribution, and one period of the Kalman recursion."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from dsgejax.arrays import AnyArray
from dsgejax.linalg.balance import rescale
from dsgejax.linalg.cholesky import cholesky
from dsgejax.linalg.inverse import symmetric
from dsgejax.linalg.stein import solve_lyapunov


class StateSpace(NamedTuple):
    """s = T s₋ + u and y = Z s₋ + v, where (u, v) is Gaussian white noise.

    The observables load on the lagged state, so they need no place in it. If shocks ε of covariance Σ
    give u = Rε and v = Gε plus a measurement error, use `from_shocks`.
    """

    transition: Float[Array, "*#batch states states"]
    observation: Float[Array, "*#batch series states"]
    state_covariance: Float[Array, "*#batch states states"]
    """Q = cov(u)."""
    cross_covariance: Float[Array, "*#batch states series"]
    """S = cov(u, v)."""
    observation_covariance: Float[Array, "*#batch series series"]
    """H = cov(v)."""


class Start(NamedTuple):
    """The state before the first row: N(mean, covariance) plus `diffuse` δ, with a flat prior on δ."""

    mean: Float[Array, "*#batch states"]
    covariance: Float[Array, "*#batch states states"]
    diffuse: Float[Array, "*#batch states _diffuse"]


class Gain(NamedTuple):
    """What one period makes of the lagged state's covariance P. None of it depends on the data."""

    whitener: Float[Array, "series series"]
    """W, with W'W = F⁻¹ and F = ZPZ' + H; zero in the rows and columns of missing series."""
    log_det: Float[Array, ""]
    gain: Float[Array, "states series"]
    """K = (TPZ' + S) W', the state's response to the whitened forecast error."""
    covariance: Float[Array, "states states"]
    """TPT' + Q - KK'."""


def from_shocks(
    transition: Float[Array, "states states"],
    impact: Float[Array, "states shocks"],
    observation: Float[Array, "series states"],
    feedthrough: Float[Array, "series shocks"],
    shocks: Float[AnyArray, "shocks shocks"],
    noise: Float[Array, "series series"],
) -> StateSpace:
    """The system with loadings R and G on shocks of covariance `shocks`, and measurement errors."""
    loaded = impact @ shocks
    observed = feedthrough @ shocks @ feedthrough.T + noise
    return StateSpace(transition, observation, loaded @ impact.T, loaded @ feedthrough.T, observed)


def in_units(system: StateSpace, units: Float[np.ndarray, " states"]) -> StateSpace:
    """The same system with each state measured in its unit. The series keep theirs."""
    t, z, q, s, h = system
    t, z = rescale(t, units, units), rescale(z, np.ones(len(z)), units)
    return StateSpace(t, z, rescale(q, units, 1 / units), rescale(s, units, 1.0), h)


def stationary_start(system: StateSpace) -> Start:
    size = len(system.transition)
    covariance = solve_lyapunov(system.transition, system.state_covariance)
    return Start(jnp.zeros(size), symmetric(covariance), jnp.zeros((size, 0)))


def kalman_gain(
    system: StateSpace,
    covariance: Float[Array, "states states"],
    observed: Bool[AnyArray, " series"] | None = None,
) -> Gain:
    """One period, in which the series marked in `observed` are seen (by default, all)."""
    t, z, q, s, h = system
    loaded = covariance @ z.T
    forecast, cross = z @ loaded + h, t @ loaded + s
    if observed is None:
        _, whitener, log_det = cholesky(forecast)
    else:
        both = observed[:, None] & observed
        _, whitener, log_det = cholesky(jnp.where(both, forecast, jnp.eye(len(z))))
        whitener = jnp.where(both, whitener, 0.0)
    gain = cross @ whitener.T
    return Gain(whitener, log_det, gain, symmetric(t @ covariance @ t.T + q - gain @ gain.T))
