"""Perfect foresight, against Dynare and closed forms."""

import jax
import numpy as np
import pytest
from pytest import approx

import dsgejax
from dsgejax import InputError, SolutionError
from dsgejax.model.foresight.search import Search

GROWTH = """var c k; varexo e; parameters alpha beta; alpha = 0.3; beta = 0.95;
model;
  [name='resources'] c + k = exp(e)*k(-1)^alpha;
  [name='Euler'] 1/c = beta*alpha*exp(e(+1))*k^(alpha - 1)/c(+1);
end;
initval; k = 0.2; c = 0.4; end; steady;
"""
"""Whatever is expected, the share αβ of output is saved."""
ASSET = "var p; varexo d; parameters b; b = 0.5; model; p = b*p(+1) + d; end;\n"
BOUND = """var x pi r; varexo n; parameters lowest; lowest = 0;
model;
  x = x(+1) - (r - pi(+1) - n);
  pi = 0.99*pi(+1) + 0.1*x;
  r = max(lowest, n + 1.5*pi);
end;
initval; n = 1; r = 1; end;
shocks; var n; periods 1:4; values -1; end;
simul(periods=12);
"""
RULE = "r = max(lowest, n + 1.5*pi);"
NEWS = "perfect_foresight_with_expectation_errors_setup(periods=60);\n"
NEWS += "perfect_foresight_with_expectation_errors_solver;"
STEADY_K = 0.285 ** (1 / 0.7)


def capital(start, shocks):
    return np.array([start := 0.285 * np.exp(e) * start**0.3 for e in shocks])


def test_a_permanent_and_an_announced_change_agree_with_dynare(load, gap_to_dynare):
    assert gap_to_dynare("fiscal", dsgejax.simulate_path(load("fiscal.mod"))) < 1e-8


@pytest.mark.parametrize(
    "start",
    [
        "histval; k(0) = 0.01*k; end;",
        "histval; k(0) = 0.01*oo_.steady_state(2); end;",
        "initval; k = 0.01*k; end; endval; k = 0.2; end; steady;",
    ],
)
def test_the_way_back_from_a_start_far_below_the_steady_state(path, start):
    found = path(f"{GROWTH}{start} shocks; var e; periods 3:4; values 2; end; simul(periods=60);")
    assert found["k"][:8] == approx(capital(0.01 * STEADY_K, [0, 0, 2, 2, 0, 0, 0, 0]), rel=1e-11)


def test_a_homotopy_reaches_what_newton_does_not(path, monkeypatch):
    attempts, each_of = [], Search._attempts
    monkeypatch.setattr(Search, "_attempts", lambda *x: (attempts.append(a) or a for a in each_of(*x)))
    text = f"{GROWTH}shocks; var e; periods 1:3; values -9; end; simul(periods=60);"
    assert path(text)["k"][:4] == approx(capital(STEADY_K, [-9, -9, -9, 0]), rel=1e-6)
    assert [attempt.converged for attempt in attempts] == [False, True]


def test_a_flat_side_of_a_kink_is_left_by_smoothing(path):
    text = "var x; model; max(x, 0) = 2; end; initval; x = -1; end; simul(periods=2);"
    assert path(text)["x"] == approx([2, 2])
    with pytest.raises(SolutionError, match="equation 1 in period 2"):
        path(text, {"=2": "=2, no_homotopy"})


def test_the_terminal_steady_state_can_be_left_to_the_solver(path):
    found = path(f"{GROWTH}endval; e = 0.5; end; simul(periods=60, endval_steady);")
    assert found["k"] == approx(capital(STEADY_K, [0.5] * 60), rel=1e-11)


def test_a_deterministic_shock_with_a_lead_and_a_multiple_of_its_first_level(path):
    text = """var y; varexo_det g; model; y = g(+2) + g(-1); end; initval; g = 2; end; endval; g = 3; end;
        mshocks(relative_to_initval); var g; periods 4; values 5; end; simul(periods=6);"""
    assert path(text)["y"] == approx([5, 13, 6, 6, 13, 6])


def test_a_chaotic_recursion_is_followed(path):
    found, x = (
        path("var x; model; x = 3.9*x(-1)*(1 - x(-1)); end; initval; x = 0.3; end; simul(periods=25);"),
        0.3,
    )
    assert found["x"] == approx([x := 3.9 * x * (1 - x) for _ in range(25)], abs=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {RULE: "[mcp='r > lowest'] r = n + 1.5*pi;", "=12": "=12, lmmcp"},
        {RULE: "r = n + 1.5*pi ⟂ lowest < r < 5;", "=12": "=12, stack_solve_algo=7, solve_algo=10"},
        {"pi r;": "pi r m;", RULE: "r = n + 1.5*pi - m; m = 0 _|_ 0 > s; s = -r;", "=12": "=12, lmmcp"}
        | {"var x": "var s x", "r = 1;": "r = 1; s = -1;"},
    ],
)
def test_the_lower_bound_in_each_spelling(path, heard, changes):
    found, x, pi = path(BOUND, changes), 0.0, 0.0
    for period in (3, 2, 1, 0):
        x += pi - 1
        pi = 0.99 * pi + 0.1 * x
        assert (found["x"][period], found["pi"][period]) == approx((x, pi))
    assert found["r"] == approx([0] * 4 + [1] * 8)
    assert not heard


def test_a_linear_approximation_is_the_first_order_solution(load):
    model = load(
        f"{GROWTH}shocks; var e; periods 1; values 0.3; end; simul(periods=40, linear_approximation);"
    )
    for found in (dsgejax.simulate_path(model), dsgejax.simulate_path(model, shocks={"e": [0.3, 0, 0]})):
        assert found["path"]["k"][:3] == approx(STEADY_K * (1 + 0.3 ** np.arange(1, 4)))


def test_news_changes_the_path_only_once_it_is_learnt(path):
    text = f"""{ASSET}initval; d = 1; end; steady;
        shocks; var d; periods 4; values 9; end;
        shocks(learnt_in=2); var d; periods 4; add 80; end;
        shocks(learnt_in=2, overwrite); var d; periods 4; add 8; end;
        endval(learnt_in=3); d *= 2; end;
        mshocks(learnt_in=5); var d; periods 6; values 3; end; {NEWS}"""
    assert path(text)["p"][:7] == approx([2 + 8 / 8, 2 + 16 / 4, 4, 4, 4 + 4 / 2, 4 + 4, 4])
    assert len(path(text, {"errors_solver": "errors_solver(constant_simulation_length)"})["p"]) == 64


def test_news_from_a_file(path, write):
    write("news.csv", "shock,d,d,d\nlearnt,1,2,3\n1,0,,\n2,4,2,\n3,0,1,1\nterminal,0,1,1\n")
    assert path(ASSET + NEWS, {"=60": "=3, datafile='news.csv'"})["p"] == approx([2, 3, 2])
    with pytest.raises(InputError, match="needs 7 rows"):
        path(ASSET + NEWS, {"=60": "=4, datafile='news.csv'"})


def test_the_extended_path_is_exact_where_risk_does_not_matter(load):
    model = load(f"{GROWTH}shocks; var e; stderr 0.2; end; extended_path(periods=12, solver_periods=30);")
    found = dsgejax.simulate_path(model, seed=3)
    assert found["exogenous"]["e"] == approx(0.2 * np.random.default_rng(3).normal(size=12))
    assert found["path"]["k"] == approx(capital(STEADY_K, found["exogenous"]["e"]), rel=1e-10)


def test_matlab_may_write_into_the_paths(path):
    text = f"{GROWTH}perfect_foresight_setup(periods=60);\noo_.exo_simul(3:4, 1) = 0.1;\n"
    text += "oo_.endo_simul(2, 1) = 0.05;\nperfect_foresight_solver;"
    assert path(text)["k"][:4] == approx(capital(0.05, [0, 0.1, 0.1, 0]))


def test_a_value_that_the_user_sets_acts_as_if_the_file_had_it(path, heard):
    edited = path("fiscal.mod", {"alpha = 0.3": "alpha = 0.35", "share = 0.02": "share = 0.03"})
    assert path("fiscal.mod", parameters={"alpha": 0.35, "share": 0.03})["c"] == approx(
        edited["c"], rel=1e-10
    )
    text = f"{ASSET}v = b*[1 2];\nshocks; var d; periods 1:2; values (v); end; simul(periods=3);"
    assert path(text, parameters={"b": 0.1})["p"] == approx([0.6, 1, 0])
    assert "computed once from b" in heard[-1]


CLOSED = """steady_state_model; beta = 1/(1 + alpha/6);
k = (alpha*beta*exp(e))^(1/(1 - alpha)); c = exp(e)*k^alpha - k; end;"""


@pytest.mark.parametrize(
    ("text", "at"),
    [
        ("fiscal.mod", {"alpha": 0.3, "share": 0.02, "beta": 0.95}),
        (BOUND, {"lowest": -0.1}),
        (
            GROWTH.replace("initval", f"{CLOSED} initval") + f"endval(learnt_in=2); e = alpha; end; {NEWS}",
            {"alpha": 0.3},
        ),
        (
            f"{GROWTH}shocks; var e; stderr 0.2; end; extended_path(periods=5, solver_periods=20);",
            {"stderr e": 0.2, "alpha": 0.3},
        ),
    ],
    ids=["permanent", "bound", "news", "random"],
)
def test_derivatives_agree_with_differences(load, text, at):
    model = load(text)

    def early(parameters):
        return dsgejax.simulate_path(model, parameters)["path"][model.variables[0]][:5]

    jacobian = jax.jacfwd(early)(at)
    for name, x in at.items():
        difference = (early(at | {name: x + 1e-6}) - early(at | {name: x - 1e-6})) / 2e-6
        assert np.abs(difference).max() > 1e-3
        assert np.asarray(jacobian[name]) == approx(difference, abs=1e-7, rel=1e-6)


def test_the_gradient_under_jit_and_a_failure_there(load):
    model = load(f"{GROWTH}histval; k(0) = 1; end; simul(periods=40);")
    first = jax.jit(
        jax.value_and_grad(lambda beta: dsgejax.simulate_path(model, {"beta": beta})["path"]["k"][0])
    )
    assert np.array(first(0.9)) == approx([0.27, 0.3])
    assert np.isnan(first(np.nan)).all()


def test_the_derivative_through_a_steady_state_function(write):
    def steady_state(p):
        k = (p["alpha"] * p["beta"]) ** (1 / (1 - p["alpha"]))
        return {"k": k, "c": k ** p["alpha"] - k}

    model = dsgejax.load_model(write("m.mod", f"{GROWTH}simul(periods=3);"), steady_state=steady_state)
    slope = jax.grad(lambda beta: dsgejax.simulate_path(model, {"beta": beta})["path"]["k"][1])(0.95)
    assert float(slope) == approx(STEADY_K / 0.7 / 0.95, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (
            "var x y; varexo e; model; y = 0.5*y(-1) + x(+1); [name='root'] x^2 = 1 + e; end;"
            "initval; x = 1; y = 2; end;"
            "shocks; var e; periods 3; values -2; end; simul(periods=5);",
            SolutionError,
            r"one for (49.9|50)% of the shocks: equation 2 \('root'\) in period 3",
        ),
        (
            GROWTH.replace("steady;", "histval; k(0) = -1; end; simul(periods=5);"),
            SolutionError,
            "1 .* period 1",
        ),
        (f"{ASSET}simul;", InputError, "number of periods is not given"),
        (f"{ASSET}perfect_foresight_solver;", InputError, "needs perfect_foresight_setup"),
        (
            f"{ASSET}shocks; var d; periods 9; values 1; end; simul(periods=5);",
            InputError,
            "ends in period 5",
        ),
        (
            f"{ASSET}shocks(learnt_in=2); var d; periods 2; values 1; end; simul(periods=5);",
            InputError,
            "learnt",
        ),
        (f"{ASSET}shocks(learnt_in=3); var d; periods 2; values 1; end; {NEWS}", InputError, "already past"),
        (f"{ASSET}simul(periods=5, datafile=d);", InputError, "datafile=d is not supported"),
        (f"{ASSET}extended_path(periods=5, order=1);", InputError, "order=1 is not supported"),
        (f"{ASSET}histval_file(datafile=d); simul(periods=5);", InputError, "histval_file is not supported"),
        (f"{ASSET}ys0_(1) = 2;\nsimul(periods=5);", InputError, "through ys0_"),
        (
            f"{ASSET}simul(periods=5);\noo_.exo_simul(2) = 1;\nperfect_foresight_solver;",
            InputError,
            "lacks leads",
        ),
        (
            ASSET.replace("b = 0.5;", "") + "simul(periods=5);",
            InputError,
            "no value is set for the parameter b",
        ),
        (
            ASSET.replace("model;", "model; [mcp='p + 1 > 0']") + "simul(periods=5, lmmcp);",
            InputError,
            "bound one",
        ),
        (
            f"{ASSET}initval; p = 1; end; simul(periods=5, linear_approximation);",
            InputError,
            "needs a steady state",
        ),
        (
            f"{ASSET}endval; d = 1; end; initval; d = 0; end; simul(periods=5);",
            InputError,
            "after its endval",
        ),
        (ASSET, InputError, "has no perfect_foresight_solver"),
    ],
)
def test_a_failure_names_its_cause(path, text, error, message):
    with pytest.raises(error, match=message):
        path(text)


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (BOUND, {"=12": "=4"}, "equation 3 has not let go by period 4"),
        (BOUND, {RULE: "[mcp='r > 0'] r = n + 1.5*pi;"}, "breaks 'r > 0' in period 1"),
        (f"{GROWTH}histval; k(0) = 0.01; end; simul(periods=2);", {}, "has not settled by period 2"),
        (
            f"{ASSET}shocks; var d; periods 1; values 1; end; simul(periods=3);",
            {"var p": "var p q", "end;\n": "d*q = d; end;"},
            "do not determine 'q' in period 2",
        ),
        (f"{ASSET}simul(periods=3, homotopy_linearization_fallback);", {}, "is not honoured"),
        (
            f"{ASSET}steady_state_model; p = 2*d; end; endval; p = 1; end; simul(periods=3);",
            {},
            "no steady follows",
        ),
        (f"{ASSET}estimation; simul(periods=3);", {}, "simulated at the calibration"),
        (f"{ASSET}simul(periods=3); simul(periods=4);", {}, "first of 2 experiments"),
    ],
)
def test_a_doubtful_path_gets_a_warning(path, heard, text, changes, message):
    path(text, changes)
    assert message in "\n".join(heard)


def test_a_variable_that_hardly_moves_draws_no_warning(path, heard):
    text = f"{ASSET}shocks; var d; periods 1; values 1; end; simul(periods=5);"
    assert path(text, {"var p": "var p q", "+ d;": "+ d; q = 0.99*q(-1) + 1e-9*d;"})["q"][-1] > 9e-10
    assert not heard
