"""Prior restrictions on impulse responses and on moments: the prior is zero where one of them fails."""

from abc import abstractmethod
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.arrays import AnyArray
from dsgejax.backend.interpreter import in_numpy
from dsgejax.backend.selection import take_rows
from dsgejax.errors import SolutionError
from dsgejax.language.specification import PriorRestriction
from dsgejax.linalg.balance import rescale
from dsgejax.linalg.stein import solve_lyapunov
from dsgejax.model.model import Model
from dsgejax.posterior.terms.term import Evaluation, PriorTerm
from dsgejax.statespace.moments import stationary_part
from dsgejax.statespace.unit_roots import deflate

_SHOWN = 6


class _Restrictions(PriorTerm):
    """Every line must hold, each in at least one of its periods. As in Dynare, the ends are excluded."""

    def __init__(self, model: Model, lines: Sequence[PriorRestriction]) -> None:
        self.lines, self.states = lines, model.dynamics.timing.states
        self.description = "; ".join(line.text for line in lines)
        width = max(len(line.periods) for line in lines)
        self.periods = np.array([np.resize(line.periods, width) for line in lines])
        """By line. A line with fewer than another repeats its own."""
        self._lower, self._upper = np.array([[[line.lower], [line.upper]] for line in lines]).swapaxes(0, 1)

    @abstractmethod
    def values(self, at: Evaluation) -> Array:
        """What is restricted, in the shape of `periods`."""

    @abstractmethod
    def subject(self, line: PriorRestriction) -> str:
        """The same in words."""

    def __call__(self, at: Evaluation) -> Array:
        return jnp.where(self._held(self.values(lax.stop_gradient(at))).all(), 0.0, -jnp.inf)

    def violation(self, at: Evaluation) -> Array:
        values = self.values(at)
        distance = jnp.maximum(self._lower - values, values - self._upper).min(axis=1)
        return jnp.where(self._held(values), 0.0, 1e-12 + distance).sum()

    def explain(self, at: Evaluation) -> SolutionError:
        values = in_numpy(lambda: self.values(at))()
        failed = np.flatnonzero(~self._held(values))
        line = self.lines[failed[0]]
        found = values[failed[0], : len(line.periods)]
        shown = ", ".join(f"{x:.4g}" for x in found[:_SHOWN]) + ", ..." * (len(found) > _SHOWN)
        if np.isnan(found).all():
            shown = "undefined, as a variable has a unit root or no variance"
        others = f" In all, {len(failed)} lines of the block fail." * (len(failed) > 1)
        return SolutionError(
            f"the restriction '{line.text}' of {self.name} fails: {self.subject(line)} is {shown}.{others}",
            line.place,
            "The prior is zero there. Choose other values, or widen the restriction.",
        )

    def _held(self, values: AnyArray) -> AnyArray:
        return ((values > self._lower) & (values < self._upper)).any(axis=1)


class ResponseRestrictions(_Restrictions):
    """As in Dynare, a shock moves alone even if correlated: by its deviation, or if `relative` by 100."""

    name = "irf_calibration"

    def __init__(self, model: Model, lines: Sequence[PriorRestriction], relative: bool) -> None:
        super().__init__(model, lines)
        self._relative = relative
        self.description += " (relative_irf)" * relative
        self._rows = np.array([model.variables.index(line.variable) for line in lines])
        self._shocks = np.array([model.shocks.index(line.other) for line in lines])

    def values(self, at: Evaluation) -> Array:
        size = 100.0 if self._relative else jnp.sqrt(jnp.diagonal(at.point.shock_covariance))
        policy, impact = jnp.asarray(at.rule.policy), jnp.asarray(at.rule.impact) * size
        transition, loadings = take_rows(policy, self.states), policy[self._rows]

        def step(state: Array, _: None) -> tuple[Array, Array]:
            return transition @ state, jnp.sum(loadings * state.T[self._shocks], axis=1)

        later = lax.scan(step, take_rows(impact, self.states), length=int(self.periods.max()) - 1)[1]
        responses = jnp.vstack([impact[self._rows, self._shocks], later])
        return jnp.take_along_axis(responses.T, self.periods - 1, axis=1)

    def subject(self, line: PriorRestriction) -> str:
        return f"the response of {line.variable} to {line.other}"


class MomentRestrictions(_Restrictions):
    """They are on correlations, except that a variable with itself in the same period means its variance."""

    name = "moment_calibration"

    def __init__(self, model: Model, lines: Sequence[PriorRestriction]) -> None:
        super().__init__(model, lines)
        pairs = np.array([[model.variables.index(x) for x in (line.variable, line.other)] for line in lines])
        self._rows, positions = np.unique(pairs, return_inverse=True)
        first, second = positions.reshape(pairs.shape).T[..., None]
        leads = self.periods > 0
        self._later, self._earlier = np.where(leads, second, first), np.where(leads, first, second)
        self._roots, policy = model.unit_roots, model.balanced_policy
        self._units = model.state_units
        self._nonstationary = stationary_part(policy[list(self.states)]).nonstationary(policy[self._rows])

    def values(self, at: Evaluation) -> Array:
        policy, impact = jnp.asarray(at.rule.policy), jnp.asarray(at.rule.impact)
        shocks = at.point.shock_covariance
        transition = rescale(take_rows(policy, self.states), self._units, self._units)
        kick = rescale(take_rows(impact, self.states), self._units, 1.0)
        loading, direct = policy[self._rows] * self._units, impact[self._rows]
        if self._roots.number:
            _, across, transition = deflate(transition, self._roots)
            kick = across @ kick
        state = solve_lyapunov(transition, kick @ shocks @ kick.T)
        covariance = loading @ state @ loading.T + direct @ shocks @ direct.T
        cross = transition @ state @ loading.T + kick @ shocks @ direct.T
        lags = np.abs(self.periods)
        lagged = lax.scan(lambda x, _: (transition @ x, loading @ x), cross, length=int(lags.max()))[1]
        found = jnp.concatenate([covariance[None], lagged])[lags, self._later, self._earlier]
        deviations = jnp.where(self._nonstationary, jnp.nan, jnp.sqrt(jnp.diagonal(covariance)))
        scale = deviations[self._later] * deviations[self._earlier]
        return jnp.where((lags == 0) & (self._later == self._earlier), scale, found / scale)

    def subject(self, line: PriorRestriction) -> str:
        if line.variable != line.other:
            return f"the correlation of {line.variable} and {line.other}"
        return f"the {'variance' if line.periods == (0,) else 'autocorrelation'} of {line.variable}"
