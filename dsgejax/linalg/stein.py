"""Stein and Lyapunov equations, and a test of stability, all by repeated squaring."""

import jax
import jax.numpy as jnp
from jax import Array, lax

MAX_DOUBLINGS = 48
"""Enough for any root that is further than 1e-12 from the unit circle."""


def squared_norm(matrix: Array) -> Array:
    return jnp.sum(matrix * matrix)


def _sum_series(left: Array, right: Array | None, constant: Array) -> Array:
    """Σ Aᵏ Q Bᵏ, doubling the number of terms at each step. `right=None` stands for B = A'."""
    State = tuple[Array, Array | None, Array, int]

    def unfinished(state: State) -> Array:
        a, b, _, step = state
        remainder = squared_norm(a) * squared_norm(a if b is None else b)
        return (remainder > 1e-30) & (step < MAX_DOUBLINGS)

    def double(state: State) -> State:
        a, b, total, step = state
        total = total + a @ total @ (a.T if b is None else b)
        return a @ a, None if b is None else b @ b, total, step + 1

    *_, total, steps = lax.while_loop(unfinished, double, (left, right, constant, 0))
    return jnp.where(steps < MAX_DOUBLINGS, total, jnp.nan)


@jax.jit
def _solve(left: Array, right: Array | None, constant: Array) -> Array:
    return lax.custom_linear_solve(
        lambda x: x - left @ x @ (left.T if right is None else right),
        constant,
        solve=lambda _, q: _sum_series(left, right, q),
        transpose_solve=lambda _, q: _sum_series(left.T, None if right is None else right.T, q),
    )


def solve_stein(left: Array, right: Array, constant: Array) -> Array:
    """The X of X = A X B + Q. The product of the spectral radii of A and B must be below one.

    Derivatives of every order, forward and reverse, solve an equation of the same kind.
    """
    return _solve(left, right, constant)


def solve_lyapunov(transition: Array, covariance: Array) -> Array:
    """The P of P = T P T' + Q. The spectral radius of T must be below one."""
    return _solve(transition, None, covariance)


def is_stable(matrix: Array, radius: float) -> Array:
    """Whether every eigenvalue lies inside the circle of that radius, without an eigensolver.

    The spectral radius of A is below one just when some power of A has a norm below one.
    """

    def undecided(state: tuple[Array, int]) -> Array:
        size = squared_norm(state[0])
        return (size >= 1) & (size < 1e100) & (state[1] < MAX_DOUBLINGS)

    start = (lax.stop_gradient(matrix) / radius, 0)
    power, _ = lax.while_loop(undecided, lambda state: (state[0] @ state[0], state[1] + 1), start)
    return squared_norm(power) < 1
