"""A multivariate Student distribution, as a proposal for importance sampling."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln

from dsgejax.inference.shapes import Matrix, Rows, Values, Vector


class Student(NamedTuple):
    """SciPy's refuses a covariance whose parameters differ much in scale."""

    centre: Vector
    factor: Matrix
    degrees: float

    def draw(self, count: int, rng: np.random.Generator) -> Rows:
        radii = np.sqrt(self.degrees / rng.chisquare(self.degrees, (count, 1)))
        return self.centre + radii * rng.standard_normal((count, len(self.centre))) @ self.factor.T

    def log_density(self, points: Rows) -> Values:
        size, half = len(self.centre), self.degrees / 2
        distance = np.sum(solve_triangular(self.factor, (points - self.centre).T, lower=True) ** 2, axis=0)
        volume = size / 2 * math.log(self.degrees * math.pi) + np.log(np.diagonal(self.factor)).sum()
        return (
            gammaln(half + size / 2)
            - gammaln(half)
            - volume
            - (half + size / 2) * np.log1p(distance / self.degrees)
        )
