"""All that a file adds to its stated priors, joined to the likelihood so that the model is solved once."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.parallel import Batched
from dsgejax.errors import InputError, warn
from dsgejax.likelihood.kalman import KalmanLikelihood
from dsgejax.likelihood.settings import Settings
from dsgejax.model.model import Model
from dsgejax.posterior.terms.endogenous_prior import EndogenousPrior
from dsgejax.posterior.terms.restriction_file import RestrictionFile
from dsgejax.posterior.terms.restrictions import MomentRestrictions, ResponseRestrictions
from dsgejax.posterior.terms.term import Evaluation, PriorTerm
from dsgejax.solvers.status import Status

_WIDTH = 8


def model_terms(model: Model, names: tuple[str, ...], settings: Settings) -> list[PriorTerm]:
    """The terms that need no data, as functions of the parameters `names`. `model` is solvable as it is."""
    blocks, terms = model.spec.blocks, list[PriorTerm]()
    if blocks.refusal:
        raise blocks.refusal
    if lines := blocks.irf_calibration:
        terms.append(
            ResponseRestrictions(model, lines, bool(settings.get("relative_irf", blocks.relative_irf)))
        )
    if lines := blocks.moment_calibration:
        for option in filter(settings.get, ("hp_filter", "bandpass_filter")):
            raise InputError(
                f"under an earlier {option}, Dynare restricts filtered moments, which dsgejax does not do",
                lines[0].place,
                "Move the command that sets it after the estimation.",
            )
        terms.append(MomentRestrictions(model, lines))
    if program := model.spec.programs.prior_restrictions:
        terms.append(RestrictionFile(model, names, program))
    return terms


def read_terms(
    kalman: KalmanLikelihood, names: tuple[str, ...], settings: Settings, is_var: bool
) -> list[PriorTerm]:
    """All the terms. Without estimated parameters, as in a smoother, there is no prior to add them to."""
    model = kalman.model
    if model.spec.blocks.refusal:
        raise model.spec.blocks.refusal
    if not names:
        return []
    terms = model_terms(model, names, settings)
    if is_var and terms:
        warn(f"unlike in Dynare, a DSGE-VAR is subject to {' and '.join(term.name for term in terms)}")
    if settings.get("endogenous_prior"):
        obstacles = {
            "a DSGE-VAR": is_var,
            "conditional_likelihood": kalman.filter_start.conditional,
            "lik_init=2": kalman.filter_start.wide,
            "unit roots": kalman.unit_roots,
        }
        for obstacle in filter(obstacles.get, obstacles):
            raise InputError(
                f"endogenous_prior cannot be used with {obstacle}",
                settings.place,
                "It needs the Kalman filter, started from the stationary distribution.",
            )
        terms.append(EndogenousPrior(model, kalman.sample, settings.place))
    return terms


class PriorTerms:
    """`likelihood` takes theta, the data and, if it is at hand, the solved model.

    Attributes:
        log_likelihood: Of theta and the data. As without a solution, it is minus infinity where a term is.
        penalized: That, plus the terms. Without any, both are the compiled likelihood itself.
    """

    def __init__(
        self, terms: Sequence[PriorTerm], kalman: KalmanLikelihood, likelihood: Callable[..., Array]
    ) -> None:
        self.terms, self._kalman, self._likelihood = tuple(terms), kalman, likelihood
        self.restrictions = tuple(term for term in terms if not term.needs_data)
        self.log_likelihood: Callable[[Array, Any], Array] = jax.jit(likelihood)
        self.penalized: Callable[[Array, Any], Array] = self.log_likelihood
        if terms:
            self._parts = parts = jax.jit(self._evaluate)
            self.log_likelihood = lambda theta, data: parts(theta, data)[0]
            self.penalized = lambda theta, data: parts(theta, data)[1]

    @property
    def assumptions(self) -> dict[str, str]:
        return {term.name: term.description for term in self.terms}

    def values(self, theta: Any, data: Any) -> dict[str, float]:
        """Those of the terms that have a `key`."""
        if not any(term.key for term in self.terms):
            return {}
        values = np.asarray(self._parts(jnp.asarray(theta), data)[2])
        return {term.key: float(x) for term, x in zip(self.terms, values, strict=True) if term.key}

    def without_data(self, theta: Array) -> Array:
        """The sum of the terms that need no data."""
        at = Evaluation(theta, *self._kalman.solve(theta)[:2]) if self.restrictions else None
        return sum((term(at) for term in self.restrictions if at), jnp.zeros(()))

    def violations(self, theta: np.ndarray) -> np.ndarray:
        """By row: zero where the terms that need no data are finite, and infinite without a solution."""
        return self._violations(theta) if self.restrictions else np.zeros(len(theta))

    def require(self, theta: np.ndarray, model: Model, data: Any = None) -> None:
        """Raise the error of the first term that is not finite at theta, where `model` is calibrated."""
        for term in self.restrictions if data is None else self.terms:
            point = model.calibrated[0]
            deviations = data - self._kalman.means(point) if term.needs_data else None
            if not np.isfinite(term(at := Evaluation(theta, point, model.qz_rule, deviations))):
                raise term.explain(at)

    @cached_property
    def _violations(self) -> Batched:
        def violation(theta: Array) -> Array:
            at = Evaluation(theta, *self._kalman.solve(theta)[:2])
            total = sum((term.violation(at) for term in self.restrictions), jnp.zeros(()))
            solved = (at.point.status == Status.OK) & (at.rule.status == Status.OK)
            return jnp.where(solved & ~jnp.isnan(total), total, jnp.inf)

        return Batched(violation, _WIDTH, self._kalman.reference)

    def _evaluate(self, theta: Array, data: Any) -> tuple[Array, Array, Array]:
        """The log likelihood, the penalized one, and each term."""
        solved = self._kalman.solve(theta)
        at, total = Evaluation(theta, solved.point, solved.rule), self._likelihood(theta, data, solved)
        if len(self.restrictions) < len(self.terms):
            at = at._replace(deviations=data - self._kalman.means(solved.point))
        values = jnp.stack([term(at) for term in self.terms])
        finite = jnp.isfinite(penalized := total + values.sum())
        return jnp.where(finite, total, -jnp.inf), jnp.where(finite, penalized, -jnp.inf), values
