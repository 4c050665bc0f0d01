"""The ordered generalised Schur (QZ) decomposition. CPU only, no derivative."""

import cmath
from typing import Generic, NamedTuple

import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Complex, Float

from dsgejax.arrays import SameArray
from dsgejax.errors import SolutionError

_SHIFT = cmath.exp(2j)
"""On the unit circle, so that neither long lags nor long leads make the shifted pencil ill-conditioned,
and at an angle that is no seasonal frequency."""
_SINGULAR = 1e15
"""The condition number at which the shifted pencil counts as singular."""


class QZ(NamedTuple, Generic[SameArray]):
    """E = Q S Zᴴ and F = Q T Zᴴ, with Q and Z unitary and S and T upper triangular."""

    s: Complex[SameArray, "size size"]
    t: Complex[SameArray, "size size"]
    q: Complex[SameArray, "size size"]
    z: Complex[SameArray, "size size"]
    eigenvalues: Complex[SameArray, " size"]
    """The λ of F v = λ E v, in the order of the diagonals; huge or infinite where E is singular."""
    stable: Bool[SameArray, " size"]
    """Whether each eigenvalue is inside the circle. Those that are come first."""
    regular: Bool[SameArray, ""]
    """False if det(F - λE) is zero for every λ; the rest then means nothing."""


def ordered_qz(
    e: Float[SameArray, "size size"], f: Float[SameArray, "size size"], radius: float
) -> QZ[SameArray]:
    """Decompose the pencil F - λE, with the eigenvalues inside the circle of that radius first.

    JAX has no QZ, so for JAX arrays it is built here. NumPy arrays go to LAPACK's, which saves the
    seconds that compiling takes when a model is solved only once.
    """
    return _lapack_qz(e, f, radius) if isinstance(e, np.ndarray) else _schur_qz(e, f, radius)


def _lapack_qz(
    e: Float[np.ndarray, "size size"], f: Float[np.ndarray, "size size"], radius: float
) -> QZ[np.ndarray]:
    import scipy.linalg

    regular = np.linalg.cond(f - _SHIFT * e, 1) < _SINGULAR
    if not regular:
        e, f = np.eye(len(e)), np.zeros_like(f)
    try:
        t, s, alpha, beta, q, z = scipy.linalg.ordqz(
            f, e, lambda a, b: abs(a) < radius * abs(b), output="complex"
        )
    except ValueError as error:
        raise SolutionError(
            f"the model's stable roots cannot be separated from the others ({error})",
            hint="Look for equations that nearly repeat one another, or for a parameter at an extreme value.",
        ) from error
    eigenvalues = np.divide(alpha, beta, out=np.full_like(alpha, np.inf), where=beta != 0)
    return QZ(s, t, q, z, eigenvalues, abs(alpha) < radius * abs(beta), regular)


def _schur_qz(e: Float[Array, "size size"], f: Float[Array, "size size"], radius: float) -> QZ[Array]:
    """If (F - σE)⁻¹E = Z M Zᴴ is a Schur form and (F - σE) Z = Q R, then S = R M and T = R (I + σM)."""
    shifted = f - _SHIFT * e
    inverse = jnp.linalg.inv(shifted)
    regular = jnp.linalg.norm(inverse, 1) * jnp.linalg.norm(shifted, 1) < _SINGULAR
    m, z = jax.scipy.linalg.schur(jnp.where(regular, inverse @ e, 0), output="complex")
    diagonal = jnp.diagonal(m)
    m, z, stable = _stable_first(m, z, jnp.abs(1 + _SHIFT * diagonal) < radius * jnp.abs(diagonal))
    q, r = jnp.linalg.qr(shifted @ z)
    s, diagonal = r @ m, jnp.diagonal(m)
    eigenvalues = jnp.where(diagonal == 0, jnp.inf, _SHIFT + 1 / diagonal)
    return QZ(s, r + _SHIFT * s, q, z, eigenvalues, stable, regular)


def _stable_first(
    m: Complex[Array, "size size"], z: Complex[Array, "size size"], stable: Bool[Array, " size"]
) -> tuple[Complex[Array, "size size"], Complex[Array, "size size"], Bool[Array, " size"]]:
    """Reorder a Schur form by odd-even sorting: each round swaps many neighbours by Givens rotations."""
    index = jnp.arange(len(m))
    State = tuple[Array, Array, Array, int]

    def misplaced(stable: Array) -> Array:
        return ~stable & jnp.roll(stable, -1) & (index < len(m) - 1)

    def swap(state: State) -> State:
        m, z_rows, stable, parity = state
        upper = misplaced(stable) & (index % 2 == parity)
        lower = jnp.roll(upper, 1)
        partner = index + upper - lower
        first = index - lower
        # (top, bottom) is the eigenvector of the pair's second eigenvalue, which is to come first.
        top, bottom = m[first, first + 1], m[first + 1, first + 1] - m[first, first]
        length = jnp.hypot(jnp.abs(top), jnp.abs(bottom))
        own = jnp.where(upper, top.conj() / length, jnp.where(lower, top / length, 1))
        other = jnp.where(upper, bottom.conj() / length, jnp.where(lower, -bottom / length, 0))

        def rotate(rows: Array) -> Array:
            return own[:, None] * rows + other[:, None] * rows[partner]

        m = jnp.triu(rotate(rotate(m).conj().T).conj().T)
        return m, rotate(z_rows), stable[partner], 1 - parity

    start = (m, z.conj().T, stable, 0)
    m, z_rows, stable, _ = lax.while_loop(lambda state: misplaced(state[2]).any(), swap, start)
    return m, z_rows.conj().T, stable
