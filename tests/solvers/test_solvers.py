import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dsgejax
from dsgejax import SolutionError, Status

NEW_KEYNESIAN = """
var x p r g; varexo e; parameters kappa psi rho;
kappa = 0.2; psi = 1.5; rho = 0.7;
model(linear);
  x = x(+1) - (r - p(+1)) + g;
  p = 0.99*p(+1) + kappa*x;
  r = psi*p;
  g = rho*g(-1) + e;
end;
shocks; var e; stderr 0.5; end;
"""


@pytest.fixture
def model(write):
    return dsgejax.load_model(write("nk.mod", NEW_KEYNESIAN))


def output_response(kappa, psi, rho):
    """By undetermined coefficients."""
    return 1 / (1 - rho + (psi - rho) * kappa / (1 - 0.99 * rho))


def both_solvers(model, points):
    return [
        jax.device_get(jax.jit(jax.vmap(lambda p, s=solver: model.solve(p, s)))(points))
        for solver in ("qz", "doubling")
    ]


def test_solution_responses_and_variances_match_the_closed_form(model):
    for solver in ("qz", "doubling"):
        solution, response = model.solve(solver=solver), output_response(0.2, 1.5, 0.7)
        assert_allclose(solution.responses(5)[0, 0], 0.5 * response * 0.7 ** np.arange(5), rtol=1e-12)
        assert solution.variances()[0] == pytest.approx(0.25 * response**2 / 0.51, rel=1e-12)


def test_verdicts_follow_the_taylor_principle(model):
    rng = np.random.default_rng(0)
    kappa, psi, rho = rng.uniform([0.01, 0, -1.2], [1, 2.5, 1.2], (400, 3)).T
    qz, doubling = both_solvers(model, {"kappa": kappa, "psi": psi, "rho": rho})
    active, stable = psi > 1, np.abs(rho) < 1
    cases = [active & stable, active, stable]
    expected = np.select(
        cases, [Status.OK, Status.NO_STABLE_SOLUTION, Status.INDETERMINATE], Status.RANK_FAILURE
    )
    assert len(set(expected)) == 4
    assert np.array_equal(qz.status, expected)
    assert np.array_equal(doubling.status == Status.OK, active & stable)
    truth = np.where(active & stable, output_response(kappa, psi, rho), np.nan)
    assert_allclose([qz.impact[:, 0, 0], doubling.impact[:, 0, 0]], [truth] * 2, rtol=1e-9)


@pytest.mark.slow
def test_solvers_agree_on_smets_wouters():
    model, rng = dsgejax.load_model("sw07"), np.random.default_rng(1)
    ranges = {
        "crpi": (0.3, 3),
        "crr": (0, 0.98),
        "crhoa": (0.5, 1.08),
        "chabb": (0.1, 0.95),
        "cprobp": (0.2, 0.95),
    }
    points = {name: rng.uniform(*ends, 150) for name, ends in ranges.items()}
    qz, doubling = both_solvers(model, points)
    assert {Status.OK, Status.INDETERMINATE, Status.NO_STABLE_SOLUTION} <= set(qz.status)
    assert np.array_equal(qz.status == Status.OK, doubling.status == Status.OK)
    assert_allclose(doubling.policy, qz.policy, atol=1e-8)
    assert_allclose(doubling.impact, qz.impact, atol=1e-8)
    first = np.argmax(qz.status == Status.OK)
    assert_allclose(
        model.solve({name: x[first] for name, x in points.items()}).policy, qz.policy[first], atol=1e-9
    )


@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_two_derivatives_match_the_closed_form(model, solver):
    def response(theta):
        return model.solve(dict(zip(("kappa", "psi", "rho"), theta, strict=True)), solver).impact[0, 0]

    def derivatives(function):
        return jax.jit(jax.jacfwd(lambda x: (jax.grad(function)(x),) * 2, has_aux=True))(
            np.array([0.3, 1.2, 0.5])
        )

    for got, expected in zip(derivatives(response), derivatives(lambda x: output_response(*x)), strict=True):
        assert_allclose(got, expected, rtol=1e-9)


def test_a_jump_that_steadies_an_explosive_state_is_found_from_a_calibration_without_one(write):
    text = "var s j; varexo e; parameters a b; a = 2; b = 0.5; model; s = b*s(-1) + j + e; j(+1) = a*j; end;"
    model = dsgejax.load_model(write("m.mod", text))
    solution = jax.jit(lambda a, b: model.solve({"a": a, "b": b}, "doubling"))(0.4, 3.0)
    assert_allclose(solution.policy[:, 0], [0.4, 0.4 - 3.0], rtol=1e-10)


@pytest.mark.slow
def test_an_ill_conditioned_model_is_solved(public):
    model = dsgejax.load_model(public("DSGE_mod/Kiyotaki_Moore_1997/Kiyotaki_Moore_1997.mod"))
    expected = model.solve().policy
    assert np.abs(expected).max() > 1e7
    assert_allclose(model.solve(solver="doubling").policy, expected, atol=1e-6 * np.abs(expected).max())


def failure(write, text):
    with pytest.raises(SolutionError) as caught:
        dsgejax.load_model(write("bad.mod", text)).solve()
    return str(caught.value)


def test_a_failure_of_lapack_is_an_error_with_a_remedy(write, monkeypatch):
    def refuse(*_, **__):
        raise ValueError("Reordering of (A, B) failed")

    monkeypatch.setattr("scipy.linalg.ordqz", refuse)
    message = failure(write, NEW_KEYNESIAN)
    assert "Reordering of (A, B) failed" in message and "nearly repeat" in message


def test_a_passive_rule_gives_the_count_the_variables_and_the_roots(write):
    message = failure(write, NEW_KEYNESIAN.replace("psi = 1.5", "psi = 0.5"))
    for part in (
        "bad.mod",
        "indeterminate",
        "unit circle: 1",
        "variables: 2 (x, p)",
        "nearest one: 0.7, 0.771",
    ):
        assert part in message


def test_capital_written_with_a_lead_is_explained(write):
    message = failure(write, "var k i; varexo e; model(linear); k(+1) = 0.9*k + i; i = e; end;")
    assert "variables: 1 (k)" in message and "predetermined_variables" in message


def test_an_explosive_state_and_a_stable_jump_fail_the_rank_condition(write):
    text = "var s j; varexo e; model(linear); s = 2*s(-1) + e; j(+1) = 0.5*j; end;"
    assert "rank condition fails" in failure(write, text)


def test_a_redundant_equation_is_named(write):
    text = "var a b c; varexo e;\nmodel(linear);\na = 0.5*a(-1) + e;\nb = c + a;\n2*b - 2*c = 2*a;\nend;"
    message = failure(write, text)
    assert "2 (line 4), 3 (line 5)" in message and "left free: b, c" in message


@pytest.mark.parametrize("solver", ["qz", "doubling"])
@pytest.mark.parametrize(
    ("equation", "responses", "variance"),
    [
        ("y = 2*e", [2, 0, 0], 4),
        ("y = 0.5*y(+1) + e", [1, 0, 0], 1),
        ("y = y(-1) + e", [1, 1, 1], np.nan),
        ("y = 2*y(-1) - y(-2) + e", [1, 2, 3], np.nan),
        ("y = e + 3*e(-2)", [1, 0, 3], 10),
    ],
)
def test_models_without_states_or_leads_or_stationarity(write, equation, responses, variance, solver):
    text = f"var y; varexo e; model(linear); {equation}; end; shocks; var e = 1; end;"
    solution = dsgejax.load_model(write("tiny.mod", text)).solve(solver=solver)
    assert_allclose(solution.responses(3)[0, 0], responses, atol=1e-9)
    assert_allclose(solution.variances()[0], variance)


def test_a_derived_parameter_keeps_its_value_with_a_warning(write):
    text = "var y; varexo e; parameters a b;\na = 0.4;\nb = 2*a;\nmodel; y = b*y(-1) + e; end;"
    with pytest.warns(dsgejax.DsgeWarning, match=r"line 3: 'b' is computed once from a.*# b = "):
        assert dsgejax.load_model(write("m.mod", text)).solve({"a": 0.1}).policy[0, 0] == pytest.approx(0.8)


def test_unknown_and_unset_parameters_are_named(model, write):
    with pytest.raises(dsgejax.InputError, match="no parameter 'kapa'\nDid you mean 'kappa'"):
        model.solve({"kapa": 1})
    with pytest.raises(dsgejax.InputError, match="line 7: no value is set for the parameter psi"):
        dsgejax.load_model(write("m.mod", NEW_KEYNESIAN.replace("psi = 1.5;", ""))).solve()
