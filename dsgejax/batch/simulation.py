"""Parameters drawn from a model's prior, and data drawn from the model at them.

A stored study finds its runs by a hash of these data. So the use of the random numbers is part of the stored
format, and `Priors.draw` and `Process.paths`, which use them in other ways, cannot stand in for it.
"""

import numpy as np
import pandas as pd
import scipy.linalg

from dsgejax.errors import DsgeError, InputError, SolutionError
from dsgejax.estimation.solutions import solutions_of, solve_at
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.model.model import at_point
from dsgejax.posterior.posterior import posterior_of
from dsgejax.posterior.problem import Problem
from dsgejax.solvers.first_order import STATIONARY
from dsgejax.solvers.solution import Solution

_TRIES = 1000
_LARGEST = 1e50
"""The squares of larger values overflow in a filter."""


def draw_parameters(problem: Problem, rng: np.random.Generator) -> tuple[np.ndarray, Solution, int]:
    """From the prior that the posterior really has, with their solution and the number of draws refused.

    The likelihood is zero outside the bounds, without a steady state and a unique stable solution, and where
    a prior restriction fails, so such draws are drawn again. The QZ solver judges them, not the likelihood's.
    """
    for term in problem.terms.terms:
        if term.key:
            raise InputError(
                f"parameters cannot be drawn from a prior that {term.name} reweights",
                hint="Remove it to calibrate the sampler under the stated priors.",
            )
    priors, roots, refused = problem.priors, problem.likelihood.model.unit_roots.number, 0
    for _ in range(_TRIES):
        candidates = priors.quantiles(rng.random((_TRIES, len(priors.names))))
        inside = (candidates > priors.bounds.lower) & (candidates < priors.bounds.upper)
        if not inside.any(axis=0).all():
            continue
        # The priors are independent, so each can be cut to its bounds by itself.
        theta = candidates[inside.argmax(axis=0), np.arange(len(priors.names))]
        if np.abs(theta).max() > _LARGEST:
            raise SolutionError(
                f"the prior of '{priors.names[np.abs(theta).argmax()]}' is too vague to simulate from: "
                f"it drew {np.abs(theta).max():.1e}",
                hint="Give it a prior that has a mean.",
            )
        try:
            solution = solutions_of(solve_at(posterior_of(problem), theta))
            if problem.terms.restrictions:
                problem.terms.require(theta, at_point(problem.model, priors.names, theta))
        except DsgeError:  # which is what is being counted
            refused += 1
            continue
        transition = solution.transition[0]
        if np.sum(np.abs(np.linalg.eigvals(transition)) > STATIONARY) <= roots:
            return theta, solution, refused
        refused += 1
    raise SolutionError(
        f"none of {_TRIES} draws of the prior is within the bounds and has a unique stable solution"
        + " that meets the prior restrictions" * bool(problem.terms.restrictions),
        hint="Move the priors to where the model is determinate.",
    )


def draw_data(problem: Problem, solution: Solution, rng: np.random.Generator) -> pd.DataFrame:
    """As many rows as the posterior has, with measurement errors and trends, in the units of a data file.

    The first state comes from the stationary distribution itself: no burn-in would do for a root of 0.999.
    """
    solution = solutions_of(solution)
    policy, impulses, states = solution.policy[0], solution.impulses[0], solution.state_rows
    balanced = solution.balanced
    state = solution.units[states] * _first_state(
        balanced.policy[0, states], balanced.impulses[0, states], rng
    )
    if problem.likelihood.filter_start.conditional:
        state = 0 * state
    elif solution.initial_state is not None:
        state += solution.initial_state[0]
    rows, path = solution.observed_rows, np.empty((problem.nobs, len(policy)))
    for period, shocks in enumerate(rng.normal(size=(problem.nobs, impulses.shape[1]))):
        path[period] = policy @ state + impulses @ shocks
        state = path[period, states]
    values = (path + solution.baseline(np.arange(problem.nobs))[0])[:, rows]
    values += rng.normal(size=values.shape) @ semidefinite_cholesky(solution.noise_covariance)[0].T
    in_levels = solution.loglinear and not problem.settings.get("logdata")
    return pd.DataFrame(np.exp(values) if in_levels else values, columns=list(solution.observables))


def _first_state(transition: np.ndarray, impulses: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Along unit roots it is zero, as the diffuse likelihood does not depend on where they start."""
    if not len(transition):
        return np.zeros(0)
    form, basis, roots = scipy.linalg.schur(transition, sort=lambda x, y: np.hypot(x, y) > STATIONARY)
    if roots == len(transition):
        return np.zeros(roots)
    loading = basis[:, roots:].T @ impulses
    # SciPy's solver, since a stored calibration finds its runs by a hash of these data, to the last bit.
    covariance = scipy.linalg.solve_discrete_lyapunov(form[roots:, roots:], loading @ loading.T)
    variances, axes = np.linalg.eigh(covariance)
    return basis[:, roots:] @ axes @ (np.sqrt(np.maximum(variances, 0)) * rng.normal(size=len(variances)))
