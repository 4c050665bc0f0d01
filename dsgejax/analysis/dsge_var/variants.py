"""A DSGE-VAR's posterior at another λ, on fewer rows, or without its VAR."""

from copy import copy

import numpy as np

from dsgejax.likelihood.dsge_var import require_var
from dsgejax.likelihood.var_design import WEIGHT
from dsgejax.posterior.problem import Problem, overridden


def with_weight(problem: Problem, weight: float) -> Problem:
    """At this fixed λ. If the posterior's own is fixed too, they share the compiled code."""
    likelihood = require_var(problem.likelihood).with_weight(weight)
    likelihood.design.require_proper(weight, problem.counted)
    if WEIGHT in problem.names:
        return problem.variant(problem.sample, dsge_var=weight)
    other = copy(problem)
    other.settings, other.likelihood = overridden(problem.settings, dsge_var=weight), likelihood
    other.data = problem.data._replace(weight=np.float64(weight))
    return other


def without_var(problem: Problem) -> Problem:
    """The model under the Kalman likelihood, on the same rows given the same initial lags."""
    sample, lags = problem.sample, require_var(problem.likelihood).design.lags
    return problem.variant(
        sample.part(sample.presample - lags, None, lags), dsge_var=False, lags=lags, cointegration=()
    )


def shortened(problem: Problem, rows: int) -> Problem:
    """On its initial lags and so many rows after them."""
    sample, lags = problem.sample, require_var(problem.likelihood).design.lags
    return problem.variant(sample.part(sample.presample - lags, sample.presample + rows, lags))
