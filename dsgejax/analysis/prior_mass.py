"""How much of the prior lies inside the bounds, and where the model can be solved."""

import math
from typing import NamedTuple

import numpy as np

from dsgejax.analysis.solutions import Solver
from dsgejax.inference.priors import Priors

_DRAWS = 4000
_LARGEST = 1e100
"""A very vague prior has quantiles that overflow."""


class PriorMass(NamedTuple):
    within_bounds: float
    """Exact."""
    solvable: float
    """Of that mass, the share with a steady state and a unique stable solution, from draws of the prior."""
    solvable_error: float


def prior_mass(priors: Priors, solver: Solver, rng: np.random.Generator) -> PriorMass:
    low, high = _probabilities(priors, np.array(priors.bounds))
    draws = priors.quantiles(rng.uniform(low, high, (_DRAWS, len(low))))
    share = solver.solvable(np.clip(draws, -_LARGEST, _LARGEST)).mean()
    return PriorMass(float(np.prod(high - low)), float(share), math.sqrt(share * (1 - share) / _DRAWS))


def _probabilities(priors: Priors, values: np.ndarray) -> np.ndarray:
    """The priors' distribution functions, by bisection on their quantiles."""
    middle = np.full(values.shape, 0.5)
    for halving in range(2, 53):
        middle += np.where(priors.quantiles(middle) < values, 1, -1) * 0.5**halving
    return np.where(values == np.inf, 1.0, middle)
