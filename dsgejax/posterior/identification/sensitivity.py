"""A model's solution with its derivatives along given directions of the parameters.

Only the linearised equations are differentiated by JAX. The solution's derivative
follows from theirs by the implicit function theorem, in NumPy, so no solver is traced.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from dsgejax.backend.interpreter import in_numpy
from dsgejax.linalg.stein import solve_stein
from dsgejax.model.model import Model
from dsgejax.solvers.first_order import solve_sims_form
from dsgejax.solvers.jacobians import Jacobians
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status


class Sensitivity(NamedTuple):
    value: Solution
    slopes: Solution
    """Of its matrices, steady state, covariances and trends, with a leading axis for the directions."""


def differentiator(
    model: Model, names: tuple[str, ...], directions: Float[np.ndarray, "parameters directions"]
) -> Callable[[np.ndarray], Sensitivity | None]:
    """Exact derivatives along the columns of `directions`, at any theta; None where there is no solution."""
    linearize = model.linearizer(names)

    @in_numpy
    def linearized(theta: jax.Array) -> tuple[Linearization, Linearization]:
        def moved(steps: jax.Array) -> tuple[Linearization, Linearization]:
            point = linearize(theta + directions @ steps)._replace(reduced=None)
            return _arrays(point), point

        return jax.jacfwd(moved, has_aux=True)(np.zeros(directions.shape[1]))

    def at(theta: np.ndarray) -> Sensitivity | None:
        slopes, point = linearized(theta)
        if point.status != Status.OK or not all(np.isfinite(x).all() for x in point.jacobians):
            return None
        rule = model.solution(point, solve_sims_form(point.jacobians, model.timing, model.radius))
        slopes = jax.tree.map(lambda x: np.moveaxis(x, -1, 0), slopes)
        return _solved(point, slopes, rule, model) if rule.status == Status.OK else None

    return at


def _arrays(point: Linearization) -> Linearization:
    return point._replace(status=None)


def _solved(point: Linearization, slopes: Linearization, rule: Solution, model: Model) -> Sensitivity:
    """Differentiate A X_f T + B X + C = 0 and M R + D = 0, where X_f and T are X's forward and state rows.

    With M = B + A X_f in the states' columns, M dX + A dX_f T = -(dA X_f T + dB X + dC).
    """
    forward, states = list(model.timing.forward), list(model.timing.states)
    policy, impact, change = np.asarray(rule.policy), np.asarray(rule.impact), Jacobians(*slopes.jacobians)
    lead, closed = point.jacobians.lead, np.array(point.jacobians.current)
    closed[:, states] += lead @ policy[forward]
    inverse, transition = -np.linalg.inv(closed), policy[states]
    direct = inverse @ (change.lead @ (policy[forward] @ transition) + change.current @ policy + change.lag)
    expected = solve_stein((inverse @ lead)[forward], transition, direct[:, forward])
    anticipation = change.lead @ policy[forward] + lead @ expected
    value: Solution = jax.device_get(rule)
    return Sensitivity(
        value,
        value.replace(
            steady_state=slopes.steady_state,
            policy=direct + inverse @ lead @ expected @ transition,
            impact=inverse @ (change.shock + change.current @ impact + anticipation @ impact[states]),
            shock_covariance=slopes.shock_covariance,
            noise_covariance=slopes.noise_covariance,
            trends=slopes.trends,
            eigenvalues=None,
        ),
    )
