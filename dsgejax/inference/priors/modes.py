"""The mode of each prior, for Dynare's `parameter_set=prior_mode`."""

import math

import numpy as np

from dsgejax.inference.priors.distributions import Distribution
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.shapes import Vector


def prior_modes(priors: Priors) -> Vector:
    """Within the bounds. A prior with no single mode, as a uniform or a U-shaped one, gives its mean."""
    modes = np.array(
        [d.location + d.scale * _standard_mode(d) if d else math.nan for d in priors.distributions]
    )
    return np.clip(np.where(np.isnan(modes), priors.means(), modes), priors.bounds.lower, priors.bounds.upper)


def _standard_mode(prior: Distribution) -> float:
    a, b = prior.a, prior.b
    match prior.shape:
        case "normal":
            return 0.0
        case "beta" if max(a, b) > 1 or (max(a, b) == 1 and a != b):
            return (a - 1) / (a + b - 2) if min(a, b) > 1 else float(a > b)
        case "gamma":
            return max(a - 1, 0.0)
        case "inv_gamma1":
            return math.sqrt(2 / (2 * a + 1))
        case "inv_gamma2":
            return 1 / (a + 1)
        case "weibull":
            return max(1 - 1 / a, 0.0) ** (1 / a)
    return math.nan
