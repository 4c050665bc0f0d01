"""Sims's (2002) solution of Γ0 y = Γ1 y₋ + Ψ ε + Π η, where η are expectation errors."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dsgejax.linalg.qz import ordered_qz

_RANK_TOLERANCE = 1e-10
_SPAN_TOLERANCE = 1e-7


class Gensys(NamedTuple):
    """y = transition y₋ + impact ε, which is a solution where `exists` holds."""

    transition: Array
    impact: Array
    eigenvalues: Array
    exists: Array
    unique: Array
    regular: Array


def gensys(gamma0: Array, gamma1: Array, psi: Array, pi: Array, radius: float) -> Gensys:
    """Solve by the ordered QZ. Rows 1 and 2 of Qᴴ belong to the stable and the unstable roots.

    A solution exists if the expectation errors can cancel every shock to the unstable block: the
    columns of Q₂Ψ lie in the span of those of Q₂Π. It is unique if that also fixes their effect on
    the stable block: the rows of Q₁Π lie in the span of those of Q₂Π.
    """
    rows, columns = _equilibrate(jnp.abs(gamma0) + jnp.abs(gamma1))
    qz = ordered_qz(rows * gamma0 * columns, rows * gamma1 * columns, radius)
    stable = qz.stable[:, None]
    # A column of zeros keeps the SVD defined for a model without expectations.
    errors = qz.q.conj().T @ _unit_columns(jnp.pad(rows * pi, ((0, 0), (0, 1))))
    shocks = qz.q.conj().T @ (rows * psi)
    stable_errors = jnp.where(stable, errors, 0)

    u, values, vh = jnp.linalg.svd(jnp.where(stable | ~qz.regular, 0, errors), full_matrices=False)
    kept = values > _RANK_TOLERANCE
    u, vh = u * kept, vh * kept[:, None]
    unstable_shocks = jnp.where(stable, 0, _unit_columns(shocks))
    exists = jnp.all(jnp.abs(unstable_shocks - u @ (u.conj().T @ unstable_shocks)) < _SPAN_TOLERANCE)
    seen = stable_errors @ vh.conj().T
    unique = jnp.all(jnp.abs(stable_errors - seen @ vh) < _SPAN_TOLERANCE)

    identity = jnp.eye(len(gamma0))
    without_errors = jnp.where(stable, identity - seen / jnp.where(kept, values, 1) @ u.conj().T, 0)
    left = jnp.where(stable, without_errors @ qz.s, identity)
    right = without_errors @ jnp.hstack([qz.t @ qz.z.conj().T / columns, shocks])
    solved = columns[:, None] * (qz.z @ lax.linalg.triangular_solve(left, right, left_side=True)).real
    transition, impact = jnp.hsplit(solved, [len(gamma0)])
    return Gensys(transition, impact, qz.eigenvalues, exists & qz.regular, unique & qz.regular, qz.regular)


def _equilibrate(size: Array) -> tuple[Array, Array]:
    """Scales for rows and columns that bring their largest entries near one (Ruiz's iteration)."""

    def root(largest: Array) -> Array:
        return jnp.sqrt(jnp.where(largest > 0, largest, 1))

    def step(_: int, scales: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, columns = scales
        scaled = rows * size * columns
        return rows / root(scaled.max(axis=1, keepdims=True)), columns / root(scaled.max(axis=0))

    return lax.fori_loop(0, 8, step, (jnp.ones((len(size), 1)), jnp.ones(len(size))))


def _unit_columns(matrix: Array) -> Array:
    length = jnp.linalg.norm(matrix, axis=0)
    return matrix / jnp.where(length > 0, length, 1)
