"""Small models, loaded once so that their tests share a compiled solver."""

import numpy as np
import pandas as pd
import pytest

import dsgejax
from dsgejax.model.loading import model_from_text


@pytest.fixture(scope="session")
def singular():
    """One shock moves three series. Where rho is above one, a third of its prior, nothing is stable."""
    return model_from_text(
        """
        var y twice level; varexo e; parameters rho mu; rho = 0.5; mu = 1;
        model(linear); y = mu + rho*(y(-1) - mu) + e; twice = 2*y; level = level(-1) + y - mu; end;
        steady_state_model; y = mu; twice = 2*mu; level = 0; end;
        shocks; var e; stderr 1; end;
        estimated_params; rho, 0.5, uniform_pdf, , , 0, 1.5; mu, 1, -0.5, 20, normal_pdf, 1, 2; end;
        varobs y twice level;
        """,
        "singular",
    )


@pytest.fixture(scope="session")
def pair():
    """Output has a random walk and a transitory gap, which also moves inflation."""
    return model_from_text(
        """
        var output gap dy dp; varexo supply demand; parameters rho; rho = 0.8;
        model(linear);
        gap = rho*gap(-1) + demand; dy = supply + gap - gap(-1); dp = gap; output = output(-1) + dy;
        end;
        shocks; var supply; stderr 0.5; var demand; stderr 1; end;
        estimated_params; rho, 0.8, beta_pdf, 0.8, 0.03; end;
        varobs dy dp;
        """,
        "pair",
    )


@pytest.fixture(scope="session")
def sample_of():
    def make(model, periods=200, seed=0):
        path = dsgejax.simulate(model, periods, seed=seed)["endogenous"].values[0].T
        return pd.DataFrame(
            np.array(path), pd.period_range("1960Q1", periods=periods, freq="Q"), model.variables
        )

    return make
