"""The likelihood given the state before the first row, when the data reveal every shock."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from dsgejax.linalg.cholesky import cholesky
from dsgejax.statespace.system import Start, StateSpace
from dsgejax.statespace.terms import Terms


def conditional_filter(system: StateSpace, values: Float[Array, "periods series"]) -> Terms:
    """From a state of zero, by w = W(y - Zs₋) and s = Ts₋ + SW'w, where W'W = H⁻¹.

    A Kalman filter that starts from a covariance of zero is the same in exact arithmetic. But where this
    recursion explodes, its rounding errors grow until it has forgotten that start.
    """
    _, whitener, log_det = cholesky(system.observation_covariance)
    gain, size = system.cross_covariance @ whitener.T, len(system.transition)

    def step(state: Array, row: Array) -> tuple[Array, Array]:
        shocks = whitener @ (row - system.observation @ state)
        return system.transition @ state + gain @ shocks, shocks @ shocks

    state, squares = lax.scan(step, jnp.zeros(size), values)
    end = Start(state, jnp.zeros((size, size)), jnp.zeros((size, 0)))
    return Terms(jnp.full(len(values), log_det), squares[:, None, None], end)
