"""A model, its priors and data as a log density."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, NoReturn

import numpy as np
from jaxtyping import Array, Float

from dsgejax.errors import InputError, wrong_type
from dsgejax.likelihood.observations import Data
from dsgejax.likelihood.settings import read_settings
from dsgejax.model.model import Model, check_model
from dsgejax.posterior.problem import Points, Problem, Theta
from dsgejax.statespace.filtering import Method


class Posterior:
    """The posterior of a model's estimated parameters: its priors times the likelihood of the data.

    `log_likelihood`, `log_prior` and `log_density` are pure functions of `theta`, a flat array of the
    parameters on their natural scale, so JAX's `jit`, `vmap`, `grad`, `jacfwd` and `hessian` all apply.
    So they do to `unconstrained_log_density`, `constrain` and `unconstrain`, which serve other libraries'
    samplers and optimisers.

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
        self._problem = Problem.read(stated, data, settings)

    @property
    def names(self) -> tuple[str, ...]:
        """The estimated parameters, in the order of `theta`."""
        return self._problem.names

    @property
    def initial(self) -> Float[np.ndarray, " parameters"]:
        """Their starting values."""
        return self._problem.initial

    @property
    def nobs(self) -> int:
        """The number of rows in the sample, including any presample."""
        return self._problem.nobs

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
        return self._problem.log_likelihood(theta)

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
        return self._problem.log_prior(theta)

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
        return self._problem.log_density(theta)

    def unconstrained_log_density(self, position: Theta, jacobian: bool = True) -> Float[Array, ""]:
        """The log posterior on a scale without bounds, for any sampler or optimiser that takes JAX functions.

        Args:
            position: A real number for each parameter, in the order of `names`. `constrain` maps it to theta.
            jacobian: Whether to add the log Jacobian determinant of `constrain`. A sampler needs it. An
                optimiser needs False, so that the maximum lies at the mode of `log_density`.

        Returns:
            A scalar. It is minus infinity where `log_density` is: the map removes the bounds, but not the
                regions in which the model has no unique stable solution. There its derivatives may be NaN.

        Examples:
            >>> position = posterior.unconstrain(posterior.initial)
            >>> round(float(posterior.unconstrained_log_density(position, jacobian=False)), 2)
            -300.05
        """
        return self._problem.unconstrained_log_density(position, jacobian)

    def constrain(self, position: Points) -> Float[Array, "... parameters"]:
        """Map unconstrained positions to the parameters on their natural scale.

        The map is logistic between two bounds, exponential beyond one, and the identity where there is none.

        Args:
            position: Real numbers with the parameters on the last axis, such as one point or a chain's draws.

        Returns:
            Values within the bounds, in the same shape.

        Examples:
            >>> middle = posterior.constrain([0.0] * 13)
            >>> round(float(middle[posterior.names.index("rho_r")]), 2)
            0.5
        """
        return self._problem.constrain(position)

    def unconstrain(self, theta: Points) -> Float[Array, "... parameters"]:
        """The inverse of `constrain`, which gives a sampler or an optimiser its starting point.

        Args:
            theta: Values with the parameters on the last axis, in the order of `names`.

        Returns:
            Positions in the same shape. A value on a bound maps to a point just inside it, and a value
                beyond a bound to NaN.

        Examples:
            >>> position = posterior.unconstrain(posterior.initial)
            >>> [round(float(x), 6) for x in posterior.constrain(position)[3:6]]
            [2.3, 0.8, 1.9]
        """
        return self._problem.unconstrain(theta)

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
        return self._problem.theta(values)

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
        self._problem.explain(theta)

    def __repr__(self) -> str:
        return f"<Posterior of {self._problem.model.name}: {len(self.names)} parameters, {self.nobs} rows>"

    def __copy__(self) -> "Posterior":
        return posterior_of(copy(self._problem))

    if not TYPE_CHECKING:
        # Programs have used the problem's other attributes, such as `model` and `priors`, through this class.

        def __getattr__(self, name: str) -> object:
            if name.startswith("_") or not hasattr(self._problem, name):
                raise AttributeError(f"'Posterior' object has no attribute {name!r}", name=name, obj=self)
            return getattr(self._problem, name)

        def __setattr__(self, name: str, value: object) -> None:
            object.__setattr__(self if name == "_problem" else self._problem, name, value)


def problem_of(posterior: Posterior | Problem, argument: str = "the first argument") -> Problem:
    """For a public function, which so refuses anything else."""
    if not isinstance(posterior, Posterior | Problem):
        raise wrong_type(argument, "a Posterior", posterior, "Pass Posterior(model, data).")
    return posterior._problem if isinstance(posterior, Posterior) else posterior


def posterior_of(problem: Problem) -> Posterior:
    """For a public function or a user."""
    posterior = Posterior.__new__(Posterior)
    posterior._problem = problem
    return posterior
