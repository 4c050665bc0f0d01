"""The stable solution of A E[y₊] + B y + C y₋ + D ε = 0, as y = X s₋ + R ε with s the states."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.linalg.gensys import gensys
from dsgejax.linalg.inverse import invert
from dsgejax.linalg.riccati import Riccati, closed_loop, implicit_solution, solve_by_doubling
from dsgejax.linalg.stein import is_stable
from dsgejax.model.status import Status, first_failure
from dsgejax.statespace.unit_roots import UNIT_ROOT_MARGIN, UnitRoots, deflate

STABLE = 1 + UNIT_ROOT_MARGIN
"""Roots up to this modulus count as stable, so that unit roots do."""
STATIONARY = 1 - UNIT_ROOT_MARGIN
"""The limit where a stationary distribution is needed."""


class Timing(NamedTuple):
    """The positions of the variables that appear with a lag, and of those that appear with a lead."""

    states: tuple[int, ...]
    forward: tuple[int, ...]


class Jacobians(NamedTuple):
    """A, B, C and D. A has columns for the forward variables only, and C for the states only."""

    lead: Array
    current: Array
    lag: Array
    shock: Array


class Rule(NamedTuple):
    """X and R, which are NaN unless the status is OK."""

    policy: Array
    impact: Array
    status: Array
    eigenvalues: Array | None = None
    """From the QZ solver: one for each state and each forward variable, by modulus."""


def solve_doubling(
    jacobians: Jacobians,
    timing: Timing,
    guess: Array,
    radius: float = STABLE,
    repeated: UnitRoots | None = None,
) -> Rule:
    """The fast solver. It needs only products and LU, so it runs on a GPU.

    `guess` is a value of the forward variables' rows of X. It need not be close: it only has to make
    B + AX invertible, which B alone often is not. `repeated` are unit roots to leave out of the test of
    stability, because rounding makes the high powers of a repeated one explode.
    """
    equation, reduced = _reduce(jacobians, timing, guess)
    correction = implicit_solution(equation, solve_by_doubling(equation))
    w, transition, multiplier = closed_loop(equation, correction)
    residual = correction - equation.constant - equation.forward @ correction @ transition
    scale = 1 + _largest(equation.constant) + _largest(guess)
    if repeated:
        transition = deflate(transition, repeated)[2]
    # Convergence is not determinacy: the roots that are kept must be stable, and the others unstable.
    unique = (
        (_largest(residual) < 1e-7 * scale)
        & is_stable(transition, radius)
        & is_stable(multiplier, 1 / radius)
    )
    return _rule(reduced, timing, w @ correction, first_failure((unique, Status.NO_UNIQUE_SOLUTION)))


def solve_qz(jacobians: Jacobians, timing: Timing, radius: float = STABLE) -> Rule:
    """The solver that explains itself: Sims's verdict and the eigenvalues. It runs on a CPU only."""
    policy, _, status, eigenvalues = solve_sims_form(
        lax.stop_gradient(jax.device_put(jacobians)), timing, radius
    )
    forward_rows = take_rows(policy, timing.forward)
    equation, reduced = _reduce(jacobians, timing, forward_rows)
    correction = implicit_solution(equation, jnp.zeros_like(forward_rows))
    w, _, _ = closed_loop(equation, correction)
    return _rule(reduced, timing, w @ correction, status)._replace(eigenvalues=eigenvalues)


def _largest(matrix: Array) -> Array:
    return jnp.max(jnp.abs(matrix), initial=0.0)


def _reduce(jacobians: Jacobians, timing: Timing, guess: Array) -> tuple[Riccati, Array]:
    """The equation for Δ, the forward rows of X less the guess G; and [U, R₀, V].

    With [U, R₀, V] = -(B + AG)⁻¹ [C, D, A], the solution obeys X = U + V Δ T, T being its state rows.
    """
    lead, current, lag, shock = jacobians
    select = take_rows(np.eye(len(current)), timing.states)
    reduced = -invert(current + lead @ (guess @ select))[0] @ jnp.hstack([lag, shock, lead])
    states, start = len(timing.states), len(timing.states) + shock.shape[1]
    back, ahead = take_rows(reduced, timing.states), take_rows(reduced, timing.forward)
    return Riccati(back[:, :states], back[:, start:], ahead[:, :states] - guess, ahead[:, start:]), reduced


def take_rows(matrix: Any, rows: Sequence[int]) -> Any:
    """Distinct rows of a matrix. As a product, its derivative is cheaper than that of indexing."""
    return np.eye(len(matrix))[list(rows)] @ matrix


def _rule(reduced: Array, timing: Timing, feedback: Array, status: Array) -> Rule:
    """[X, R] = [U, R₀] + V (I - ΔY)⁻¹Δ times the state rows of [U, R₀]."""
    direct, lead = jnp.split(reduced, [reduced.shape[1] - len(timing.forward)], axis=1)
    solved = direct + lead @ (feedback @ take_rows(direct, timing.states))
    policy, impact = jnp.split(
        solved + jnp.where(status == Status.OK, 0.0, jnp.nan), [len(timing.states)], axis=1
    )
    return Rule(policy, impact, status)


def solve_sims_form(jacobians: Jacobians, timing: Timing, radius: float = STABLE) -> Rule:
    """The QZ solver without a derivative, in NumPy or JAX as the Jacobians are.

    Sims's variables are y and the expectations of the forward variables. The lagged states enter as
    shocks too, so that a solution must exist from every starting state.
    """
    lead, current, lag, shock = jacobians
    xp = current.__array_namespace__()
    size, forward = lead.shape
    identity = np.eye(size + forward)
    gamma0 = xp.vstack([xp.hstack([current, lead]), take_rows(identity, timing.forward)])
    gamma1 = xp.vstack([-lag @ take_rows(identity, timing.states), identity[size:]])
    psi = xp.pad(-xp.hstack([lag, shock]), ((0, forward), (0, 0)))
    solved = gensys(gamma0, gamma1, psi, xp.asarray(identity[:, size:]), radius)

    # Each variable that is no state adds a zero root, which says nothing about the model.
    eigenvalues = solved.eigenvalues[xp.argsort(xp.abs(solved.eigenvalues))[size - len(timing.states) :]]
    unstable = xp.sum(xp.abs(eigenvalues) >= radius)
    determinate = solved.exists & solved.unique
    status = first_failure(
        (xp.isfinite(gamma0).all() & xp.isfinite(psi).all(), Status.NOT_FINITE),
        (solved.regular, Status.SINGULAR),
        (unstable <= forward, Status.NO_STABLE_SOLUTION),
        (unstable >= forward, Status.INDETERMINATE),
        (determinate, Status.RANK_FAILURE),
    )
    solution = xp.where(status == Status.OK, solved.impact[:size], xp.nan)
    return Rule(solution[:, : len(timing.states)], solution[:, len(timing.states) :], status, eigenvalues)
