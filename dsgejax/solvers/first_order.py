"""The stable solution of A E[y₊] + B y + C y₋ + D ε = 0, as y = X s₋ + R ε with s the states."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Complex, Float

from dsgejax.arrays import AnyArray, Flag
from dsgejax.backend.selection import place, take_rows
from dsgejax.linalg.balance import Balance, rescale
from dsgejax.linalg.gensys import gensys
from dsgejax.linalg.inverse import invert
from dsgejax.linalg.riccati import Riccati, solve_by_doubling
from dsgejax.linalg.stein import is_stable, solve_stein
from dsgejax.solvers.jacobians import Jacobians, Timing, balanced, find_units
from dsgejax.solvers.status import Code, Status, first_failure
from dsgejax.statespace.unit_roots import UNIT_ROOT_MARGIN, UnitRoots, deflate

STABLE = 1 + UNIT_ROOT_MARGIN
"""Roots up to this modulus count as stable, so that unit roots do."""
STATIONARY = 1 - UNIT_ROOT_MARGIN
"""The limit where a stationary distribution is needed."""
_LARGEST_MISS = 1e-5
"""Runs are repeated above 1e-10, so what is left is the rounding error of an ill-conditioned model."""
_LARGEST_RESIDUAL = 1e-7
"""Of the QZ solver's rule in the balanced equations, relative to their largest term."""
_SHIFT = 0.8
"""The γ of `_shifted_equation`."""


class Matrices(NamedTuple):
    """X and R, which are NaN unless the status is OK. Outside the solvers they are part of a `Solution`."""

    policy: Float[Array, "variables states"]
    impact: Float[Array, "variables shocks"]
    status: Code
    eigenvalues: Complex[Array, " roots"] | None = None
    """From the QZ solver: one for each state and each forward variable, by modulus."""

    def unbalanced(self, timing: Timing, variables: Float[AnyArray, " variables"]) -> "Matrices":
        """In the model's own units, if it was found with the variables measured in these."""
        policy = rescale(self.policy, 1 / variables, 1 / take_rows(variables, timing.states))
        return self._replace(policy=policy, impact=rescale(self.impact, 1 / variables, 1.0))


class _Solved(NamedTuple):
    solution: Float[Array, "variables states+shocks"]
    """Y = [X, R] = -K [C, D]."""
    inverse: Float[Array, "variables equations"]
    """K = (B + AX)⁻¹."""


def solve_doubling(
    jacobians: Jacobians,
    timing: Timing,
    guess: Float[Array, "forward states"],
    radius: float = STABLE,
    repeated: UnitRoots | None = None,
) -> Matrices:
    """The fast solver. It needs only products and LU, so it runs on a GPU.

    `guess` is a value of the forward variables' rows of X. It need not be close: it only has to make
    B + AX invertible, which B alone often is not. `repeated` are unit roots to leave out of the test of
    stability, because rounding makes the high powers of a repeated one explode. The equations must be
    balanced already, since the tolerances are on norms.
    """
    fixed = lax.stop_gradient(jacobians)
    if abs(radius - 1) < 2 * UNIT_ROOT_MARGIN:
        solved, miss = _iterate(fixed, timing, guess)
    else:  # The iteration parts the roots at the unit circle, so they are divided by the radius first.
        discounted = fixed._replace(lead=fixed.lead * radius, lag=fixed.lag / radius)
        solved, miss = _iterate(discounted, timing, guess / radius)
        solved = solved._replace(solution=solved.inverse @ -jnp.hstack(fixed[2:]))
    transition = take_rows(solved.solution[:, : len(timing.states)], timing.states)
    multiplier = take_rows(solved.inverse, timing.forward) @ fixed.lead
    if repeated:
        transition = deflate(transition, repeated)[2]
    # Convergence is not determinacy: the roots that are kept must be stable, and the others unstable.
    unique = (miss < _LARGEST_MISS) & is_stable(transition, radius) & is_stable(multiplier, 1 / radius)
    return _rule(jacobians, timing, solved, first_failure((unique, Status.NO_UNIQUE_SOLUTION)))


def solve_qz(
    jacobians: Jacobians,
    timing: Timing,
    radius: float = STABLE,
    shock_covariance: Float[Array, "shocks shocks"] | None = None,
    known: Float[AnyArray, "variables states"] | None = None,
    repeated: UnitRoots | None = None,
) -> Matrices:
    """The solver that explains itself: Sims's conditions, and the eigenvalues.

    It balances the equations anew at each point. Only a CPU has a Schur decomposition, so elsewhere
    `solve_doubling` stands in, with NaN for the eigenvalues. That starts from a `known` X at another point.
    """
    jacobians = jax.device_put(jacobians)
    units = find_units(lax.stop_gradient(jacobians), timing, lax.stop_gradient(shock_covariance))
    jacobians = balanced(jacobians, timing, units)
    fixed = lax.stop_gradient(jacobians)

    def by_doubling() -> Matrices:
        guess = jnp.asarray(arbitrary_guess(timing))
        if known is not None:
            in_units = rescale(jnp.asarray(known), units.columns, take_rows(units.columns, timing.states))
            guess = take_rows(in_units, timing.forward)
        rule = solve_doubling(fixed, timing, guess, radius, repeated)
        finite = jnp.isfinite(jnp.hstack(fixed)).all()
        return rule._replace(
            status=jnp.where(finite, rule.status, Status.NOT_FINITE).astype(int),
            eigenvalues=jnp.full(len(timing.states) + len(timing.forward), jnp.nan, complex),
        )

    policy, _, status, eigenvalues = lax.platform_dependent(
        cpu=lambda: _solve_balanced(fixed, timing, radius), default=by_doubling
    )
    solved = _solve_given(fixed, timing, take_rows(policy, timing.forward))
    rule = _rule(jacobians, timing, solved, status)._replace(eigenvalues=eigenvalues)
    return rule.unbalanced(timing, units.columns)


def arbitrary_guess(timing: Timing) -> Float[np.ndarray, "forward states"]:
    return np.random.default_rng(0).uniform(-0.5, 0.5, (len(timing.forward), len(timing.states)))


def _largest(matrix: Array) -> Array:
    return jnp.max(jnp.abs(matrix), initial=0.0)


def _iterate(
    jacobians: Jacobians, timing: Timing, guess: Float[Array, "forward states"]
) -> tuple[_Solved, Array]:
    """The solution, and by how much it misses its equation, relatively.

    Doubling does not correct its own rounding, so an inexact result is the guess of a further run. It can
    also break down when the guess shares the model's pattern of zeros, so a failure gets a guess without any.
    """
    State = tuple[Array, _Solved, Array, int]
    dense = guess + arbitrary_guess(timing)

    def run(state: State) -> State:
        start, *_, runs = state
        found = start + solve_by_doubling(_shifted_equation(jacobians, timing, start))
        solved = _solve_given(jacobians, timing, found)
        residual = found - take_rows(solved.solution[:, : len(timing.states)], timing.forward)
        miss = _largest(residual) / (1 + _largest(found) + _largest(guess))
        # Where the parameters have shrunk a variable's scale, its row is small beside the start's rounding.
        shrunk = jnp.any(jnp.abs(start).sum(axis=1) > 1e3 * jnp.abs(found).sum(axis=1) + 1e-10)
        miss += 1e-9 * shrunk
        return jnp.where(jnp.isnan(miss), dense, found), solved, miss, runs + 1

    def unfinished(state: State) -> Array:
        *_, miss, runs = state
        return jnp.where(jnp.isnan(miss), runs < 2, (miss > 1e-10) & (runs < 3))

    blank = _Solved(jnp.zeros_like(jnp.hstack(jacobians[2:])), jnp.zeros_like(jacobians.current))
    return lax.while_loop(unfinished, run, (guess, blank, jnp.array(jnp.inf), 0))[1:3]


def _shifted_equation(jacobians: Jacobians, timing: Timing, guess: Float[Array, "forward states"]) -> Riccati:
    """The equation for the forward rows of X, less the guess G, in quasi-differences.

    With f the forward variables, f - γf₊ depends on s₋ - γs just as f does on s₋. In those terms a root λ
    becomes (λ - γ) / (1 - γλ), on the same side of the unit circle, but far from it if λ was near one,
    as in most models. That spares about three doublings in ten.
    """
    lead, current, lag, _ = jacobians
    damping, expected, size = 1 - _SHIFT**2, lead @ guess, len(timing.states)
    on_states = place(_SHIFT * lag + damping * expected, timing.states, len(current), axis=1)
    inverse, _ = invert(current + on_states + place(_SHIFT * lead, timing.forward, len(current), axis=1))
    rows = jnp.vstack([take_rows(inverse, timing.states), take_rows(inverse, timing.forward)])
    both = rows @ (-damping * jnp.hstack([lag - _SHIFT * expected, lead])) - _SHIFT * np.eye(len(rows))
    back, ahead = both[:size], both[size:] - _SHIFT * guess @ both[:size]
    return Riccati(back[:, :size], back[:, size:], ahead[:, :size] - guess, ahead[:, size:])


def _solve_given(
    jacobians: Jacobians, timing: Timing, expectations: Float[Array, "forward states"]
) -> _Solved:
    """Given the forward rows of X."""
    lead, current, lag, shock = jacobians
    inverse, _ = invert(current + place(lead @ expectations, timing.states, len(current), axis=1))
    return _Solved(inverse @ -jnp.hstack([lag, shock]), inverse)


def _rule(jacobians: Jacobians, timing: Timing, solved: _Solved, status: Code) -> Matrices:
    failed = jnp.where(status == Status.OK, 0.0, jnp.nan)
    solution, _ = _implicit(timing, jacobians, _Solved(*(x + failed for x in solved)))
    return Matrices(solution[:, : len(timing.states)], solution[:, len(timing.states) :], status)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _implicit(timing: Timing, jacobians: Jacobians, solved: _Solved) -> _Solved:
    """A known solution, as a differentiable function of the Jacobians."""
    return solved


@_implicit.defjvp
def _implicit_derivative(
    timing: Timing, primals: tuple[Jacobians, _Solved], tangents: tuple[Jacobians, _Solved]
) -> tuple[_Solved, _Solved]:
    """With subscripts for the forward and state rows, dY = -K (dA X_f Y_s + dB Y + [dC, dD] + A dX_f Y_s).

    Its block for X_f is a Stein equation. Only second derivatives use dK.
    """
    solved, lead, change = _implicit(timing, *primals), primals[0].lead, tangents[0]
    (solution, inverse), size, forward = solved, len(timing.states), timing.forward
    expectations, states = take_rows(solution[:, :size], forward), take_rows(solution, timing.states)
    misses = change.lead @ (expectations @ states) + change.current @ solution
    direct, feedback = -inverse @ (misses + jnp.hstack([change.lag, change.shock])), -inverse @ lead
    revision = solve_stein(
        take_rows(feedback, forward), states[:, :size], take_rows(direct[:, :size], forward)
    )
    on_states = (change.lead @ expectations + lead @ revision) @ take_rows(inverse, timing.states)
    changes = direct + feedback @ (revision @ states), -inverse @ (change.current @ inverse + on_states)
    return solved, _Solved(*changes)


def solve_sims_form(
    jacobians: Jacobians, timing: Timing, radius: float = STABLE, units: Balance | None = None
) -> Matrices:
    """The QZ solver without a derivative, in NumPy or JAX as the Jacobians are."""
    units = units or find_units(jacobians, timing)
    rule = _solve_balanced(balanced(jacobians, timing, units), timing, radius)
    return rule.unbalanced(timing, units.columns)


def _solve_balanced(jacobians: Jacobians, timing: Timing, radius: float) -> Matrices:
    """Sims's variables are y and the expectations of the forward variables. The lagged states enter as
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
        (_satisfies(jacobians, timing, solved.impact[:size]), Status.INACCURATE),
    )
    solution = xp.where(status == Status.OK, solved.impact[:size], xp.nan)
    return Matrices(solution[:, : len(timing.states)], solution[:, len(timing.states) :], status, eigenvalues)


def _satisfies(
    jacobians: Jacobians, timing: Timing, solution: Float[Array, "variables states+shocks"]
) -> Flag:
    """Whether A X_f Y_s + B Y + [C, D] is zero to rounding, for each lagged state and each shock."""
    xp = solution.__array_namespace__()

    def total(lead: Array, current: Array, given: Array, rule: Array) -> Array:
        expectations = take_rows(rule[:, : len(timing.states)], timing.forward)
        return lead @ expectations @ take_rows(rule, timing.states) + current @ rule + given

    factors = jacobians.lead, jacobians.current, xp.hstack(jacobians[2:]), solution
    return xp.all(xp.abs(total(*factors)) <= _LARGEST_RESIDUAL * total(*map(xp.abs, factors)).max(axis=0))
