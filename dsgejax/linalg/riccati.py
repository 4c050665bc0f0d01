"""The nonsymmetric Riccati equation X = H + F X (I - Y X)⁻¹ E, by structure-preserving doubling."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dsgejax.linalg.inverse import invert
from dsgejax.linalg.stein import MAX_DOUBLINGS, solve_stein, squared_norm


class Riccati(NamedTuple):
    """The coefficients, for an X with a row for each forward variable and a column for each state."""

    backward: Array
    """E, states by states."""
    feedback: Array
    """Y, states by forward."""
    constant: Array
    """H, forward by states."""
    forward: Array
    """F, forward by forward."""


def closed_loop(equation: Riccati, solution: Array) -> tuple[Array, Array, Array]:
    """W = (I - XY)⁻¹, the state transition (I - YX)⁻¹E and the forward multiplier FW."""
    e, y, _, f = equation
    w, _ = invert(jnp.eye(len(f)) - solution @ y)
    return w, e + y @ (w @ (solution @ e)), f @ w


def solve_by_doubling(equation: Riccati) -> Array:
    """The solution whose transition has the smallest roots, or NaN if the iteration finds none.

    With W = (I - HY)⁻¹, each step squares the horizon that the coefficients cover:

        E ← EE + EY W HE     Y ← Y + EY W F     H ← H + FW HE     F ← FW F

    and H tends to X with an error of the order of ‖E‖‖F‖. Do not differentiate this: pass the
    result through `implicit_solution`.
    """

    def remainder(current: Riccati) -> Array:
        return squared_norm(current.backward) * squared_norm(current.forward)

    def double(state: tuple[Riccati, int]) -> tuple[Riccati, int]:
        (e, y, h, f), step = state
        w, _ = invert(jnp.eye(len(f)) - h @ y)
        he, eyw, fw = h @ e, e @ y @ w, f @ w
        return Riccati(e @ e + eyw @ he, y + eyw @ f, h + fw @ he, fw @ f), step + 1

    last, _ = lax.while_loop(
        lambda state: (remainder(state[0]) > 1e-28) & (state[1] < MAX_DOUBLINGS),
        double,
        (lax.stop_gradient(equation), 0),
    )
    return jnp.where(remainder(last) <= 1e-28, last.constant, jnp.nan)


@jax.custom_jvp
def implicit_solution(equation: Riccati, solution: Array) -> Array:
    """A known solution, as a differentiable function of the coefficients."""
    return solution


@implicit_solution.defjvp
def _implicit_derivative(primals: tuple[Riccati, Array], tangents: tuple[Riccati, Array]) -> Any:
    """With T the transition and M the multiplier: dX = M dX T + dH + dF X T + M X (dE + dY X T)."""
    equation, change = primals[0], tangents[0]
    solution = implicit_solution(*primals)
    _, transition, multiplier = closed_loop(equation, solution)
    expected = solution @ transition
    direct = change.constant + change.forward @ expected
    direct += (multiplier @ solution) @ (change.backward + change.feedback @ expected)
    return solution, solve_stein(multiplier, transition, direct)
