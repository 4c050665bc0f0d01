"""The nonsymmetric Riccati equation X = H + F X (I - Y X)⁻¹ E, by structure-preserving doubling."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from dsgejax.arrays import AnyArray
from dsgejax.backend.selection import align
from dsgejax.linalg.inverse import invert
from dsgejax.linalg.stein import MAX_DOUBLINGS, squared_norm


class Riccati(NamedTuple):
    """The coefficients, for an X with a row for each forward variable and a column for each state."""

    backward: Float[Array, "states states"]
    """E, states by states."""
    feedback: Float[Array, "states forward"]
    """Y, states by forward."""
    constant: Float[Array, "forward states"]
    """H, forward by states."""
    forward: Float[Array, "forward forward"]
    """F, forward by forward."""


def solve_by_doubling(equation: Riccati) -> Float[Array, "forward states"]:
    """The solution whose transition has the smallest roots, or NaN if the iteration finds none.

    With W = (I - HY)⁻¹, each step squares the horizon that the coefficients cover:

        E ← EE + EY W HE     Y ← Y + EY W F     H ← H + FW HE     F ← FW F

    and H tends to X with an error of the order of ‖E‖‖F‖. The result has no derivative.
    """

    def remainder(current: Riccati) -> AnyArray:
        return squared_norm(current.backward) * squared_norm(current.forward)

    def double(state: tuple[Riccati, int]) -> tuple[Riccati, int]:
        (e, y, h, f), step = state
        w, _ = invert(jnp.eye(len(f)) - h @ y)
        he, eyw, fw = h @ e, e @ y @ w, f @ w
        return Riccati(e @ e + eyw @ he, y + eyw @ f, h + fw @ he, fw @ f), step + 1

    last, _ = lax.while_loop(
        lambda state: (remainder(state[0]) > 1e-28) & (state[1] < MAX_DOUBLINGS),
        double,
        (Riccati(*map(align, lax.stop_gradient(equation))), 0),
    )
    rows, columns = equation.constant.shape
    return jnp.where(remainder(last) <= 1e-28, last.constant[:rows, :columns], jnp.nan)
