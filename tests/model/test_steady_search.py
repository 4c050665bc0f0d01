import numpy as np
import pytest

from checks.public import figures
from dsgejax.errors import DsgeWarning, SolutionError
from dsgejax.language.dynare import parse_mod, read_mod
from dsgejax.language.expression import evaluate, symbol, symbols
from dsgejax.model.steady.blocks import blocks, isolate
from dsgejax.model.steady.search import check_steady_state, find_steady_state, is_checked, static_residuals

quiet = pytest.mark.filterwarnings("ignore::dsgejax.errors.DsgeWarning")

GROWTH = """
var c k h y; varexo e; parameters alpha beta delta psi;
alpha = 0.33; beta = 0.99; delta = 0.025; psi = 1.8;
model;
  1/{c} = beta/{c1}*(alpha*{y1}/{k} + 1 - delta);
  psi*{c}/(1 - {h}) = (1 - alpha)*{y}/{h};
  {y} = exp(e)*{k1}^alpha*{h}^(1 - alpha);
  {k} = {y} - {c} + (1 - delta)*{k1};
end;
"""
TERMS = {"c": "c", "k": "k", "h": "h", "y": "y", "c1": "c(+1)", "y1": "y(+1)", "k1": "k(-1)"}
IN_LEVELS = GROWTH.format(**TERMS)
IN_LOGS = GROWTH.format(**{key: f"exp({term})" for key, term in TERMS.items()})


def growth_levels(alpha=0.33, beta=0.99, delta=0.025, psi=1.8):
    capital_output = alpha / (1 / beta - 1 + delta)
    consumption_output = 1 - delta * capital_output
    h = 1 / (1 + psi * consumption_output / (1 - alpha))
    y = h * capital_output ** (alpha / (1 - alpha))
    return np.array([consumption_output * y, capital_output * y, h, y])


def steady(text, **overrides):
    spec = parse_mod(text)
    return find_steady_state(spec, spec.calibration.parameters | overrides)[0]


def test_a_good_guess_reaches_machine_precision_in_silence(recwarn):
    levels = steady(IN_LEVELS + "initval; c = 0.8; k = 10; h = 0.3; y = 1; end;")
    np.testing.assert_allclose(levels, growth_levels(), rtol=1e-13)
    assert not recwarn


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_rough_or_absent_guesses_at_random_parameters(seed):
    random = np.random.default_rng(seed)
    point = {
        "alpha": random.uniform(0.2, 0.5),
        "beta": random.uniform(0.9, 0.999),
        "psi": random.uniform(1, 4),
    }
    expected = growth_levels(**point)
    guesses = "".join(f"{n} = {x * random.lognormal()};" for n, x in zip("ckhy", expected, strict=True))
    np.testing.assert_allclose(steady(f"{IN_LEVELS} initval; {guesses} end;", **point), expected, rtol=1e-11)
    np.testing.assert_allclose(steady(IN_LEVELS, **point), expected, rtol=1e-11)
    np.testing.assert_allclose(np.exp(steady(IN_LOGS, **point)), expected, rtol=1e-11)


def test_a_root_from_other_starts_is_announced():
    with pytest.warns(DsgeWarning, match="other starts"):
        steady(IN_LEVELS)


@pytest.mark.parametrize(("guess", "root"), [(0.5, 1), (4, 3)])
def test_the_guess_chooses_among_roots(guess, root):
    assert steady(f"var x; model; (x - 1)*(x(-1) - 3); end; initval; x = {guess}; end;") == pytest.approx(
        [root]
    )


def test_a_linear_model_with_a_shock_level_and_a_long_lag():
    text = "var x; varexo e; model(linear); x = 1 + 0.5*x(-3) + e(-1); end; initval; e = 2; end;"
    assert steady(text) == pytest.approx([6, 6, 6, 2])
    assert {(leaf.op, leaf.shift) for leaf in symbols(static_residuals(parse_mod(text)))} == {("variable", 0)}


@pytest.mark.parametrize("rule", ["w = 2*p", "log(w) = log(2*p)"])
def test_a_unit_root_leaves_a_consistent_guess_alone(rule):
    text = (
        f"var p w x; model; p = p(-1) + x - 1; {rule}; x = 0.5*x(-1) + 0.5; end; initval; p = 3; w = 6; end;"
    )
    assert steady(text) == pytest.approx([3, 6, 1])


@quiet
def test_a_free_level_moves_off_an_impossible_zero():
    m, p = steady("var m p; model; m = m(-1); m/p = 2; end;")
    assert m == pytest.approx(2 * p) and p > 0


def test_a_limit_that_dynare_accepts_comes_with_a_warning():
    with pytest.warns(DsgeWarning, match=r"only within Dynare's tolerance(.|\n)*exp\(x\) = b"):
        assert steady("var x b; model; exp(x) = b; b = 0.5*b(-1); end;") == pytest.approx([-13, 0])


@pytest.mark.parametrize("equation", ["y^2 + 1 = x", "y = y(-1) + 1 + x", "log(-1 - y^2) = x"])
def test_no_steady_state_lists_the_unmet_equation(equation):
    with pytest.raises(SolutionError, match="no steady state was found") as caught:
        steady(f"var x y;\nmodel;\nx = 0.5*x(-1);\n{equation};\nend;")
    assert f"equation 2 (model, line 4): {equation};" in str(caught.value)


CLOSED = (
    "var x y; parameters a b; a = 2; model;\nx = a*b;\n[name='second'] y = 5;\nend;\nsteady_state_model;\n"
)


def test_a_closed_form_sets_parameters_in_order_and_leaves_the_rest_at_initval():
    spec = parse_mod(
        CLOSED + "old = a; a = 2*a; b = old + a; x = 1; t = x; x = 24*t; end; initval; y = 5; end;"
    )
    levels, parameters = find_steady_state(spec, spec.calibration.parameters)
    assert (list(levels), parameters) == ([24, 5], {"a": 4, "b": 6})


def test_a_wrong_closed_form_is_refused_unless_nocheck():
    text = CLOSED + "b = 1; x = 2; end;"
    with pytest.raises(SolutionError, match=r"-5  equation 2 \(model, line 3\): second\n.*no value to y"):
        steady(text)
    assert list(steady(text + "steady(nocheck);")) == [2, 0]
    assert is_checked(parse_mod(text))
    assert not is_checked(parse_mod(text + "options_.steadystate.nocheck = 1;\nsteady;"))


def test_an_undefined_closed_form_names_its_line():
    with pytest.raises(SolutionError, match="line 7: the steady state gives 'x' the value nan"):
        steady(CLOSED + "b = 1;\nx = log(-a);\ny = x;\nend;")


def test_checking_a_user_s_levels():
    spec = parse_mod(IN_LEVELS)
    check_steady_state(spec, spec.calibration.parameters, growth_levels())
    with pytest.raises(SolutionError, match="does not solve the model"):
        check_steady_state(spec, spec.calibration.parameters, growth_levels() * 1.01)
    with pytest.raises(SolutionError, match="'c' is nan"):
        check_steady_state(spec, spec.calibration.parameters, growth_levels() * np.nan)


def test_blocks_come_in_an_order_that_can_be_solved():
    spec = parse_mod("var a b c d; model; d = a*c; a + b = c; a*b = 1; c^3 = 27; end;")
    found = blocks(static_residuals(spec), [symbol("variable", name) for name in "abcd"])
    assert [(rows, sorted(columns)) for rows, columns in found] == [([3], [2]), ([1, 2], [0, 1]), ([0], [3])]


@pytest.mark.parametrize("left", ["2/(1 + x^y)", "exp(x)*y - exp(x)/3", "-log(y*x - x) + 1", "sqrt(y^x)"])
def test_an_isolated_formula_solves_its_equation(left):
    x, y = symbol("variable", "x"), symbol("variable", "y")
    residual = static_residuals(parse_mod(f"var x y; model; {left} = 0.7; y^2 = 9; end;"))[0]
    value = evaluate([isolate(residual, x)], {y: 3.0})[0]
    assert evaluate([residual], {x: value, y: 3.0})[0] == pytest.approx(0, abs=1e-14)


@quiet
@pytest.mark.parametrize("name", ["Collard_2001_example1", "NK_CW09_FF", "EAUS_NAWM08_rep"])
def test_public_models_reach_dynare_s_root(public, name):
    (reference,) = (each for each in figures("models") if each["file"].endswith(f"/{name}.mod"))
    spec = read_mod(public(reference["file"]))
    assert reference["steady_state"]
    levels = dict(
        zip(spec.all_variables, find_steady_state(spec, spec.calibration.parameters)[0], strict=True)
    )
    tolerance = max(1e-6, 1e3 * reference.get("residual", 0))
    for variable, level in reference["steady_state"].items():
        assert levels[variable] == pytest.approx(level, rel=tolerance, abs=tolerance)
