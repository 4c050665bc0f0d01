"""From parameters to the state-space form of the observables, and to its exact likelihood."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.selection import take_rows
from dsgejax.likelihood.filter_start import WIDE_VARIANCE as WIDE_VARIANCE
from dsgejax.likelihood.filter_start import FilterStart
from dsgejax.likelihood.observations import Observations
from dsgejax.model.model import Model
from dsgejax.solvers.first_order import Rule
from dsgejax.solvers.linearization import Linearization
from dsgejax.solvers.status import Status
from dsgejax.statespace.conditional import conditional_filter
from dsgejax.statespace.filtering import Method, log_likelihood
from dsgejax.statespace.inversion import is_invertible
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, StateSpace, from_shocks, in_units, stationary_start
from dsgejax.statespace.terms import Ranks, Terms
from dsgejax.statespace.unit_roots import UnitRoots, diffuse_start


class Solved(NamedTuple):
    point: Linearization
    rule: Rule
    system: StateSpace
    """With the states in the model's `state_units`."""
    initial: Array | None = None
    """The mean of the state before the first row, unless it is zero."""


class KalmanLikelihood:
    """The pure functions of one model, one set of free parameters and one shape of sample.

    `model` must be solvable at its calibration, which is where the solvers start.
    """

    def __init__(
        self,
        model: Model,
        names: tuple[str, ...],
        sample: Observations,
        filter_start: FilterStart,
        unit_roots: UnitRoots | None,
        method: Method,
    ) -> None:
        self.model, self.sample, self.unit_roots, self.method = model, sample, unit_roots, method
        self.filter_start, self.wide = filter_start, filter_start.wide
        self.reference = np.array([model.parameters[name] for name in names])
        self.linearize = model.dynamics.as_function(model.spec, names)
        self.states = model.dynamics.timing.states
        self.observables = observable_rows(model)
        self.ranks = Ranks()
        self.invertible = is_invertible(state_space(model, model.calibrated[0], model.qz_rule))

    def solve(self, theta: Array) -> Solved:
        point = self.linearize(theta)
        radius = self.model.radius if self.wide or self.unit_roots else self.model.stationary_radius
        rule = self.model.solve_fast(point, radius)
        initial = stated(theta, point.steady_state) if (stated := self.filter_start.initial) else None
        return Solved(point, rule, state_space(self.model, point, rule), initial)

    def means(self, point: Linearization) -> Array:
        """The observables' means in each row of the sample."""
        level = take_rows(point.steady_state, self.observables)
        constant = jnp.log(level) if self.model.spec.loglinear else level
        return (0.0 if self.sample.demeaned else constant) + self.sample.time[:, None] * point.trends

    def start(self, solved: Solved) -> Start:
        """The state before the first row. Under a wide start that row depends only on its mean."""
        if self.wide:
            size = len(self.states)
            start = Start(jnp.zeros(size), jnp.zeros((size, size)), jnp.zeros((size, 0)))
        elif not self.unit_roots:
            start = stationary_start(solved.system)
        else:
            start = diffuse_start(solved.system, self.unit_roots)
        return (
            start if solved.initial is None else start._replace(mean=solved.initial / self.model.state_units)
        )

    def wide_first_row(self, solved: Solved) -> StateSpace:
        """The system of the first period under `lik_init=2`."""
        system, everything = solved.system, np.eye(len(solved.rule.policy))
        states, observables = take_rows(everything, self.states), take_rows(everything, self.observables)
        past = [jnp.zeros_like(x) if solved.initial is None else x for x in system[:2]]
        noise = solved.point.noise_covariance
        own = from_shocks(past[0], states, past[1], observables, self.wide * jnp.asarray(everything), noise)
        return in_units(own, self.model.state_units)._replace(transition=past[0], observation=past[1])

    def terms(self, solved: Solved, values: Array) -> Terms:
        """Each row's part of the likelihood, from the sequential filter."""
        first = self.wide_first_row(solved) if self.wide else None
        deviations = values - self.means(solved.point)
        if self.filter_start.conditional:
            return conditional_filter(solved.system, deviations)
        return sequential_filter(solved.system, self.start(solved), deviations, self.sample.observed, first)

    def __call__(self, theta: Array, values: Array, solved: Solved | None = None) -> Array:
        """Minus infinity where there is no unique stable solution, or no density."""
        solved = solved or self.solve(theta)
        total = (
            self._conditional(solved, values)
            if self.filter_start.conditional
            else self._exact(solved, values)
        )
        valid = (solved.point.status == Status.OK) & (solved.rule.status == Status.OK) & jnp.isfinite(total)
        return jnp.where(valid, total, -jnp.inf)

    def _conditional(self, solved: Solved, values: Array) -> Array:
        terms = self.terms(solved, values)
        by_row = terms.log_det + terms.quadratic[:, 0, 0] + values.shape[1] * np.log(2 * np.pi)
        return -by_row[self.sample.presample :].sum() / 2

    def _exact(self, solved: Solved, values: Array) -> Array:
        return log_likelihood(
            solved.system,
            self.start(solved),
            values - self.means(solved.point),
            self.sample.observed,
            presample=self.sample.presample,
            ranks=self.ranks,
            first=self.wide_first_row(solved) if self.wide else None,
            method=self.method,
            invertible=self.invertible,
            scales=self.model.scales,
        )


def observable_rows(model: Model) -> list[int]:
    return [model.variables.index(name) for name in model.observables]


def state_space(model: Model, point: Linearization, rule: Rule) -> StateSpace:
    states, observables = model.dynamics.timing.states, observable_rows(model)
    system = from_shocks(
        take_rows(rule.policy, states),
        take_rows(rule.impact, states),
        take_rows(rule.policy, observables),
        take_rows(rule.impact, observables),
        point.shock_covariance,
        point.noise_covariance,
    )
    return in_units(system, model.state_units)
