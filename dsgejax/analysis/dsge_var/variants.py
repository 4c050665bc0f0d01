"""A DSGE-VAR's posterior at another λ, on fewer rows, or without its VAR."""

from copy import copy

import numpy as np

from dsgejax.likelihood.dsge_var import require_var
from dsgejax.likelihood.var_design import WEIGHT
from dsgejax.posterior.posterior import Posterior, overridden


def with_weight(posterior: Posterior, weight: float) -> Posterior:
    """At this fixed λ. If the posterior's own is fixed too, they share the compiled code."""
    likelihood = require_var(posterior.likelihood).with_weight(weight)
    likelihood.design.require_proper(weight, posterior.counted)
    if WEIGHT in posterior.names:
        return posterior.variant(posterior.sample, dsge_var=weight)
    other = copy(posterior)
    other.settings, other.likelihood = overridden(posterior.settings, dsge_var=weight), likelihood
    other.data = posterior.data._replace(weight=np.float64(weight))
    return other


def without_var(posterior: Posterior) -> Posterior:
    """The model under the Kalman likelihood, on the same rows given the same initial lags."""
    sample, lags = posterior.sample, require_var(posterior.likelihood).design.lags
    return posterior.variant(
        sample.part(sample.presample - lags, None, lags), dsge_var=False, lags=lags, cointegration=()
    )


def shortened(posterior: Posterior, rows: int) -> Posterior:
    """On its initial lags and so many rows after them."""
    sample, lags = posterior.sample, require_var(posterior.likelihood).design.lags
    return posterior.variant(sample.part(sample.presample - lags, sample.presample + rows, lags))
