"""Models in Sims's form: Γ0 y = Γ1 y₋ + Ψ ε + Π η, where η are expectation errors."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Complex, Float
from numpy.typing import ArrayLike

from dsgejax.arrays import AnyArray
from dsgejax.errors import InputError, as_numbers
from dsgejax.linalg.balance import balance, rescale
from dsgejax.linalg.gensys import gensys
from dsgejax.solvers.first_order import STABLE, solve_qz
from dsgejax.solvers.jacobians import Jacobians, Timing

_Pair = tuple[Array, Array]
_Arguments = tuple[_Pair, tuple[Array, ...]]


class SimsSolution(NamedTuple):
    """y = transition y₋ + impact ε. If the solution is not unique, this is the one that gensys picks."""

    transition: Float[Array, "variables variables"]
    impact: Float[Array, "variables shocks"]
    exists: Bool[Array, ""]
    unique: Bool[Array, ""]
    eigenvalues: Complex[Array, " variables"]


def solve_sims(gamma0: ArrayLike, gamma1: ArrayLike, psi: ArrayLike, pi: ArrayLike) -> SimsSolution:
    """Solve Γ0 y = Γ1 y₋ + Ψ ε + Π η by the ordered QZ decomposition, as Sims's (2002) gensys does.

    It is a pure function for a CPU. The solution has derivatives where it is unique and there are as many
    unstable roots as expectation errors.

    Args:
        gamma0: Γ0, the coefficients of the variables.
        gamma1: Γ1, those of their lags.
        psi: Ψ, with a column for each shock.
        pi: Π, with a column for each expectation error.

    Returns:
        A named tuple of `transition` and `impact`, for y = transition y₋ + impact ε; `exists` and `unique`;
        and the `eigenvalues`. The matrices are NaN if no stable solution exists.

    Examples:
        With y = (p, E[p₊]), the equations p = 0.5 E[p₊] + ε and p = E₋[p] + η give p = ε:

        >>> found = dsgejax.solve_sims([[1, -0.5], [1, 0]], [[0, 0], [0, 1]], [[1], [0]], [[0], [1]])
        >>> bool(found.unique), round(float(found.impact[0, 0]), 6)
        (True, 1.0)
    """
    matrices = [as_numbers("each matrix", matrix, jnp.asarray) for matrix in (gamma0, gamma1, psi, pi)]
    shapes = [matrix.shape for matrix in matrices]
    if (
        any(len(shape) != 2 for shape in shapes)
        or len({*shapes[0], *shapes[1], shapes[2][0], shapes[3][0]}) > 1
    ):
        raise InputError(
            "gamma0 and gamma1 must be square matrices, with as many rows as psi and pi; "
            f"the shapes are {shapes}"
        )
    return _solve(*matrices)


@jax.jit
def _solve(*matrices: Array) -> SimsSolution:
    gamma0, gamma1, psi, pi = jax.lax.stop_gradient(matrices)
    rows, units = balance(jnp.maximum(jnp.abs(gamma0), jnp.abs(gamma1)), jnp.zeros(len(gamma0)))
    pencil = rescale(gamma0, rows, units), rescale(gamma1, rows, units)
    solved = gensys(*pencil, rescale(psi, rows, 1.0), rescale(pi, rows, 1.0), STABLE)
    found = rescale(solved.transition, 1 / units, 1 / units), rescale(solved.impact, 1 / units, 1.0)
    transition, impact = (jnp.where(solved.exists, x, jnp.nan) for x in found)
    return SimsSolution(
        *_differentiable((transition, impact), matrices), solved.exists, solved.unique, solved.eigenvalues
    )


@jax.custom_jvp
def _differentiable(solution: _Pair, matrices: tuple[Array, ...]) -> _Pair:
    return solution


@_differentiable.defjvp
def _implicit_derivative(primals: _Arguments, tangents: _Arguments) -> tuple[_Pair, _Pair]:
    """The structural form has the same solution, and its solver has the implicit derivative."""

    def structural(*matrices: Array) -> _Pair:
        lead, current, lag, shock = as_structural(*matrices)
        size, everything = len(matrices[0]), len(current)
        timing = Timing(tuple(range(size)), tuple(range(size, everything)))
        rule = solve_qz(Jacobians(lead[:, size:], current, lag[:, :size], shock), timing)
        return rule.policy[:size], rule.impact[:size]

    return _differentiable(*primals), jax.jvp(structural, primals[1], tangents[1])[1]


def as_structural(gamma0: AnyArray, gamma1: AnyArray, psi: AnyArray, pi: AnyArray) -> tuple[Any, ...]:
    """The square A, B and C, and D, of a model in (y, η), with the added equations E[η₊] = 0."""
    xp = np if all(isinstance(matrix, np.ndarray) for matrix in (gamma0, gamma1, psi, pi)) else jnp
    size, errors = pi.shape
    lead = np.diag((np.arange(size + errors) >= size).astype(float))
    below = ((0, errors), (0, 0))
    return lead, xp.pad(xp.hstack([gamma0, -pi]), below), xp.pad(-gamma1, (0, errors)), xp.pad(-psi, below)
