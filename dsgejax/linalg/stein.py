"""Stein and Lyapunov equations, and a test of stability, all by repeated squaring."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from dsgejax.arrays import AnyArray, Flag, SameArray, in_jax, while_loop
from dsgejax.backend.selection import align

MAX_DOUBLINGS = 48
"""Enough for any root that is further than 1e-12 from the unit circle."""


def solve_stein(
    left: Float[SameArray, "*#batch rows rows"],
    right: Float[AnyArray, "*#batch columns columns"] | None,
    constant: Float[AnyArray, "*#batch rows columns"],
) -> Float[SameArray, "*batch rows columns"]:
    """The X of X = A X B + Q, where the product of the spectral radii of A and B must be below one.

    `right=None` stands for B = A'. NumPy arrays are solved in NumPy, with no compilation. In JAX,
    derivatives of every order, forward and reverse, solve an equation of the same kind.
    """
    solve = _solve_implicitly if in_jax((left, right, constant)) else _sum_series
    return solve(left, right, constant)


def solve_lyapunov(
    transition: Float[SameArray, "*#batch states states"],
    covariance: Float[AnyArray, "*#batch states states"],
) -> Float[SameArray, "*batch states states"]:
    """The P of P = T P T' + Q. The spectral radius of T must be below one."""
    return solve_stein(transition, None, covariance)


def is_stable(matrix: Float[Array, "rows rows"], radius: float) -> Bool[Array, ""]:
    """Whether every eigenvalue lies inside the circle of that radius, without an eigensolver.

    The spectral radius of A is below one just when some power of A has a norm below one.
    """

    def undecided(state: tuple[Array, int]) -> AnyArray:
        size = squared_norm(state[0])
        return (size >= 1) & (size < 1e100) & (state[1] < MAX_DOUBLINGS)

    start = (align(lax.stop_gradient(matrix) / radius), 0)
    power, _ = lax.while_loop(undecided, lambda state: (state[0] @ state[0], state[1] + 1), start)
    return jnp.less(squared_norm(power), 1)


def squared_norm(matrix: Float[AnyArray, "*batch rows columns"]) -> Float[AnyArray, "*batch"]:
    return (matrix * matrix).sum(axis=(-2, -1))


def _sum_series(left: SameArray, right: AnyArray | None, constant: AnyArray) -> SameArray:
    """Σ Aᵏ Q Bᵏ, doubling the number of terms at each step."""
    State = tuple[AnyArray, AnyArray | None, AnyArray, int]

    def unfinished(state: State) -> Flag:
        a, b, _, step = state
        remainder = squared_norm(a) * squared_norm(a if b is None else b)
        return (remainder > 1e-30).any() & (step < MAX_DOUBLINGS)

    def double(state: State) -> State:
        a, b, total, step = state
        total = total + a @ total @ (a.mT if b is None else b)
        return a @ a, None if b is None else b @ b, total, step + 1

    start: State = left, right, constant, 0
    *_, total, steps = while_loop(unfinished, double, start)
    return total.__array_namespace__().where(steps < MAX_DOUBLINGS, total, float("nan"))


@jax.jit
def _solve_implicitly(left: Array, right: Array | None, constant: Array) -> Array:
    def series(left: Array, right: Array | None, constant: Array) -> Array:
        rows, columns = constant.shape[-2:]
        return _sum_series(*jax.tree.map(align, (left, right, constant)))[..., :rows, :columns]

    return lax.custom_linear_solve(
        lambda x: x - left @ x @ (left.mT if right is None else right),
        constant,
        solve=lambda _, q: series(left, right, q),
        transpose_solve=lambda _, q: series(left.mT, None if right is None else right.mT, q),
    )
