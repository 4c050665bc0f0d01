"""`Model.solve` off a CPU: it lowers for CUDA, and the branch that runs there agrees with LAPACK's QZ."""

import re
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import dsgejax
from dsgejax import Status
from dsgejax.model.loading import model_from_text
from dsgejax.solvers import first_order, linear

TWICE_INTEGRATED = """
var p d level growth; varexo e; parameters rho; rho = 0.5;
model(linear); 1e6*p = 0.9e6*p(+1) + d; d = rho*d(-1) + e;
growth = growth(-1) + d; level = level(-1) + growth; end; shocks; var e; stderr 1; end;
"""


@pytest.fixture(scope="module")
def model():
    return dsgejax.load_model("an_schorfheide")


@pytest.fixture
def accelerator(monkeypatch):
    """The solver takes the branch of other platforms, in a trace of its own."""
    chooser = SimpleNamespace(**vars(lax) | {"platform_dependent": lambda cpu, default: default()})
    monkeypatch.setattr(first_order, "lax", chooser)
    monkeypatch.setattr(linear, "_solve_qz", lambda *given: first_order.solve_qz(*given))


@pytest.mark.parametrize("how", ["jit", "vmap", "grad", "vmap of grad"])
def test_solve_lowers_for_cuda_without_a_callback(model, how):
    def solve(psi1):
        solution = model.solve({"psi1": psi1})
        return solution.impact.sum(), solution

    function = jax.grad(solve, has_aux=True) if "grad" in how else solve
    traced = jax.jit(jax.vmap(function)).trace(np.ones(3)) if "vmap" in how else jax.jit(function).trace(1.5)
    calls = set(re.findall(r"custom_call @(\w+)", traced.lower(lowering_platforms=("cuda",)).as_text()))
    assert calls and all(call.startswith("cu") for call in calls), calls


def test_the_accelerators_branch_gives_the_same_solution_and_derivative(model, accelerator):
    def solve(psi1):
        solution = model.solve({"psi1": psi1})
        return solution.impact[0, 0], solution

    slopes, found = jax.jit(jax.vmap(jax.grad(solve, has_aux=True)))(np.array([2.5, 0.5, np.nan]))
    below, expected, above = (model.solve({"psi1": 2.5 + step}) for step in (-1e-5, 0, 1e-5))
    assert_allclose(found.policy[0], expected.policy, atol=1e-11)
    assert_allclose(found.impact[0], expected.impact, atol=1e-11)
    assert_allclose(slopes[0], (above.impact[0, 0] - below.impact[0, 0]) / 2e-5, rtol=1e-7)
    assert (
        found.status[:2].tolist() == [Status.OK, Status.NO_UNIQUE_SOLUTION] and found.status[2] != Status.OK
    )
    assert np.isnan(found.policy[1:]).all() and np.isnan(found.eigenvalues).all()
    assert found.eigenvalues[0].shape == expected.eigenvalues.shape


@pytest.mark.parametrize(
    "text",
    [TWICE_INTEGRATED, TWICE_INTEGRATED.replace("rho = 0.5", "rho = 2").replace("= level(-1) +", "=")],
    ids=["a repeated unit root", "no solution at the calibration"],
)
def test_the_accelerators_branch_in_awkward_models(accelerator, text):
    model = model_from_text(text, "awkward")
    found = jax.jit(lambda rho: model.solve({"rho": rho}))(0.7)
    assert found.status == Status.OK
    assert_allclose(found.impact[0, 0], 1e-6 / (1 - 0.9 * 0.7), rtol=1e-10)
