"""Priors times a likelihood, as the package works with it. `Posterior` is its public front."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from dsgejax.errors import InputError, as_dict, as_numbers, collecting
from dsgejax.inference.priors.joint import TRUNCATION, Priors
from dsgejax.likelihood.checks import with_criterium
from dsgejax.likelihood.choice import choose_likelihood, with_own_parameters
from dsgejax.likelihood.measurement import counted_rows
from dsgejax.likelihood.observations import Data, Observations
from dsgejax.likelihood.protocol import Likelihood
from dsgejax.likelihood.settings import Settings, read_settings
from dsgejax.model.model import Model, at_point, finite_value
from dsgejax.model.stability import require_stable
from dsgejax.posterior.admissible import admissible_point
from dsgejax.posterior.solvable import solvable_point
from dsgejax.posterior.starting import constrained_start, starting_values
from dsgejax.posterior.terms.combined import PriorTerms, read_terms

Theta: TypeAlias = Float[ArrayLike, " parameters"] | Sequence[float]
Points: TypeAlias = Float[ArrayLike, "... parameters"] | Sequence[float]
_INSIDE = 1e-9
"""A value on a bound maps to the point that lies this share of the way in."""
BY_NAME = 'For values by name, pass posterior.theta({"NAME": VALUE}).'


class Problem:
    """A model's estimated parameters with their priors and starting values, and the likelihood of a sample.

    Attributes:
        stated: The model as it stands at the file's `estimation` command.
        model: The same, with the likelihood's own parameters.
        restriction: What linear constraints leave free of the model's own parameters.
        determinate: `initial`, or else a point at which the model has a unique stable solution.
    """

    def __init__(self, stated: Model, sample: Observations, settings: Settings) -> None:
        self.stated, self.sample, self.settings = stated, sample, settings
        kind = choose_likelihood(stated, settings)
        self._own = own = kind.parameters(stated, sample, settings)
        self.model = model = with_criterium(with_own_parameters(stated, own), settings)
        self.priors = Priors(model.spec.estimated, settings.get("prior_trunc", TRUNCATION))
        self.names = self.priors.names
        model.warn_of_stale(self.names)
        start = starting_values(model, self.priors, settings, stated.spec.estimated)
        self.restriction, self.initial = constrained_start(
            model, self.names, start, settings.get("constraints", ()), [each.name for each in own]
        )
        self.determinate, reference = solvable_point(model, self.priors, self.initial, self.restriction)
        self._use(kind(reference, sample, settings))
        self._log_prior = jax.jit(self.priors.log_density)

    @classmethod
    def read(cls, stated: Model, data: Data, settings: Settings) -> "Problem":
        return cls(stated, choose_likelihood(stated, settings).read_sample(stated, data, settings), settings)

    def _use(self, likelihood: Likelihood[Any]) -> None:
        self.likelihood, self.data = likelihood, likelihood.prepare(self.sample)
        """The data are what `density` takes: all that differs between problems that share a compilation."""
        self.terms = PriorTerms(read_terms(likelihood, self.sample, self.settings), likelihood)

    @cached_property
    def solvable(self) -> np.ndarray:
        """`initial`, or else a point with a unique stable solution that meets the prior restrictions."""
        return admissible_point(self.terms, self.model, self.priors, self.determinate, self.restriction)

    @property
    def assumptions(self) -> dict[str, object]:
        """By name, all that the file adds to plain priors and the usual filter. Most files add nothing."""
        priors = {f"the prior of {name}": note for name, note in self.priors.qualifications().items()}
        return {**priors, **self.terms.assumptions, **self.likelihood.filter_start.assumptions}

    @property
    def nobs(self) -> int:
        return self.sample.nobs

    @property
    def counted(self) -> int:
        """The rows whose density the likelihood is: a VAR's T."""
        return counted_rows(self.sample)

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that ask for this sample and this likelihood, as they were settled."""
        sample = self.sample
        rows = {"first_obs": sample.first_obs, "nobs": len(sample.values), "presample": sample.presample}
        return {**rows, **self.likelihood.options}

    @property
    def description(self) -> str:
        added = ", ".join([*self.terms.assumptions, *self.likelihood.filter_start.assumptions])
        subject = f"{self.model.name}: {len(self.model.observables)} series"
        return f"{subject}, {self.likelihood.describe(self.sample)}" + f", with {added}" * bool(added)

    def log_likelihood(self, theta: Theta) -> Float[Array, ""]:
        return self.terms.log_likelihood(self._checked(theta), self.data)

    def log_prior(self, theta: Theta) -> Float[Array, ""]:
        return self._log_prior(self._checked(theta))

    def log_density(self, theta: Theta) -> Float[Array, ""]:
        return self.density(self._checked(theta), self.data)

    def constrain(self, position: Points) -> Float[Array, "... parameters"]:
        return self.priors.bounds.constrain(self._checked(position, "position", many=True))

    def unconstrain(self, theta: Points) -> Float[Array, "... parameters"]:
        """`Bounds.unconstrain` for JAX's arrays, but NaN beyond a bound."""
        theta, (lower, upper) = self._checked(theta, many=True), self.priors.bounds
        low, high = np.isfinite(lower), np.isfinite(upper)
        gaps = jnp.stack([jnp.where(low, theta - lower, 1.0), jnp.where(high, upper - theta, 1.0)])
        above, below = jnp.log(jnp.where(gaps == 0, _INSIDE * np.where(low & high, upper - lower, 1.0), gaps))
        return jnp.where(low, above - below, jnp.where(high, below, theta))

    def unconstrained_log_density(self, position: Theta, jacobian: bool) -> Float[Array, ""]:
        theta, log_slopes = self.priors.bounds.expand(self._checked(position, "position"))
        total = self.density(theta, self.data) + jnp.where(jacobian, log_slopes.sum(), 0.0)
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)  # far out, theta overflows or meets a bound

    @property
    def signature(self) -> Hashable:
        """All that `density` depends on besides the model and `data`."""
        return self.likelihood.signature(self.sample)

    def with_data(
        self,
        data: Data,
        *,
        sample: str | None = None,
        first_obs: int | str | None = None,
        nobs: int | None = None,
    ) -> "Problem":
        """The same model and options on other rows. With an equal `signature` it shares the compiled code."""
        stated, choices = self.stated, {name: self.settings.get(name) for name in self.settings.chosen}
        rows = {"sample": sample, "first_obs": first_obs, "nobs": nobs}
        settings = read_settings(stated.spec, **choices | rows)
        likelihood, observed = self.likelihood, self.likelihood.read_sample(stated, data, settings)
        if likelihood.parameters(stated, observed, settings) != self._own:  # their priors depend on the rows
            return Problem(stated, observed, settings)
        other = copy(self)
        other.sample, other.settings = observed, settings
        if likelihood.signature(observed) == self.signature:
            likelihood.check(observed)
            other.data = likelihood.prepare(observed)
        else:  # The search for a point with a solution can be long, and need not be repeated.
            other._use(type(likelihood)(likelihood.model, observed, settings))
        return other

    def variant(self, sample: Observations, **choices: object) -> "Problem":
        """The same model on these rows, with some options changed. It repeats none of this one's warnings."""
        with collecting():
            return Problem(self.stated, sample, overridden(self.settings, **choices))

    def density(self, theta: Array, data: object) -> Array:
        return self.terms.penalized(theta, data) + self._log_prior(theta)

    def theta(self, values: Mapping[str, float]) -> Float[np.ndarray, " parameters"]:
        theta = self.initial.copy()
        for name, value in as_dict("values", values).items():
            if (known := self.model.parameter_name(name)) not in self.names:
                raise InputError(f"'{name}' is not estimated", hint="Change it with model.with_parameters.")
            theta[self.names.index(known)] = finite_value(name, value)
        return theta

    def explain(self, theta: Theta) -> NoReturn:
        theta = np.asarray(self._checked(theta))
        model = at_point(self.model, self.names, theta)
        if self.terms.terms:
            require_stable(model)
            self.terms.require(theta, model, self.data)
        self.likelihood.explain(model, self.sample)

    def _checked(self, values: Points, name: str = "theta", many: bool = False) -> Array:
        """With `many`, it may have leading axes."""
        theta = as_numbers(name, values, jnp.asarray, BY_NAME * (name == "theta"))
        if (theta.shape[-1:] if many else theta.shape) != (len(self.names),):
            raise InputError(
                f"{name} has the shape {theta.shape}, "
                f"but must hold one value for each of {len(self.names)} parameters",
                hint="Their order is `names`. For many points at once, "
                + ("put the parameters on the last axis." if many else "use jax.vmap."),
            )
        return theta


def overridden(settings: Settings, **choices: object) -> Settings:
    return replace(settings, options={**settings.options, **choices}, chosen=settings.chosen.union(choices))
