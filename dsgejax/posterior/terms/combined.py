"""All that a file adds to its stated priors, joined to the likelihood so that the model is solved once."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dsgejax.arrays import AnyArray
from dsgejax.backend.interpreter import in_numpy
from dsgejax.backend.parallel import Batched
from dsgejax.errors import InputError
from dsgejax.likelihood.measurement import estimated_names, estimated_values
from dsgejax.likelihood.observations import Observations
from dsgejax.likelihood.protocol import Likelihood
from dsgejax.likelihood.settings import Settings
from dsgejax.model.model import Model
from dsgejax.posterior.terms.endogenous_prior import EndogenousPrior
from dsgejax.posterior.terms.restriction_file import RestrictionFile
from dsgejax.posterior.terms.restrictions import MomentRestrictions, ResponseRestrictions
from dsgejax.posterior.terms.term import Evaluation, PriorTerm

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


def read_terms(likelihood: Likelihood[Any], sample: Observations, settings: Settings) -> list[PriorTerm]:
    """All the terms. Without estimated parameters, as in a smoother, there is no prior to add them to."""
    model = likelihood.model
    if model.spec.blocks.refusal:
        raise model.spec.blocks.refusal
    if not (names := estimated_names(model)):
        return []
    terms = model_terms(model, names, settings)
    likelihood.check_prior([term.name for term in terms])
    if settings.get("endogenous_prior"):
        terms.append(EndogenousPrior(model, sample, settings.place))
    return terms


class PriorTerms:
    """A term that needs data takes the likelihood's, which `check_prior` allows only if they are the sample.

    Attributes:
        log_likelihood: Of theta and the data. As without a solution, it is minus infinity where a term is.
        penalized: That, plus the terms. Without any, both are the compiled likelihood itself.
    """

    def __init__(self, terms: Sequence[PriorTerm], likelihood: Likelihood[Any]) -> None:
        self.terms, self._likelihood = tuple(terms), likelihood
        self.restrictions = tuple(term for term in terms if not term.needs_data)
        self.log_likelihood: Callable[[AnyArray, object], Array] = jax.jit(likelihood)
        self.penalized: Callable[[AnyArray, object], Array] = self.log_likelihood
        if terms:
            parts = jax.jit(self._evaluate)
            self._parts = in_numpy(parts)
            self.log_likelihood = lambda theta, data: parts(theta, data)[0]
            self.penalized = lambda theta, data: parts(theta, data)[1]

    @property
    def assumptions(self) -> dict[str, str]:
        return {term.name: term.description for term in self.terms}

    def values(self, theta: Float[AnyArray, " parameters"], data: object) -> dict[str, float]:
        """Those of the terms that have a `key`."""
        if not any(term.key for term in self.terms):
            return {}
        values = self._parts(np.asarray(theta), data)[2]
        return {term.key: float(x) for term, x in zip(self.terms, values, strict=True) if term.key}

    def without_data(self, theta: Array) -> Array:
        """The sum of the terms that need no data."""
        at = Evaluation(theta, *self._likelihood.solve(theta)[:2]) if self.restrictions else None
        return sum((term(at) for term in self.restrictions if at), jnp.zeros(()))

    def violations(self, theta: Float[np.ndarray, "draws parameters"]) -> Float[np.ndarray, " draws"]:
        """By row: zero where the terms that need no data are finite, and infinite without a solution."""
        return self._violations(theta) if self.restrictions else np.zeros(len(theta))

    def require(self, theta: np.ndarray, model: Model, data: Any = None) -> None:
        """Raise the error of the first term that is not finite at theta, where `model` is calibrated."""
        for term in self.restrictions if data is None else self.terms:
            at = Evaluation(theta, model.calibrated[0], model.qz_rule, data)
            if not np.isfinite(in_numpy(partial(term, at))()):
                raise term.explain(at)

    @cached_property
    def _violations(self) -> Batched:
        def violation(theta: Array) -> Array:
            solved = self._likelihood.solve(theta)
            at = Evaluation(theta, solved.point, solved.rule)
            total = sum((term.violation(at) for term in self.restrictions), jnp.zeros(()))
            return jnp.where(solved.exists & ~jnp.isnan(total), total, jnp.inf)

        return Batched(violation, _WIDTH, estimated_values(self._likelihood.model))

    def _evaluate(self, theta: Array, data: Any) -> tuple[Array, Array, Array]:
        """The log likelihood, the penalized one, and each term."""
        solved = self._likelihood.solve(theta)
        at, total = Evaluation(theta, solved.point, solved.rule, data), self._likelihood(theta, data, solved)
        values = jnp.stack([term(at) for term in self.terms])
        finite = jnp.isfinite(penalized := total + values.sum())
        return jnp.where(finite, total, -jnp.inf), jnp.where(finite, penalized, -jnp.inf), values
