"""The endogenous prior of Christiano, Trabandt and Walentin (2011)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.selection import diagonal
from dsgejax.errors import InputError, Place, SolutionError
from dsgejax.likelihood.measurement import deviations, state_space
from dsgejax.likelihood.observations import Observations
from dsgejax.linalg.cholesky import cholesky
from dsgejax.model.model import Model
from dsgejax.posterior.terms.term import Evaluation, PriorTerm
from dsgejax.statespace.system import stationary_start

_LAGS = 2
_FEWEST_ROWS = 12
"""After a missing value, as in Dynare."""


class EndogenousPrior(PriorTerm):
    """The density of the observables' sample variances, as normal around the model's.

    Their covariance is Newey and West's with two lags. The rows are those after the last missing value,
    with any presample.
    """

    name, key, needs_data = "endogenous_prior", "log_endogenous_prior", True
    description = "the prior is updated with the sample variances of the observables"

    def __init__(self, model: Model, sample: Observations, place: Place | None) -> None:
        self._model, self._sample, self._place = model, sample, place
        self._first = int(np.flatnonzero(~sample.observed.all(axis=1)).max(initial=-1)) + 1
        rows = len(sample.values) - self._first
        if rows < (needed := max(_FEWEST_ROWS * bool(self._first), len(model.observables) + 1, _LAGS + 1)):
            raise InputError(
                f"endogenous_prior needs {needed} complete rows at the sample's end, but there are {rows}",
                place,
                "End the sample before the missing values, or remove the option.",
            )

    def __call__(self, at: Evaluation) -> Array:
        assert at.values is not None
        values = deviations(self._model, at.point, self._sample, at.values)[
            self._first : len(self._sample.values)
        ]
        rows, series = values.shape
        squares = (values - values.mean(axis=0)) ** 2
        variances = squares.mean(axis=0)
        errors = squares - variances
        long_run = errors.T @ errors / rows
        for lag in range(1, _LAGS + 1):
            lagged = errors[lag:].T @ errors[:-lag] / (rows - lag)
            long_run += (1 - lag / (_LAGS + 1)) * (lagged + lagged.T)
        system = state_space(self._model, at.point, at.rule)
        loading = system.observation
        implied = loading @ stationary_start(system).covariance @ loading.T + system.observation_covariance
        _, whitener, log_det = cholesky(jnp.asarray(long_run))
        miss = whitener @ (variances - diagonal(implied))
        return (series * math.log(rows / (2 * math.pi)) - log_det - rows * miss @ miss) / 2

    def explain(self, at: Evaluation) -> SolutionError:
        return SolutionError(
            "endogenous_prior has no density: the covariance of the sample variances is singular",
            self._place,
            "Look for a constant series, two that are proportional, or too short a sample.",
        )
