import math

import numpy as np
import pytest
from scipy import stats

from dsgejax.errors import DsgeWarning
from dsgejax.language.dynare import parse_mod
from dsgejax.language.expression import symbols
from dsgejax.model.steady.search import find_steady_state

AR = 0.5 ** np.arange(5)


def driven(equation, before="", after=""):
    return f"var x y; varexo e; {before} model; x = 0.5*x(-1) + e; {equation}; end; {after}"


def states(spec):
    return sum(leaf.shift < 0 for leaf in symbols(equation.residual for equation in spec.equations))


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("y = x(+3)", AR / 8),
        ("y = x(2)/2 - x(1)", AR / 8 - AR / 2),
        ("y = x(-3)", [0, 0, 0, 1, 0.5]),
        ("y = e(-2)", [0, 0, 1, 0, 0]),
        ("y = e(+1) + e(+2) + e", [1, 0, 0, 0, 0]),
        ("y = exp(x(+2) + x(-2))", AR / 4 + [0, 0, 1, 0.5, 0.25]),
        ("y = EXPECTATION(-2)(x)", [0, 0, 0.25, 0.125, 0.0625]),
        ("y = expectation(-1)(x(+1) + e)", [0, 0.25, 0.125, 0.0625, 0.03125]),
        ("y = diff(x)", [1, -0.5, -0.25, -0.125, -0.0625]),
        ("y = STEADY_STATE(exp(x) + 2) * x", 3 * AR),
        ("y - 2*x", 2 * AR),
        ("# k = 2*x; # m = k + x(+1); y = m", 2.5 * AR),
        ("[name='a; b', other] y = x /* c; */ + x % d;\n // f;\n", 2 * AR),
    ],
)
def test_responses_match_closed_forms(responses, equation, expected):
    np.testing.assert_allclose(responses(driven(equation))["y"], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("equation", "auxiliaries", "lagged"),
    [
        ("y = x(-4) + x(-2)", 3, 4),
        ("y = e(-2)", 2, 3),
        ("y = x(+3) + x(+2)", 2, 1),
        ("y = exp(x(+2) + 0.1*y)", 1, 2),
        ("y = 0; #unused = x(-5)", 0, 1),
    ],
)
def test_added_variables_and_states_are_dynare_s(equation, auxiliaries, lagged):
    spec = parse_mod(driven(equation))
    assert (len(spec.auxiliaries), states(spec)) == (auxiliaries, lagged)


def test_a_constant_variable_is_no_state():
    assert states(parse_mod("var x y; varexo e; model; x = 2; y = x(-1) + e; end;")) == 0


@pytest.mark.parametrize("position", ["before", "after"])
def test_predetermined_variables_are_dated_a_period_back(responses, position):
    text = driven("y(+1) = 0.5*y + e", **{position: "predetermined_variables y;"})
    np.testing.assert_allclose(responses(text)["y"], AR)


def test_a_declared_trend_gives_the_model_detrended_by_hand(responses):
    common = "varexo e; parameters s; s = 0.3; model; g = 1.02*exp(e);"
    trended = responses(
        "var g; trend_var(growth_factor=g) A; var(deflator=A) k;"
        f"{common} k = 0.9*k(-1) + s*A^0.6*k(-1)^0.4; end; initval; g = 1; k = 4; end;"
    )
    by_hand = responses(
        f"var g k; {common} k = 0.9*k(-1)/g + s*(k(-1)/g)^0.4; end; initval; g = 1; k = 4; end;"
    )
    assert trended["k"][0] < -1
    np.testing.assert_allclose(trended["k"], by_hand["k"])


def test_a_static_equation_sets_the_level_of_a_random_walk():
    spec = parse_mod(driven("[static] y = 3; [dynamic] y = y(-1) + x"))
    assert find_steady_state(spec, {})[0] == pytest.approx([0, 3])


def test_a_deterministic_shock_is_a_constant():
    spec = parse_mod(driven("y = x + d(+1)", "varexo_det d;", "initval; d = 4; end;"))
    assert spec.shocks == ("e",)
    assert find_steady_state(spec, spec.calibration.parameters)[0] == pytest.approx([0, 4])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-b^2", -4),
        ("b^-b*3", 0.75),
        ("1 - -b", 3),
        ("8/b/b", 2),
        ("1d-2 + .5E1 + 1.", 6.01),
        ("LOG(b) + ln(b) + log10(100)", 2 * math.log(2) + 2),
        ("(b > 1) + (b >= 3) + (b == 2) + (b != 2) + (b <= 2) + (b < 2)", 3),
        ("max(b, 3) * min(b, 3) * sign(-b) * abs(-b)", -12),
        ("normcdf(1, 0.5, b) + normpdf(1, 0.5, b)", stats.norm(0.5, 2).cdf(1) + stats.norm(0.5, 2).pdf(1)),
        ("logncdf(3, 0.5, b)", stats.lognorm(2, scale=math.exp(0.5)).cdf(3)),
        ("norminv(0.9) + atan(b)", stats.norm.ppf(0.9) + math.atan(2)),
    ],
)
def test_formulas(load, formula, expected):
    assert load(f"a = {formula};").calibration.parameters["a"] == pytest.approx(expected, rel=1e-14)


def test_labels_tags_and_awkward_names():
    spec = parse_mod(
        "VAR lambda $\\lambda\\%$ (long_name='rate; in %'), Lambda, in; VAREXO e; parameters periods;"
        "periods = 2; MODEL(LINEAR); [name='first'] lambda = e; Lambda = periods*in; in = e; END;"
    )
    assert spec.variables == ("lambda", "Lambda", "in")
    assert spec.labels == {"lambda": "rate; in %"}
    assert (spec.linear, spec.equations[0].name, spec.calibration.parameters["periods"]) == (True, "first", 2)


def test_an_unused_variable_is_left_out_with_a_warning():
    with pytest.warns(DsgeWarning, match="no equation uses spare"):
        spec = parse_mod(driven("y = x", "var spare;", "steady_state_model; spare = 0; y = spare; end;"))
    assert (spec.variables, [line.target.name for line in spec.steady_state_model]) == (("x", "y"), ["y"])
