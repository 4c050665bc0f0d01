"""How much of the prior lies inside the bounds, and where the model can be solved."""

import math
from typing import NamedTuple

import numpy as np

from dsgejax.estimation.solutions import PosteriorSolver
from dsgejax.inference.priors.joint import Priors

_ROUND, _MOST_DRAWS, _ERROR = 500, 4000, 0.01
"""The prior is drawn from in rounds, until the share has that relative error."""


class PriorMass(NamedTuple):
    within_bounds: float
    """Exact."""
    solvable: float
    """Of that mass, the share with a steady state and a unique stable solution, from draws of the prior."""
    solvable_error: float


def prior_mass(priors: Priors, solver: PosteriorSolver, rng: np.random.Generator) -> PriorMass:
    solved = np.zeros(0, bool)
    while True:
        solved = np.append(solved, solver.solvable(priors.draw(rng, _ROUND)))
        share = float(solved.mean())
        error = math.sqrt(share * (1 - share) / len(solved))
        if error < _ERROR * share or len(solved) >= _MOST_DRAWS:
            return PriorMass(priors.within_bounds, share, error)
