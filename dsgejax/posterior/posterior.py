"""A model, its priors and data as a log density."""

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

from dsgejax.errors import InputError, as_dict, as_numbers, collecting, wrong_type
from dsgejax.inference.priors.joint import TRUNCATION, Priors
from dsgejax.likelihood.checks import with_criterium
from dsgejax.likelihood.choice import choose_likelihood, with_own_parameters
from dsgejax.likelihood.dsge_var import require_var
from dsgejax.likelihood.filter_start import FilterStart
from dsgejax.likelihood.kalman import KalmanLikelihood, require_kalman
from dsgejax.likelihood.measurement import counted_rows
from dsgejax.likelihood.observations import Data, Observations
from dsgejax.likelihood.protocol import Likelihood
from dsgejax.likelihood.settings import Settings, read_settings
from dsgejax.likelihood.var_design import VarDesign
from dsgejax.model.model import Model, at_point, check_model, finite_value
from dsgejax.model.stability import require_stable
from dsgejax.posterior.admissible import admissible_point
from dsgejax.posterior.solvable import solvable_point
from dsgejax.posterior.starting import constrained_start, starting_values
from dsgejax.posterior.terms.combined import PriorTerms, read_terms
from dsgejax.statespace.filtering import Method

Theta: TypeAlias = Float[ArrayLike, " parameters"] | Sequence[float]
BY_NAME = 'For values by name, pass posterior.theta({"NAME": VALUE}).'


class Posterior:
    """The posterior of a model's estimated parameters: its priors times the likelihood of the data.

    `log_likelihood`, `log_prior` and `log_density` are pure functions of `theta`, a flat array of the
    parameters on their natural scale, so JAX's `jit`, `vmap`, `grad`, `jacfwd` and `hessian` all apply.
    An option that is left as None comes from the `estimation` command of the model's file.

    Args:
        model: From `load_model` or `define_model`.
        data: A DataFrame or the path of a data file. By default it is the file's `datafile`.
        sample: The dates to use, such as "1965Q1:2004Q4", in place of `first_obs` and `nobs`.
        first_obs: The first row of the sample, counted from 1, or its date.
        nobs: The number of rows, including the presample.
        presample: The number of first rows that are filtered but left out of the likelihood.
        lik_init: How the Kalman filter starts: 1 from the stationary distribution, 2 with a variance of 10,
            or 3 with an exact diffuse prior.
        prefilter: Whether to demean the data, and the model's observables with them.
        filter: "doubling", "sequential", or "auto" for the faster on this sample. All are exact.
        dsge_var: The weight λ of a DSGE-VAR, whose density then stands for the likelihood: a number,
            `math.inf`, "estimate", or a prior such as "uniform(0, 5)". False asks for the Kalman likelihood.
        lags: The VAR's lags, by default 4. They come from the presample and the rows before the sample, or
            else from its first rows. With `dsge_var=False`, the likelihood is conditional on those rows.
        cointegration: For a DSGE-VECM, combinations of observed growth rates such as "dc - dy", whose sums
            over time are stationary.

    Examples:
        >>> model = dsgejax.load_model("an_schorfheide")
        >>> posterior = dsgejax.Posterior(model, sample="1990Q1:2002Q4")
        >>> posterior
        <Posterior of an_schorfheide: 13 parameters, 52 rows>
        >>> posterior.names[3:6]
        ('tau', 'kappa', 'psi1')
        >>> posterior.initial[3:6]
        array([2.3, 0.8, 1.9])
    """

    def __init__(
        self,
        model: Model,
        data: Data = None,
        *,
        sample: str | None = None,
        first_obs: int | str | None = None,
        nobs: int | None = None,
        presample: int | None = None,
        lik_init: int | None = None,
        prefilter: bool | None = None,
        filter: Method = "auto",
        dsge_var: float | str | bool | None = None,
        lags: int | None = None,
        cointegration: Sequence[str] | None = None,
    ) -> None:
        check_model(model)
        if filter not in ("auto", "doubling", "sequential"):
            raise InputError(f"unknown filter '{filter}'", hint="Choose auto, doubling or sequential.")
        stated = model.at("estimation")
        settings = read_settings(
            stated.spec,
            sample=sample,
            first_obs=first_obs,
            nobs=nobs,
            presample=presample,
            lik_init=lik_init,
            prefilter=prefilter,
            filter=filter,
            dsge_var=dsge_var,
            lags=lags,
            cointegration=cointegration,
        )
        self._assemble(
            stated, choose_likelihood(stated, settings).read_sample(stated, data, settings), settings
        )

    def _assemble(self, stated: Model, sample: Observations, settings: Settings) -> None:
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

    def _use(self, likelihood: Likelihood[Any]) -> None:
        self.likelihood, self.data = likelihood, likelihood.prepare(self.sample)
        """The data are what `density` takes: all that differs between posteriors that share a compilation."""
        self.terms = PriorTerms(read_terms(likelihood, self.sample, self.settings), likelihood)

    def __repr__(self) -> str:
        return f"<Posterior of {self.model.name}: {len(self.names)} parameters, {self.nobs} rows>"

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
        """The number of rows in the sample, including any presample."""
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

    @property
    def kalman(self) -> KalmanLikelihood:
        return require_kalman(self.likelihood)

    @property
    def design(self) -> VarDesign:
        return require_var(self.likelihood).design

    @property
    def var(self) -> VarDesign | None:
        return getattr(self.likelihood, "design", None)

    @property
    def lik_init(self) -> int:
        return self.options["lik_init"]

    @property
    def filter_start(self) -> FilterStart:
        return self.likelihood.filter_start

    def log_likelihood(self, theta: Theta) -> Float[Array, ""]:
        """The log density of the data, given the parameters.

        Args:
            theta: A value for each parameter, in the order of `names`.

        Returns:
            A scalar. Where the model has no unique stable solution or a prior restriction fails, it is
                minus infinity, and `explain` says why. Without a solution its derivatives are NaN.

        Examples:
            >>> round(float(posterior.log_likelihood(posterior.initial)), 2)
            -288.56
        """
        return self.terms.log_likelihood(self._checked(theta), self.data)

    def log_prior(self, theta: Theta) -> Float[Array, ""]:
        """The log density of the stated priors.

        Args:
            theta: A value for each parameter, in the order of `names`.

        Returns:
            A scalar, which is minus infinity outside the bounds. The priors are not renormalised for their
                bounds, nor for the region in which the model has a unique stable solution.

        Examples:
            >>> round(float(posterior.log_prior(posterior.initial)), 2)
            -11.49
        """
        return self._log_prior(self._checked(theta))

    def log_density(self, theta: Theta) -> Float[Array, ""]:
        """The log posterior up to a constant, which is what the samplers draw from.

        Args:
            theta: A value for each parameter, in the order of `names`.

        Returns:
            The log likelihood plus the log prior, plus anything that the file adds to its priors, such as
                an `endogenous_prior`.

        Examples:
            >>> round(float(posterior.log_density(posterior.initial)), 2)
            -300.05
        """
        return self.density(self._checked(theta), self.data)

    @property
    def shape(self) -> Hashable:
        """All that `density` depends on besides the model and `data`."""
        return self.likelihood.signature(self.sample)

    def with_data(
        self,
        data: Data,
        *,
        sample: str | None = None,
        first_obs: int | str | None = None,
        nobs: int | None = None,
    ) -> "Posterior":
        """The same model and options on other rows. With an equal `shape` it shares the compiled code."""
        stated, choices = self.stated, {name: self.settings.get(name) for name in self.settings.chosen}
        rows = {"sample": sample, "first_obs": first_obs, "nobs": nobs}
        settings = read_settings(stated.spec, **choices | rows)
        likelihood, observed = self.likelihood, self.likelihood.read_sample(stated, data, settings)
        if likelihood.parameters(stated, observed, settings) != self._own:  # their priors depend on the rows
            other = Posterior.__new__(Posterior)
            other._assemble(stated, observed, settings)
            return other
        other = copy(self)
        other.sample, other.settings = observed, settings
        if likelihood.signature(observed) == self.shape:
            likelihood.check(observed)
            other.data = likelihood.prepare(observed)
        else:  # The search for a point with a solution can be long, and need not be repeated.
            other._use(type(likelihood)(likelihood.model, observed, settings))
        return other

    def variant(self, sample: Observations, **choices: object) -> "Posterior":
        """The same model on these rows, with some options changed. It repeats none of this one's warnings."""
        other = Posterior.__new__(Posterior)
        with collecting():
            other._assemble(self.stated, sample, overridden(self.settings, **choices))
        return other

    def density(self, theta: Array, data: object) -> Array:
        return self.terms.penalized(theta, data) + self._log_prior(theta)

    def theta(self, values: Mapping[str, float]) -> Float[np.ndarray, " parameters"]:
        """The starting values, with the named parameters changed.

        Args:
            values: New values of estimated parameters by name, such as `{"stderr e_r": 0.3}`.

        Returns:
            A value for each parameter, in the order of `names`.

        Examples:
            >>> posterior.theta({"kappa": 0.5})[3:6]
            array([2.3, 0.5, 1.9])
        """
        theta = self.initial.copy()
        for name, value in as_dict("values", values).items():
            if (known := self.model.parameter_name(name)) not in self.names:
                raise InputError(f"'{name}' is not estimated", hint="Change it with model.with_parameters.")
            theta[self.names.index(known)] = finite_value(name, value)
        return theta

    def explain(self, theta: Theta) -> NoReturn:
        """Raise the error that says why the likelihood is minus infinity at `theta`.

        Args:
            theta: A value for each parameter, in the order of `names`.

        Raises:
            DsgeError: Always. It is a `SolutionError`, unless the values themselves are not allowed.

        Examples:
            >>> try:
            ...     posterior.explain(posterior.theta({"psi1": 0.5}))
            ... except dsgejax.SolutionError as error:
            ...     print(error.message)
            the Blanchard-Kahn conditions fail: the solution is indeterminate.
            ...
        """
        theta = np.asarray(self._checked(theta))
        model = at_point(self.model, self.names, theta)
        if self.terms.terms:
            require_stable(model)
            self.terms.require(theta, model, self.data)
        self.likelihood.explain(model, self.sample)

    def _checked(self, values: Theta) -> Array:
        theta = as_numbers("theta", values, jnp.asarray, BY_NAME)
        if theta.shape != (len(self.names),):
            raise InputError(
                f"theta has the shape {theta.shape}, "
                f"but must hold one value for each of {len(self.names)} parameters",
                hint="Their order is `names`. For many points at once, use jax.vmap.",
            )
        return theta


def overridden(settings: Settings, **choices: object) -> Settings:
    return replace(settings, options={**settings.options, **choices}, chosen=settings.chosen.union(choices))


def check_posterior(posterior: object) -> None:
    if not isinstance(posterior, Posterior):
        raise wrong_type("the first argument", "a Posterior", posterior, "Pass Posterior(model, data).")
