"""The two first-order solvers, as `Solver`s."""

from collections.abc import Callable
from contextlib import suppress

import jax
import jax.numpy as jnp
from jax import Array

from dsgejax.errors import SolutionError
from dsgejax.solvers.calibrated import CalibratedDynamics
from dsgejax.solvers.first_order import solve_qz
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.protocols import Solver
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status, first_failure
from dsgejax.statespace.unit_roots import UnitRoots

_solve_qz = jax.jit(solve_qz, static_argnums=(1, 2, 5))


class QZ:
    """Says why a model has no solution, and gives the eigenvalues. On a GPU, doubling stands in for it."""

    def prepare(self, dynamics: CalibratedDynamics, free: tuple[str, ...]) -> Callable[[Array], Solution]:
        def solve(point: Linearization) -> Solution:
            found = _solve_qz(
                point.jacobians,
                dynamics.timing,
                dynamics.radius,
                point.shock_covariance,
                *_doubling_start(dynamics),
            )
            return dynamics.solution(point, found)

        return _of_parameters(solve, dynamics, free) if free else lambda _: dynamics.qz_rule


class Doubling:
    """The fast one, which starts from the solution at the calibration."""

    def prepare(self, dynamics: CalibratedDynamics, free: tuple[str, ...]) -> Callable[[Array], Solution]:
        solve = dynamics.solve_fast
        return _of_parameters(solve, dynamics, free) if free else lambda _: solve(dynamics.calibrated[0])


SOLVERS: dict[str, Solver[Solution]] = {"qz": QZ(), "doubling": Doubling()}


def _doubling_start(dynamics: CalibratedDynamics) -> tuple[Array | None, UnitRoots | None]:
    """The calibration's policy and repeated unit roots. Other points may be solvable if it is not."""
    with suppress(SolutionError):
        if dynamics.qz_rule.status == Status.OK:
            return dynamics.qz_rule.policy, dynamics.repeated_roots
    return None, None


def with_status(point: Linearization, solution: Solution) -> Solution:
    """A failure of the steady state or of the covariances comes before any of the solver's."""
    checks = ((status == Status.OK, status) for status in (point.status, solution.status))
    return solution.replace(status=first_failure(*checks))


def _of_parameters(
    solve: Callable[[Linearization], Solution], dynamics: CalibratedDynamics, free: tuple[str, ...]
) -> Callable[[Array], Solution]:
    linearize = dynamics.linearizer(free)

    def solution(theta: Array) -> Solution:
        found = with_status(point := linearize(theta), solve(point))
        failed = jnp.where(found.status == Status.OK, 0.0, jnp.nan)
        return found.replace(policy=found.policy + failed, impact=found.impact + failed)

    return solution
