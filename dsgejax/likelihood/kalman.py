"""The exact likelihood of a linear Gaussian model, by the Kalman filter."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dsgejax.arrays import AnyArray
from dsgejax.backend.arguments import room_for
from dsgejax.backend.interpreter import in_numpy
from dsgejax.backend.selection import take_rows
from dsgejax.errors import DsgeError, InputError, collecting, warn
from dsgejax.likelihood.filter_start import check_conditional, read_lik_init, read_start
from dsgejax.likelihood.linear import LinearLikelihood
from dsgejax.likelihood.measurement import (
    deviations,
    estimated_names,
    estimated_values,
    observable_rows,
    state_space,
)
from dsgejax.likelihood.observations import Observations
from dsgejax.likelihood.protocol import Likelihood, Solved
from dsgejax.likelihood.settings import Settings
from dsgejax.model.model import Model, at_point
from dsgejax.statespace.by_row import row_log_densities
from dsgejax.statespace.conditional import conditional_filter
from dsgejax.statespace.filtering import Method, log_likelihood
from dsgejax.statespace.inversion import is_invertible
from dsgejax.statespace.redundant import Redundant, find_redundant
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, StateSpace, from_shocks, in_units, stationary_start
from dsgejax.statespace.terms import Ranks, Terms, diffuse_ranks
from dsgejax.statespace.unit_roots import diffuse_start

Values: TypeAlias = Float[AnyArray, "periods series"]


class KalmanLikelihood(LinearLikelihood[Values]):
    """From a stationary, wide or exact diffuse start, or conditional on a start at the steady state."""

    name = "the Kalman likelihood"

    def __init__(self, model: Model, sample: Observations, settings: Settings) -> None:
        super().__init__(model, sample, settings, read_start(model, settings))
        self.lik_init = read_lik_init(settings)
        self.method: Method = settings.get("filter", "auto")
        self.states, self._sample, self.ranks = model.dynamics.timing.states, sample, Ranks()
        system = state_space(model, model.calibrated[0], model.qz_rule)
        self._invertible, self._redundant = is_invertible(system), _redundant_states(model, system, sample)
        if self.unit_roots and not self.filter_start.conditional:
            self._start_diffuse(self.unit_roots.number)

    def check(self, sample: Observations) -> None:
        if self.filter_start.conditional:
            check_conditional(self.model, sample, self.settings)
        super().check(sample)

    def check_prior(self, terms: Sequence[str]) -> None:
        if self.filter_start.conditional:
            self._refuse_endogenous_prior("conditional_likelihood")
        elif self.filter_start.wide:
            self._refuse_endogenous_prior("lik_init=2")
        elif self.unit_roots:
            self._refuse_endogenous_prior("unit roots")

    def signature(self, sample: Observations) -> Hashable:
        time = sample.time.tobytes() if self.model.spec.trends else None
        pattern = sample.observed.shape, np.packbits(sample.observed).tobytes()
        return pattern, sample.presample, sample.demeaned, self.lik_init, self.method, time

    def prepare(self, sample: Observations) -> Values:
        """With rows to spare, so that the compiled code serves samples of about this length."""
        return np.pad(sample.values, ((0, room_for(len(sample.values)) - len(sample.values)), (0, 0)))

    def describe(self, sample: Observations) -> str:
        presample = f", {sample.presample} of them presample" * bool(sample.presample)
        start = {1: "stationary", 2: "wide", 3: "exact diffuse"}[self.lik_init]
        rows = f"{sample.span(counted=False)} ({len(sample.values)} rows{presample})"
        return rows if self.filter_start.conditional else f"{rows}, {start} start"

    def __call__(
        self, theta: Float[Array, " parameters"], data: Values, solved: Solved | None = None
    ) -> Float[Array, ""]:
        solved = solved or self.solve(theta)
        if self.filter_start.conditional:
            return solved.density(
                -self._deviances(solved, data[: len(self._sample.values)])[self._sample.presample :].sum() / 2
            )
        total = log_likelihood(
            solved.system,
            self._start(solved),
            deviations(self.model, solved.point, self._sample, data),
            self._sample.observed,
            presample=self._sample.presample,
            ranks=self.ranks,
            first=self._first_row(solved),
            method=self.method,
            invertible=self._invertible,
            scales=self.model.scales,
            redundant=self._redundant,
            stationary=not (self.filter_start.wide or self.unit_roots),
        )
        return solved.density(total)

    def by_row(self, theta: Float[Array, " parameters"], sample: Observations) -> Float[Array, " counted"]:
        solved, model = self.solve(theta), self.model
        if self.filter_start.conditional:
            rows = -self._deviances(solved, sample.values) / 2
        else:
            centred, first = deviations(model, solved.point, sample, sample.values), self._first_row(solved)
            rows = row_log_densities(
                solved.system, self._start(solved), centred, sample.observed, self.ranks, first, model.scales
            )
        return solved.density(rows[sample.presample :])

    def of_rows(
        self, theta: Float[Array, " parameters"], values: Values, counted: Bool[AnyArray, " periods"]
    ) -> Float[Array, ""]:
        """The log likelihood of the rows that `counted` marks, for complete and stationary series."""
        solved = self.solve(theta)
        deviances = self._deviances(solved, values)
        return solved.density(-jnp.sum(jnp.where(counted, deviances, 0.0)) / 2)

    def terms(self, solved: Solved, values: Values) -> Terms:
        """Each row's part of the likelihood, from the sequential filter."""
        first = self._first_row(solved)
        centred = deviations(self.model, solved.point, self._sample, values)
        if self.filter_start.conditional:
            return conditional_filter(solved.system, centred)
        return sequential_filter(solved.system, self._start(solved), centred, self._sample.observed, first)

    def _deviances(self, solved: Solved, values: Values) -> Float[Array, " periods"]:
        """Minus twice the log density of each row, if it is complete, given those before it."""
        terms = self.terms(solved, values)
        return terms.log_det + terms.quadratic[:, 0, 0] + values.shape[1] * np.log(2 * np.pi)

    def _start(self, solved: Solved) -> Start:
        """The state before the first row. Under a wide start that row depends only on its mean."""
        if self.filter_start.wide:
            size = len(self.states)
            start = Start(jnp.zeros(size), jnp.zeros((size, size)), jnp.zeros((size, 0)))
        elif not self.unit_roots:
            start = stationary_start(solved.system)
        else:
            start = diffuse_start(solved.system, self.unit_roots)
        return (
            start if solved.initial is None else start._replace(mean=solved.initial / self.model.state_units)
        )

    def _first_row(self, solved: Solved) -> StateSpace | None:
        """The system of the first period, which is one of its own under `lik_init=2`."""
        if not (wide := self.filter_start.wide):
            return None
        system, everything = solved.system, np.eye(len(solved.rule.policy))
        states = take_rows(everything, self.states)
        observables = take_rows(everything, observable_rows(self.model))
        past = [jnp.zeros_like(x) if solved.initial is None else x for x in system[:2]]
        noise = solved.point.noise_covariance
        own = from_shocks(past[0], states, past[1], observables, wide * everything, noise)
        return in_units(own, self.model.state_units)._replace(transition=past[0], observation=past[1])

    def _start_diffuse(self, roots: int) -> None:
        terms = in_numpy(lambda theta, values: self.terms(self.solve(theta), values))
        found = terms(estimated_values(self.model), self._sample.values)
        self.ranks = diffuse_ranks(found, self._sample.presample)
        if self.lik_init == 1 and self.ranks.whole:
            warn(
                f"the model has {roots} unit root{'s' * (roots > 1)} and its observables are not stationary, "
                "so the exact diffuse filter is used"
            )
        self.lik_init = 3


def _redundant_states(model: Model, system: StateSpace, sample: Observations) -> Redundant:
    """A coefficient may be zero at the start by chance, so they must be redundant at a point nearby too."""
    complete = np.flatnonzero(sample.observed.all(axis=0)).tolist()
    if find_redundant([system], complete) == Redundant():
        return Redundant()
    theta = estimated_values(model)
    moved = theta * (1 - np.random.default_rng(0).uniform(1e-3, 2e-3, len(theta))) + 1e-3 * (theta == 0)
    try:
        with collecting():
            nearby = at_point(model, estimated_names(model), moved)
            nearby.require_solution()
    except DsgeError:  # carrying every state is slower, and as exact
        return Redundant()
    return find_redundant([system, state_space(model, nearby.calibrated[0], nearby.qz_rule)], complete)


def require_kalman(likelihood: Likelihood[Any]) -> KalmanLikelihood:
    """For a use that needs the filter."""
    if not isinstance(likelihood, KalmanLikelihood):
        raise InputError(f"this needs the Kalman likelihood, but the posterior is {likelihood.name}'s")
    return likelihood
