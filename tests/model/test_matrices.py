"""Models without a file: p = a E[p₊] + d and d = ρ d₋ + ε, so that p = d / (1 - aρ)."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import dsgejax


def sims_form(p):
    """In (p, d, E[p₊])."""
    return {
        "gamma0": jnp.array([[1, -1, -p["a"]], [0, 1, 0], [1, 0, 0]]),
        "gamma1": jnp.array([[0, 0, 0], [0, p["rho"], 0], [0, 0, 1]]),
        "psi": [[0], [1], [0]],
        "pi": [[0], [0], [1]],
    }


def structural_form(p):
    lead, lag = jnp.array([[-p["a"], 0], [0, 0]]), jnp.array([[0, 0], [0, -p["rho"]]])
    return {"lead": lead, "current": [[1, -1], [0, 1]], "lag": lag, "shock": [[0], [-1]]}


def solve(a, rho):
    return dsgejax.solve_sims(**sims_form({"a": a, "rho": rho}))


@pytest.mark.parametrize(
    ("a", "rho", "verdict"), [(0.9, 0.5, (1, 1)), (1.5, 0.5, (1, 0)), (0.5, 1.5, (0, 1))]
)
def test_sims_verdict(a, rho, verdict):
    solution = solve(a, rho)
    assert (solution.exists, solution.unique) == verdict


def test_sims_solution_and_its_derivative():
    def second_response(x):
        solution = solve(*x)
        return (solution.transition @ solution.impact)[0, 0]

    value, slopes = jax.jit(jax.value_and_grad(second_response))(np.array([0.9, 0.5]))
    assert_allclose([value, *slopes], [0.5 / 0.55, 0.25 / 0.55**2, 1 / 0.55**2], rtol=1e-10)


@pytest.mark.parametrize(
    ("system", "variables"), [(sims_form, ["p", "d", "ep"]), (structural_form, ["p", "d"])]
)
def test_likelihood_of_a_function_is_that_of_an_autoregression(system, variables):
    model = dsgejax.define_model(
        system,
        variables=variables,
        shocks=["e"],
        parameters={"a": 0.9, "rho": 0.0},  # a lag of zero at the calibration must not lose the state
        observables=["p"],
        priors={"rho": ("normal", 0.5, 0.2)},
    )
    series = np.random.default_rng(0).normal(size=30)
    posterior = dsgejax.Posterior(model, pd.DataFrame({"p": series}))
    scale = 1 / (1 - 0.9 * 0.6)
    expected = (
        scipy.stats.norm.logpdf(series[0], 0, scale / 0.8)
        + scipy.stats.norm.logpdf(series[1:], 0.6 * series[:-1], scale).sum()
    )
    assert posterior.log_likelihood([0.6]) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"shock": [1, 2]}, r"'shock' the shape \(2,\), not \(2, 1\)"), ({"leads": 0}, "returns 'leads'")],
)
def test_wrong_arrays_are_named(change, message):
    with pytest.raises(dsgejax.InputError, match=message):
        dsgejax.define_model(
            lambda p: structural_form(p) | change,
            variables=["p", "d"],
            shocks=["e"],
            parameters={"a": 0.9, "rho": 0.5},
        )
