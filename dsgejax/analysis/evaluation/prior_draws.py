"""A model solved at draws of its prior. It needs no data and no likelihood."""

from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.parallel import Batched, group_width
from dsgejax.errors import InputError, warn
from dsgejax.estimation.solutions import batched_solver, in_units_of, solutions_of
from dsgejax.inference.priors.joint import TRUNCATION, Priors
from dsgejax.likelihood.settings import read_settings
from dsgejax.likelihood.var_design import is_var_parameter
from dsgejax.model.model import Model
from dsgejax.posterior.solvable import solvable_point
from dsgejax.posterior.starting import constrained_start, starting_values
from dsgejax.posterior.terms.combined import model_terms
from dsgejax.posterior.terms.term import Evaluation, PriorTerm
from dsgejax.solvers.linearization import Dynamics, Linearization
from dsgejax.solvers.solution import Solution
from dsgejax.solvers.status import Status

_SOLVERS: WeakKeyDictionary[Dynamics, tuple[object, Batched]] = WeakKeyDictionary()
"""The last solver of each model's equations. Variants that fix different parameters share it."""


class PriorDraws:
    """The estimated parameters are drawn, except those that the user has set, which are fixed there."""

    def __init__(self, model: Model, draws: int, rng: np.random.Generator) -> None:
        settings = read_settings(model.spec, mode_file="")
        estimated = [each for each in model.spec.estimated if not is_var_parameter(each.name)]
        fixed = {each.name: model.overrides[each.name] for each in estimated if each.name in model.overrides}
        self._solver = None
        if len(fixed) == len(estimated):
            self.reference, self._theta = solutions_of(model), np.empty((draws, 0))
            self.description = "parameters at their calibration"
            return

        priors = Priors(estimated, settings.get("prior_trunc", TRUNCATION))
        model.warn_of_stale(priors.names)
        start = starting_values(model, priors, settings)
        restriction, start = constrained_start(model, priors.names, start, settings.get("constraints", ()))
        drawn = [i for i in restriction.free if priors.names[i] not in fixed]
        for each in (estimated[i] for i in drawn if estimated[i].prior is None):
            raise InputError(
                f"'{each.name}' is estimated, but has no prior to draw from",
                each.place,
                f"Give it one, or fix it with --set '{each.name}=VALUE'.",
            )
        if vague := [priors.names[i] for i in drawn if priors.vague[i]]:
            warn(
                f"the prior of {', '.join(vague)} is so vague that it has no mean, and its draws run to "
                "1e100. Give it an informative one, or fix it with --set."
            )
        theta = np.tile(start, (draws, 1))
        theta[:, drawn] = priors.draw(rng, draws)[:, drawn]
        self._theta = restriction.complete(theta[:, restriction.free])

        start, solvable = solvable_point(model, priors, start, restriction)
        terms = model_terms(solvable, priors.names, settings)
        for name in [term.name for term in terms if term.key] + ["endogenous_prior"] * bool(
            settings.get("endogenous_prior")
        ):
            warn(f"the draws are of the stated priors, without the weights of {name}")
        self.reference, self._solver = solutions_of(solvable), _solver(solvable, priors.names, start, terms)
        self.description = f"{len(drawn)} parameter{'s' * (len(drawn) != 1)} from the prior" + "".join(
            f", {name} fixed at {value:g}" for name, value in fixed.items()
        )
        self.description += f", within {' and '.join(term.name for term in terms)}" * bool(terms)

    def solve(self, draws: slice) -> tuple[np.ndarray, Solution]:
        """Which draws have a unique stable solution that meets any restrictions, and the solutions at all."""
        theta = self._theta[draws]
        if self._solver is None:
            return np.ones(len(theta), bool), self.reference.take(np.zeros(len(theta), int))
        solved, found = self._solver(theta)
        for array in jax.tree.leaves(found):
            solved &= np.isfinite(array).reshape(len(theta), -1).all(axis=1)
        return solved, in_units_of(self.reference, found)


def _solver(model: Model, names: tuple[str, ...], start: np.ndarray, terms: list[PriorTerm]) -> Batched:
    """The model must be solvable at its calibration, where the solver starts. Unit roots are allowed."""
    others = {name: value for name, value in model.overrides.items() if name not in names}
    key = others, model.unit_roots, names, [term.description for term in terms]
    if model.dynamics in _SOLVERS and _SOLVERS[model.dynamics][0] == key:
        return _SOLVERS[model.dynamics][1]
    linearize = model.dynamics.as_function(model.spec, names)

    def solve(theta: Array) -> tuple[Linearization, Solution]:
        rule = model.solve_fast(point := linearize(theta))
        for term in terms:  # A draw that is ruled out counts as one without a solution.
            held = jnp.isfinite(term(Evaluation(theta, point, rule)))
            rule = rule.replace(status=jnp.where(held, rule.status, Status.NO_STABLE_SOLUTION))
        return point, rule

    solver = batched_solver(solve, group_width(1024), start)
    _SOLVERS[model.dynamics] = key, solver
    return solver
