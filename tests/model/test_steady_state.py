"""The Brock-Mirman model, whose policy is k = αβ exp(z) k₋^α, with each source of a steady state."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dsgejax

MODEL = """
var k c z; varexo e; parameters alpha beta;
alpha = 0.3; beta = 0.96;
model;
  1/c = beta*alpha*exp(z(+1))*k^(alpha - 1)/c(+1);
  c + k = exp(z)*k(-1)^alpha;
  z = 0.9*z(-1) + e;
end;
initval; k = 0.5; c = 0.5; end;
"""
CLOSED_FORM = "steady_state_model; z = 0; k = (alpha*beta)^(1/(1 - alpha)); c = k^alpha - k; end;"


def by_hand(p):
    k = (p["alpha"] * p["beta"]) ** (1 / (1 - p["alpha"]))
    return {"k": k, "c": k ** p["alpha"] - k, "z": 0.0}


@pytest.mark.parametrize(
    ("ending", "function"),
    [("", None), (CLOSED_FORM, None), ("", by_hand)],
    ids=["numerical", "closed", "python"],
)
def test_levels_policy_and_derivatives_far_from_the_calibration(write, ending, function):
    model = dsgejax.load_model(write("growth.mod", MODEL + ending), steady_state=function)

    def ours(alpha):
        solution = model.solve({"alpha": alpha}, "doubling")
        return solution.steady_state[0], solution.policy[0, 0], solution.impact[0, 0]

    def truth(alpha):
        k = by_hand({"alpha": alpha, "beta": 0.96})["k"]
        return k, alpha, k

    def with_slopes(function):
        return jax.jit(jax.vmap(lambda alpha: jax.jvp(function, (alpha,), (1.0,))))(
            np.linspace(0.02, 0.9, 12)
        )

    assert_allclose(with_slopes(ours), with_slopes(truth), rtol=1e-9)


def test_loglinear_gives_elasticities(write):
    levels = MODEL.replace("exp(z", "(z").replace("z = 0.9*z(-1)", "log(z) = 0.9*log(z(-1))")
    solution = dsgejax.load_model(write("growth.mod", levels + "stoch_simul(order=1, loglinear);")).solve()
    assert_allclose(solution.policy[:2], [[0.3, 0.9]] * 2, rtol=1e-10)


def test_loglinear_names_a_variable_without_a_logarithm(write):
    with pytest.raises(dsgejax.SolutionError, match="'z' has the steady state 0"):
        dsgejax.load_model(
            write("growth.mod", MODEL + CLOSED_FORM + "stoch_simul(order=1, loglinear);")
        ).solve()


@pytest.mark.parametrize("ending", ["initval; y = 1; end;", "steady_state_model; y = a; end;"])
def test_a_missing_steady_state_is_a_status_under_jit(write, ending):
    text = "var y; varexo e; parameters a; a = 1; model; y^2 = a + e; end;" + ending
    model = dsgejax.load_model(write("root.mod", text))
    status = jax.jit(jax.vmap(lambda a: model.solve({"a": a}, "doubling").status))(np.array([1.0, -1.0]))
    assert list(status) == [dsgejax.Status.OK, dsgejax.Status.NO_STEADY_STATE]


def test_a_unit_root_stays_put_while_the_rest_moves(write):
    text = "var w y; varexo e; parameters a; a = 1; model; w = w(-1) + e; log(y) = a + w; end;"
    text += "initval; w = 0; y = exp(1); end;"
    model = dsgejax.load_model(write("walk.mod", text))
    w, y = jax.jit(lambda a: model.solve({"a": a}, "doubling").steady_state)(1.5)
    assert np.log(y) == pytest.approx(1.5 + float(w), abs=1e-12)


def test_a_parameter_set_by_the_steady_state_follows_the_others(write):
    text = "var y; varexo e; parameters a b; a = 0.4; model; y = b*y(-1) + e; end;"
    text += "steady_state_model; b = 2*a; y = 0; end;"
    model = dsgejax.load_model(write("tied.mod", text))
    assert jax.jit(jax.grad(lambda a: model.solve({"a": a}, "doubling").policy[0, 0]))(0.1) == pytest.approx(
        2
    )


def test_faults_of_a_python_steady_state_are_explained(write):
    path = write("growth.mod", MODEL)
    with pytest.raises(dsgejax.InputError, match="no value to c, z"):
        dsgejax.load_model(path, steady_state=lambda p: {"k": 1}).solve()
    with pytest.raises(dsgejax.SolutionError, match="does not solve the model"):
        dsgejax.load_model(path, steady_state=lambda p: {"k": 1, "c": 1, "z": 0}).solve()
    model = dsgejax.load_model(path, steady_state=lambda p: by_hand({k: float(x) for k, x in p.items()}))
    with pytest.raises(dsgejax.InputError, match="jax.numpy"):
        jax.jit(lambda alpha: model.solve({"alpha": alpha}))(0.3)
