"""A model, its priors and data as a log density."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.errors import InputError, as_dict, as_numbers, collecting, warn, wrong_type
from dsgejax.inference.priors.joint import TRUNCATION, Priors
from dsgejax.likelihood.checks import check_regular, structural_unit_roots, warn_of_mismatch, with_criterium
from dsgejax.likelihood.dsge_var import VarLikelihood, check_design, require_complete, var_data
from dsgejax.likelihood.filter_start import check_conditional, read_lik_init, read_start
from dsgejax.likelihood.kalman import KalmanLikelihood
from dsgejax.likelihood.observations import Data, observations
from dsgejax.likelihood.settings import read_settings
from dsgejax.likelihood.var_design import WEIGHT, VarDesign, read_design, read_lags, with_var_parameters
from dsgejax.model.model import Model, check_model, finite_value
from dsgejax.posterior.admissible import admissible_point
from dsgejax.posterior.explanation import describe, explain
from dsgejax.posterior.solvable import solvable_point
from dsgejax.posterior.starting import constrained_start, starting_values
from dsgejax.posterior.terms.combined import PriorTerms, read_terms
from dsgejax.statespace.filtering import Method
from dsgejax.statespace.terms import diffuse_ranks
from dsgejax.statespace.unit_roots import UnitRoots

BY_NAME = 'For values by name, pass posterior.theta({"NAME": VALUE}).'


class Posterior:
    """The posterior of a model's estimated parameters. Options left as None come from the model's file.

    `log_likelihood`, `log_prior` and `log_density` are pure functions of theta, a flat array on the
    natural scale in the order of `names`, so `jit`, `vmap`, `grad`, `jacfwd` and `hessian` all apply.
    Where the model has no unique stable solution they are minus infinity, and derivatives are NaN.
    So is the likelihood where a prior restriction fails. `log_density` also counts any endogenous prior.
    Those three, `names`, `initial`, `nobs`, `theta` and `explain` are the public part.

    Args:
        data: A DataFrame or a file; by default the file's `datafile`.
        sample: The dates to use, as "1965Q1:2004Q4", in place of `first_obs` and `nobs`.
        first_obs: The first row, counted from 1, or its date.
        nobs: The number of rows, the presample included.
        presample: Rows that are filtered, but do not count.
        lik_init: The start of the filter: 1 stationary, 2 a variance of 10, 3 exact diffuse.
        prefilter: Whether to demean the data, and the model's observables with them.
        filter: "doubling", "sequential", or "auto" for the faster on this sample. All are exact.
        dsge_var: The weight λ of a DSGE-VAR, whose density then stands for the likelihood: a number,
            `math.inf`, "estimate", or a prior such as "uniform(0, 5)". False asks for the Kalman likelihood.
        lags: The VAR's, by default 4. They come from the presample and the rows before the sample, or else
            from its first rows. With `dsge_var=False`, the Kalman likelihood is conditional on those rows.
        cointegration: For a DSGE-VECM, combinations of observed growth rates such as "dc - dy", whose sums
            over time are stationary.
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
        self._stated = model.at("estimation")
        self._choices: dict[str, Any] = {"presample": presample, "lik_init": lik_init, "prefilter": prefilter}
        self._choices |= {"dsge_var": dsge_var, "lags": lags, "cointegration": cointegration}
        self._filter = filter
        self._read(data, sample=sample, first_obs=first_obs, nobs=nobs)
        self._prepare()

    def _prepare(self) -> None:
        settings = self.settings
        model = with_var_parameters(self._stated, self.var, self.counted, settings)
        self.model = model = with_criterium(model, settings)
        self.priors = Priors(model.spec.estimated, settings.get("prior_trunc", TRUNCATION))
        self.names = self.priors.names
        model.warn_of_stale(self.names)
        start = starting_values(model, self.priors, settings, self._stated.spec.estimated)
        constraints = settings.get("constraints", ())
        self.restriction, self.initial = constrained_start(model, self.names, start, constraints)
        self._require_proper(self.initial)

        self.determinate, reference = solvable_point(model, self.priors, self.initial, self.restriction)
        vars(self).pop("solvable", None)
        self.filter_start = read_start(reference, self.names, settings, bool(self.var))
        self._check_sample(reference)
        roots = (
            None if self.lik_init == 2 else structural_unit_roots(reference, self.priors, self.determinate)
        )
        if self.var:
            check_design(reference, self.names, self.var, self.sample.demeaned)
        self._build(reference, roots)
        self._log_prior = jax.jit(self.priors.log_density)

    def __repr__(self) -> str:
        return f"<Posterior of {self.model.name}: {len(self.names)} parameters, {self.nobs} rows>"

    @cached_property
    def solvable(self) -> np.ndarray:
        """`initial`, or else a point with a unique stable solution that meets the prior restrictions."""
        return admissible_point(self.terms, self.model, self.priors, self.determinate, self.restriction)

    @property
    def assumptions(self) -> dict[str, Any]:
        """By name, all that the file adds to plain priors and the usual filter. Most files add nothing."""
        priors = {f"the prior of {name}": note for name, note in self.priors.qualifications().items()}
        return priors | self.terms.assumptions | self.filter_start.assumptions

    @property
    def nobs(self) -> int:
        return self.sample.nobs

    @property
    def counted(self) -> int:
        """The rows whose density the likelihood is: a VAR's T."""
        return len(self.sample.values) - self.sample.presample

    @property
    def options(self) -> dict[str, Any]:
        """The sample and the filter's start, as they were settled."""
        sample = self.sample
        rows = {"first_obs": sample.first_obs, "nobs": len(sample.values), "presample": sample.presample}
        start = {"lik_init": self.lik_init, "prefilter": sample.demeaned}
        return rows | start | (self.var.options if self.var else {})

    @property
    def kalman(self) -> KalmanLikelihood:
        """The likelihood, for a use that needs the filter."""
        if not isinstance(self.likelihood, KalmanLikelihood):
            raise InputError("this needs the Kalman likelihood, but the posterior is a DSGE-VAR's")
        return self.likelihood

    @property
    def description(self) -> str:
        return describe(self)

    def log_likelihood(self, theta: Any) -> Array:
        return self.terms.log_likelihood(self._checked(theta), self.data)

    def log_prior(self, theta: Any) -> Array:
        """Minus infinity outside the bounds. It is not renormalised for them, nor for determinacy."""
        return self._log_prior(self._checked(theta))

    def log_density(self, theta: Any) -> Array:
        return self.density(self._checked(theta), self.data)

    @property
    def shape(self) -> Hashable:
        """All that `density` depends on besides the model and `data`."""
        sample = self.sample
        if self.var:  # The prior of an estimated λ is cut at a bound that depends on the rows.
            prior = (self.var.weight, self.counted) if WEIGHT in self.names else None
            return "var", self.var.lags, self.var.cointegration, sample.demeaned, prior
        time = sample.time.tobytes() if self.model.spec.trends else None
        pattern = sample.observed.shape, np.packbits(sample.observed).tobytes()
        return pattern, sample.presample, sample.demeaned, self.lik_init, self._filter, time

    def with_data(
        self,
        data: Data,
        *,
        sample: str | None = None,
        first_obs: int | str | None = None,
        nobs: int | None = None,
    ) -> "Posterior":
        """The same model and options on other rows. With an equal `shape` it shares the compiled code."""
        rows: dict[str, Any] = {"sample": sample, "first_obs": first_obs, "nobs": nobs}
        other = copy(self)
        other._read(data, **rows)
        other.lik_init = self.lik_init
        if other.var and other.shape != self.shape:
            return Posterior(self._stated, data, filter=self._filter, **rows, **self._choices)
        other._require_proper(other.initial)
        other._check_sample(self.likelihood.model)
        if other.shape != self.shape:
            other._build(self.likelihood.model, self.likelihood.unit_roots)
        return other

    def with_weight(self, weight: float) -> "Posterior":
        """The DSGE-VAR at this fixed λ. If its own is fixed too, they share the compiled code."""
        other = copy(self)
        other.var = replace(self.design, weight=float(weight))
        other.data = self.data._replace(weight=np.float64(weight))
        other._choices = self._choices | {"dsge_var": weight}
        other.var.require_proper(weight, self.counted)
        return other._prepared_again() if WEIGHT in self.names else other

    def state_space(self) -> "Posterior":
        """A DSGE-VAR's model under the Kalman likelihood, on the same rows given the same initial lags."""
        other, lags = copy(self), self.design.lags
        other.var, other.sample = None, self.sample.part(self.sample.presample - lags, None, lags)
        other._choices = self._choices | {"dsge_var": False, "lags": lags, "cointegration": None}
        other.data = other.sample.values
        return other._prepared_again()

    def shortened(self, rows: int) -> "Posterior":
        """The DSGE-VAR on its initial lags and so many rows after them."""
        other, design = copy(self), self.design
        first = self.sample.presample - design.lags
        other.sample = self.sample.part(first, self.sample.presample + rows, design.lags)
        other.data = var_data(design, other.sample.values)
        return other._prepared_again()

    @property
    def design(self) -> VarDesign:
        """`var`, for a use that needs a DSGE-VAR."""
        if not self.var:
            raise InputError(
                "this needs a DSGE-VAR",
                hint="Add --dsge-var LAMBDA, or --dsge-var estimate; in Python, `dsge_var`.",
            )
        return self.var

    def _prepared_again(self) -> "Posterior":
        with collecting():  # the first preparation has given the same warnings
            self._prepare()
        return self

    def density(self, theta: Array, data: Any) -> Array:
        return self.terms.penalized(theta, data) + self._log_prior(theta)

    def theta(self, values: Mapping[str, float]) -> np.ndarray:
        """The starting values, with the named parameters changed."""
        theta = self.initial.copy()
        for name, value in as_dict("values", values).items():
            if (known := self.model.parameter_name(name)) not in self.names:
                raise InputError(f"'{name}' is not estimated", hint="Change it with model.with_parameters.")
            theta[self.names.index(known)] = finite_value(name, value)
        return theta

    def explain(self, theta: Any) -> NoReturn:
        """Raise the error that says why the likelihood is minus infinity at theta."""
        theta = np.asarray(self._checked(theta))
        self._require_proper(theta)
        explain(self, theta)

    def _checked(self, theta: Any) -> Array:
        theta = as_numbers("theta", theta, jnp.asarray, BY_NAME)
        if theta.shape != (len(self.names),):
            raise InputError(
                f"theta has the shape {theta.shape}, "
                f"but must hold one value for each of {len(self.names)} parameters",
                hint="Their order is `names`. For many points at once, use jax.vmap.",
            )
        return theta

    def _read(self, data: Data, **rows: Any) -> None:
        self.settings = settings = read_settings(self._stated.spec, **rows, **self._choices)
        self.var = read_design(self._stated, settings)
        self.lik_init = read_lik_init(settings)
        lags = self.var.lags if self.var else read_lags(settings, 0)
        self.sample = observations(self._stated.spec, data, settings, lags)
        self.data: Any = self.sample.values
        """The arrays that `density` takes: all that differs between posteriors that share a compilation."""
        if self.var:
            require_complete(self.sample, self.var)
            self.data = var_data(self.var, self.sample.values[self.sample.presample - lags :])
            if self.lik_init != 1 and "lik_init" in settings.chosen:
                warn("a DSGE-VAR runs no filter, so lik_init has no effect")
            self.lik_init = 1

    def _check_sample(self, reference: Model) -> None:
        if self.filter_start.conditional:
            check_conditional(reference, self.sample, self.settings)
        patterns, counts = np.unique(self.sample.observed, axis=0, return_counts=True)
        # Tied series may share a few rows: the unknown start of the state gives those a density.
        check_regular(reference, patterns[counts > len(reference.dynamics.timing.states)])
        warn_of_mismatch(reference, self.sample)

    def _require_proper(self, theta: np.ndarray) -> None:
        if self.var:
            self.var.require_proper(self.var.split(self.names, theta, self.var.weight)[0], self.counted)

    def _build(self, reference: Model, roots: UnitRoots | None) -> None:
        kalman = KalmanLikelihood(reference, self.names, self.sample, self.filter_start, roots, self._filter)
        self.likelihood = VarLikelihood(kalman, self.names, self.var) if self.var else kalman
        if roots and not self.var and not self.filter_start.conditional:
            self._start_diffuse(roots.number)
        terms = read_terms(kalman, self.names, self.settings, bool(self.var))
        self.terms = PriorTerms(terms, kalman, self.likelihood)

    def _start_diffuse(self, roots: int) -> None:
        likelihood = self.kalman
        terms = jax.jit(lambda theta, values: likelihood.terms(likelihood.solve(theta), values))
        likelihood.ranks = diffuse_ranks(
            jax.device_get(terms(self.determinate, self.sample.values)), self.sample.presample
        )
        if self.lik_init == 1 and likelihood.ranks.whole:
            warn(
                f"the model has {roots} unit root{'s' * (roots > 1)} and its observables are not stationary, "
                "so the exact diffuse filter is used"
            )
        self.lik_init = 3


def check_posterior(posterior: object) -> None:
    if not isinstance(posterior, Posterior):
        raise wrong_type("the first argument", "a Posterior", posterior, "Pass Posterior(model, data).")
