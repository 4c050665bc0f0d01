"""Substituting static variables out changes no solution, verdict or derivative."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dsgejax
from dsgejax import Status


def load(write, variables, equations):
    text = f"var {variables}; varexo e; parameters a b; a = 0.5; b = 2; model(linear); {equations} end;"
    return dsgejax.load_model(write("m.mod", text))


def kept(model, free=("a", "b")):
    point = jax.eval_shape(model.dynamics.as_function(model.spec, free), np.ones(len(free)))
    return [model.spec.all_variables[i] for i in point.reduced.kept]


def solve(model, a, b):
    return model.solve({"a": a, "b": b}, "doubling")


def test_definitions_with_leads_lags_and_shocks_match_the_closed_form(write):
    model = load(write, "u s w x", "u = b*w + s(+1); w = s - 3*s(-1) + e; s = a*s(-1) + e; x = a*x(+1) + u;")
    assert kept(model) == ["s", "x"]

    def expected(a, b):
        s = jax.numpy.array([a, 1.0])
        w = s + np.array([-3, 1])
        u = b * w + a * s
        return jax.numpy.stack([u, s, w, u + a * u[0] / (1 - a * a) * s])

    def found(a, b):
        solution = solve(model, a, b)
        return jax.numpy.hstack([solution.policy, solution.impact])

    assert_allclose(jax.jit(found)(0.7, -1.5), expected(0.7, -1.5), rtol=1e-12)
    slopes = [jax.jit(jax.jacrev(f, (0, 1)))(0.7, -1.5) for f in (found, expected)]
    assert_allclose(*slopes, rtol=1e-10, atol=1e-12)


def test_a_parameter_is_never_a_pivot(write):
    model = load(write, "u w", "a*u + b*w = e; b*u + a*w = 0;")
    assert kept(model) == ["u", "w"]
    assert_allclose(jax.jit(lambda a: solve(model, a, 2.0).impact)(0.0)[:, 0], [0, 0.5], atol=1e-14)


def test_a_tiny_number_is_never_a_pivot(write):
    model = load(write, "u w", "1e-17*u + w = e; a*u + b*w = 0;")
    assert kept(model) == ["u"]
    assert_allclose(jax.jit(lambda a: solve(model, a, 2.0).impact)(0.5)[:, 0], [-4, 1], rtol=1e-14)


@pytest.mark.filterwarnings("error")
def test_the_calibration_may_have_an_infinite_derivative(write):
    equations = "s = 0.5*s(-1) + e; u = s; w = sqrt(u + b) - sqrt(s + b) + s;"
    text = f"var u s w; varexo e; parameters b; b = 0; model; {equations} end;"
    model = dsgejax.load_model(write("m.mod", text))
    assert_allclose(jax.jit(lambda b: model.solve({"b": b}).impact)(1.0)[:, 0], [1, 1, 1])


def test_a_model_may_have_nothing_left(write):
    model = load(write, "u w", "u = a*w; w = b*e;")
    assert kept(model) == []
    assert_allclose(jax.jit(lambda a: solve(model, a, 2.0).impact)(0.3)[:, 0], [0.6, 2])


@pytest.mark.parametrize("equations", ["u = s/(b - 1); w = s;", "u = w + s; u = b*w;"])
def test_a_definition_that_breaks_down_is_a_failure(write, equations):
    model = load(write, "s u w", f"s = a*s(-1) + e; {equations}")
    solutions = jax.jit(jax.vmap(lambda b: solve(model, 0.5, b)))(np.array([3.0, 1.0]))
    assert solutions.status[0] == Status.OK and solutions.status[1] != Status.OK
    assert np.isfinite(solutions.policy[0]).all() and np.isnan(solutions.policy[1]).all()


def test_smets_wouters_loses_all_fourteen_static_variables():
    model = dsgejax.load_model("sw07")
    assert len(kept(model, ("crpi", "chabb", "calfa", "czcap"))) == 26
