"""Sims's (2002) solution of Γ0 y = Γ1 y₋ + Ψ ε + Π η, where η are expectation errors."""

from typing import Generic, NamedTuple

from jaxtyping import Bool, Complex, Float, Inexact

from dsgejax.arrays import AnyArray, SameArray
from dsgejax.linalg.qz import ordered_qz

_RANK_TOLERANCE = 1e-10
_SPAN_TOLERANCE = 1e-7


class Gensys(NamedTuple, Generic[SameArray]):
    """y = transition y₋ + impact ε, which is a solution where `exists` holds."""

    transition: Float[SameArray, "variables variables"]
    impact: Float[SameArray, "variables shocks"]
    eigenvalues: Complex[SameArray, " variables"]
    exists: Bool[SameArray, ""]
    unique: Bool[SameArray, ""]
    regular: Bool[SameArray, ""]


def gensys(
    gamma0: Float[SameArray, "variables variables"],
    gamma1: Float[SameArray, "variables variables"],
    psi: Float[AnyArray, "variables shocks"],
    pi: Float[AnyArray, "variables forward"],
    radius: float,
) -> Gensys[SameArray]:
    """Solve by the ordered QZ, in NumPy or JAX as the arguments are. Q₁ and Q₂ are the rows of Qᴴ for the
    stable and the unstable roots.

    A solution exists if the expectation errors can cancel every shock to the unstable block: the
    columns of Q₂Ψ lie in the span of those of Q₂Π. It is unique if that also fixes their effect on
    the stable block: the rows of Q₁Π lie in the span of those of Q₂Π.
    """
    xp = gamma0.__array_namespace__()
    rows, columns = _equilibrate(xp.abs(gamma0) + xp.abs(gamma1))
    qz = ordered_qz(rows * gamma0 * columns, rows * gamma1 * columns, radius)
    stable = qz.stable[:, None]
    # A column of zeros keeps the SVD defined for a model without expectations.
    errors = qz.q.conj().T @ _unit_columns(xp.pad(rows * pi, ((0, 0), (0, 1))))
    shocks = qz.q.conj().T @ (rows * psi)
    stable_errors = xp.where(stable, errors, 0)

    u, values, vh = xp.linalg.svd(xp.where(stable | ~qz.regular, 0, errors), full_matrices=False)
    kept = values > _RANK_TOLERANCE
    u, vh = u * kept, vh * kept[:, None]
    unstable_shocks = xp.where(stable, 0, _unit_columns(shocks))
    exists = xp.all(xp.abs(unstable_shocks - u @ (u.conj().T @ unstable_shocks)) < _SPAN_TOLERANCE)
    seen = stable_errors @ vh.conj().T
    unique = xp.all(xp.abs(stable_errors - seen @ vh) < _SPAN_TOLERANCE)

    identity = xp.eye(len(gamma0))
    without_errors = xp.where(stable, identity - seen / xp.where(kept, values, 1) @ u.conj().T, 0)
    left = xp.where(stable, without_errors @ qz.s, identity)
    right = without_errors @ xp.hstack([qz.t @ qz.z.conj().T / columns, shocks])
    solved = columns[:, None] * (qz.z @ xp.linalg.solve(left, right)).real
    transition, impact = xp.hsplit(solved, [len(gamma0)])
    return Gensys(transition, impact, qz.eigenvalues, exists & qz.regular, unique & qz.regular, qz.regular)


def _equilibrate(
    size: Float[SameArray, "rows rows"],
) -> tuple[Float[SameArray, "rows 1"], Float[SameArray, " rows"]]:
    """Scales for rows and columns that bring their largest entries near one (Ruiz's iteration)."""
    xp = size.__array_namespace__()
    rows, columns = xp.ones((len(size), 1)), xp.ones(len(size))
    for _ in range(4):
        scaled = rows * size * columns
        across, down = scaled.max(axis=1, keepdims=True), scaled.max(axis=0)
        rows, columns = rows / xp.sqrt(across + (across == 0)), columns / xp.sqrt(down + (down == 0))
    return rows, columns


def _unit_columns(matrix: Inexact[SameArray, "rows columns"]) -> Inexact[SameArray, "rows columns"]:
    length = (abs(matrix) ** 2).sum(axis=0) ** 0.5
    return matrix / (length + (length == 0))
