"""A model with closed forms, data that it does not quite fit, and the DSGE-VAR's printed formulas."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dsgejax

MODEL = Path(__file__).with_name("trend.mod")


def simulate(rows, seed, spill=0.0):
    """With `spill`, the ratio also moves next period's growth, which the model rules out."""
    shocks, states = np.random.default_rng(seed).normal(size=(rows + 50, 2)) * [0.8, 0.5], [np.zeros(2)]
    for shock in shocks:
        states.append([[0.5, spill], [0.0, 0.7]] @ states[-1] + shock)
    z, q = np.transpose(states)
    values = {"dy": 0.4 + z[-rows:], "dc": 0.4 + z[-rows:] + np.diff(q)[-rows:]}
    return pd.DataFrame(values, pd.period_range("1990Q1", periods=rows, freq="Q"))


def second_moments(phi, mu, lags):
    """E zz' for z = (1, y₋₁, ..., y₋ₚ, y), from the model's autocovariances by hand."""

    def gamma(h):
        ratio = 0.25 / (1 - 0.49) * (2 * 0.7 ** abs(h) - 0.7 ** abs(h - 1) - 0.7 ** abs(h + 1))
        return 0.64 / (1 - phi**2) * phi ** abs(h) + np.diag([0, ratio])

    order, mean = [*range(1, lags + 1), 0], np.append(1, np.full(2 * lags + 2, mu))
    return np.pad(np.block([[gamma(i - j) for j in order] for i in order]), (1, 0)) + np.outer(mean, mean)


def regression(moments, k):
    """Φ, X'X and the residuals' sum of squares."""
    mean = np.linalg.solve(moments[:k, :k], moments[:k, k:])
    return mean, moments[:k, :k], moments[k:, k:] - moments[k:, :k] @ mean


def stacked(frame, lags):
    """The rows z."""
    shifted = [frame.shift(lag) for lag in (*range(1, lags + 1), 0)]
    return np.column_stack([np.ones(len(frame)), *shifted])[lags:]


@pytest.fixture(scope="session")
def oracle():
    return SimpleNamespace(
        simulate=simulate, second_moments=second_moments, regression=regression, stacked=stacked
    )


@pytest.fixture(scope="session")
def model():
    return dsgejax.load_model(MODEL)


@pytest.fixture(scope="session")
def frame():
    return simulate(62, 1, spill=0.8)


@pytest.fixture(scope="session")
def posterior(model, frame):
    return dsgejax.Posterior(model, frame, dsge_var=0.7, lags=2)


@pytest.fixture
def files(write, frame):
    """The model with more text at its end, or with replacements, beside its data."""
    write("data.csv", frame.rename_axis("date").to_csv())

    def save(ending="", *changes, name="trend.mod"):
        text = MODEL.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        return write(name, text + (ending or "estimation(datafile='data.csv');"))

    return save
