from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import pytest

from dsgejax import Posterior, Solution
from dsgejax.model.loading import model_from_text

ASSET = """
var p (long_name='Price') d; varexo e; parameters beta rho mean;
beta = 0.9; rho = 0.6; mean = 4;
model; p = beta*p(+1) + d; d = (1 - rho)*sqrt(mean) + rho*d(-1) + e; end;
steady_state_model; d = sqrt(mean); p = d/(1 - beta); end;
shocks; var e; stderr 0.5; var p; stderr 0.3; end;
varobs p; estimated_params; rho, beta_pdf, 0.6, 0.1; end;
"""


class Quadratic(NamedTuple):
    """A rule that is not linear: every variable gets `curvature` times the last squared shock."""

    first_order: Solution
    curvature: np.ndarray

    @property
    def status(self):
        return self.first_order.status

    def initial(self):
        return self.first_order.initial(), 0 * self.curvature

    def step(self, state, shocks):
        lagged, square = state
        lagged, variables = self.first_order.step(lagged, shocks)
        return (lagged, shocks[..., 0] ** 2), variables + (self.curvature * square)[..., None]

    def linear(self):
        return None


@pytest.fixture(scope="session")
def pricing():
    """A price of d / (1 - βρ), in deviations."""
    return model_from_text(ASSET)


@pytest.fixture(scope="session")
def solved_at_three(pricing):
    return jax.jit(jax.vmap(lambda rho: pricing.solve({"rho": rho}, "doubling")))(np.array([0.2, 0.6, 0.8]))


@pytest.fixture(scope="session")
def posterior_of(pricing):
    def posterior(seed, start="1990Q1"):
        values = 20 + np.random.default_rng(seed).normal(size=12)
        values[3] = np.nan
        return Posterior(pricing, pd.DataFrame({"p": values}, pd.period_range(start, periods=12, freq="Q")))

    return posterior


@pytest.fixture(scope="session")
def quadratic():
    return lambda solution: Quadratic(solution, np.full(np.shape(solution.status), 3.0))
