"""How much of the prior lies inside the bounds, and where the model can be solved."""

import math
from typing import NamedTuple

import numpy as np

from dsgejax.estimation.solutions import PosteriorSolver
from dsgejax.inference.priors.joint import Priors

_DRAWS = 4000


class PriorMass(NamedTuple):
    within_bounds: float
    """Exact."""
    solvable: float
    """Of that mass, the share with a steady state and a unique stable solution, from draws of the prior."""
    solvable_error: float


def prior_mass(priors: Priors, solver: PosteriorSolver, rng: np.random.Generator) -> PriorMass:
    share = solver.solvable(priors.draw(rng, _DRAWS)).mean()
    return PriorMass(priors.within_bounds, float(share), math.sqrt(share * (1 - share) / _DRAWS))
