"""`.do` files: what they mean, however they are typed, and what is refused."""

import numpy as np
import pytest
from scipy import stats

import dsgejax
from dsgejax import DsgeWarning, InputError
from dsgejax.inference.priors.joint import Priors
from dsgejax.language.constraints import restrict
from dsgejax.language.expression import evaluate, symbol
from dsgejax.language.formulas import by_label, labelled
from dsgejax.language.stata import is_do_file, parse_do
from dsgejax.language.stata.formulas import of_parameters, read_constraint
from dsgejax.language.stata.scanner import Span
from dsgejax.model.loading import model_from_text

AR = "dsge (y = {a}*u) (F.u = {rho}*u, state)"
NK = """dsge (p = {beta}*F.p + {kappa}*x) (x = F.x - (r - F.p - g), unobserved) ///
     (r = (1/{beta})*p + u) (F.u = {rhou}*u, state) (F.g = {rhog}*g, state)"""
GROWTH = """dsgenl (1 = {beta}*(c/F.c)*F.r) (y = z*k^{alpha}) (r = {alpha}*y/k) (F.k = y - c) ///
    (ln(F.z) = {rho}*ln(z)), observed(y) unobserved(c r) exostate(z) endostate(k) ///
    from(beta=0.95 alpha=0.3 rho=0.8 sd(e.z)=0.5)"""


def responses(text, periods=6):
    """By shock and variable, from the host's solver."""
    model = model_from_text(text)
    model.require_solution()
    path = [model.qz_rule.impact * np.sqrt(np.diagonal(model.calibrated[0].shock_covariance))]
    for _ in range(periods - 1):
        path.append(model.qz_rule.policy @ path[-1][list(model.dynamics.timing.states)])
    return {
        (shock, name): np.array(path)[:, i, j]
        for i, name in enumerate(model.variables)
        for j, shock in enumerate(model.shocks)
    }


def test_names_and_default_starting_values_are_statas():
    model = model_from_text(NK)
    assert (model.observables, model.shocks) == (("p", "r"), ("e.u", "e.g"))
    starts = [("beta", 0.21), ("kappa", 0.22), ("rhou", 0.23), ("rhog", 0.24), ("sd(e.u)", 1), ("sd(e.g)", 1)]
    assert list(model.parameters.items()) == starts


def test_dsgenl_is_linearised_in_logs_with_capital_dated_as_in_stata():
    """With full depreciation k' = αβ z k^α, so in logs k' = y = z + αk."""
    paths = responses(GROWTH)
    z, k, y = (paths["e.z", name] for name in "zky")
    assert z == pytest.approx(0.5 * 0.8 ** np.arange(6))
    assert k == pytest.approx([0, *y[:-1]], abs=1e-12)
    assert y == pytest.approx(z + 0.3 * k)
    model = model_from_text(GROWTH)
    assert model.calibrated[0].steady_state[model.variables.index("k")] == pytest.approx(0.285 ** (1 / 0.7))


def test_linearapprox_gives_deviations_in_levels():
    output = 0.285 ** (0.3 / 0.7)
    assert responses(GROWTH + " linearapprox")["e.z", "y"] == pytest.approx(
        output * responses(GROWTH)["e.z", "y"]
    )


@pytest.mark.parametrize(
    ("direct", "by_hand"),
    [
        (
            "(y = .5*L.y + u) (F.u = .7*u, state)",
            "(y = .5*ly + u) (F.ly = y, state noshock) (F.u = .7*u, state)",
        ),
        (
            "(y = u) (F.u = .5*u + .3*L.u, state)",
            "(y = u) (F.u = .5*u + .3*lu, state) (F.lu = u, state noshock)",
        ),
        (
            "(y = .5*F2.y + u) (F.u = .7*u, state)",
            "(y = .5*F.fy + u) (fy = F.y, unobserved) (F.u = .7*u, state)",
        ),
        ("(y = FF.u + F3.u) (F.u = .5*u, state)", "(y = .375*u) (F.u = .5*u, state)"),
        (
            "(y = LD.u) (F.u = , state)",
            "(y = a - b) (F.u = , state) (F.a = u, state noshock) (F.b = a, state noshock)",
        ),
        ("(y = .5*E(f.y) + F.(u + u)) (F.u = .5*u, state)", "(.75*y = u) (F.u = .5*u, state)"),
    ],
)
def test_lags_and_long_leads_equal_their_rewriting_by_hand(direct, by_hand):
    expected = responses(f"dsge {by_hand}")["e.u", "y"]
    assert np.abs(expected).max() > 0.1
    assert responses(f"dsge {direct}")["e.u", "y"] == pytest.approx(expected, abs=1e-12)


def test_a_lag_in_dsgenl_is_in_logs_too():
    text = "dsgenl (y = 2*L2.y^0.5*z) (ln(F.z) = 0), observed(y) exostate(z)"
    assert responses(text)["e.z", "y"] == pytest.approx([1, 0, 0.5, 0, 0.25, 0], abs=1e-10)


@pytest.mark.parametrize(
    "text",
    [
        '* a comment with ( and "\n// another\nversion 17\nclear all\nset more off\n' + AR + " // more",
        "dsge (y = {a}*u) /// why\r\n  (F.u = {rho}*u, state), nolog\r\n",
        "/* old /* nested */\n dsge (x = z) */ dsge (y = {a}*u) /*\n*/ (F.u = {rho}*u, state)",
        "* a comment that goes on ///\n regress y x\n" + AR,
        "#delimit ;\n* a comment;\ndsge (y = {a}*u) // \n(F.u = {rho}*u, state);\n#delimit cr\nestat policy",
        ". dsge (y = {a}*u) ///\n> (F.u = {rho}*u, state)\n. estat stable\n.",
        "quietly: dsge(y={ a }*u)(f.u={rho}*u,state),nolog difficult\nexit\nanything else",
        "\ufeff* 新凯恩斯\ndsge\t(y\u00a0= {a=0.21}*u) (F1.u = {rho}*u, state), from(/rho = .22, a=2.1e-1)",
    ],
)
def test_every_way_of_typing_gives_the_same_model(text):
    (spec,), (plain,) = parse_do(text), parse_do(AR)
    assert [each.residual for each in spec.equations] == [each.residual for each in plain.equations]
    assert spec.calibration.parameters == plain.calibration.parameters
    assert is_do_file(spec.text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 64),
        ("2^-1*4", 2),
        ("1-2-3", -4),
        ("8/4/2", 1),
        ("log10(1e3)*invlogit(0)", 1.5),
    ],
)
def test_arithmetic_is_statas(text, value):
    assert evaluate([of_parameters(Span.of(text, "test"), ())], {}) == pytest.approx([value])


def test_the_last_model_is_meant_unless_another_is_named(do_file):
    path = do_file(f"{AR}\nestimates store small\nestat policy\n{NK}\nestat stable\n")
    with pytest.warns(DsgeWarning, match="line 4.*last of 2"):
        assert dsgejax.load_model(path).observables == ("p", "r")
    for choice in ("1", "small"):
        spec = dsgejax.load_model(f"{path}:{choice}").spec
        assert [command.name for command in spec.commands] == [
            "estimation",
            "estimates store",
            "estat policy",
        ]
        assert model_from_text(spec.text).observables == ("y",)
    with pytest.raises(InputError, match="Choose from 1, 2, small"):
        dsgejax.load_model(f"{path}:3")


def test_a_dynare_text_that_mentions_dsge_is_still_dynares():
    text = "// dsge (Stata) has it too\nvar y; varexo e;\nmodel; y = e; end;"
    assert model_from_text(text).shocks == ("e",)


def test_what_only_shows_or_logs_is_skipped_with_one_notice(tmp_path):
    (tmp_path / "raw").mkdir()
    text = f"""capture log close
        cd "C:\\Users\\me"
        cd raw
        use d, clear
        su y, detail
        gen t = quarterly(date, "YQ")
        gen y = D.x
        di "a ( b"
        set seed 17
        {AR}
        estat ic
        estat policy
        graph export irf.png, replace"""
    with pytest.warns(DsgeWarning, match="line 1: .*: log, cd, su, di, set, graph$") as notices:
        (spec,) = parse_do(text, path=tmp_path / "m.do")
    assert len(notices) == 1
    assert [each.name for each in spec.commands] == ["estimation", "estat ic", "estat policy"]


def test_a_labelled_formula_may_stand_in_brackets():
    label, formula = labelled("(ratio: {a}/(1 + b))", ["a", "b"])
    assert (label, formula) == ("ratio", of_parameters(Span.of("a/(1 + b)", "test"), ["a", "b"]))


def test_commands_after_a_model_are_kept_parsed():
    (spec,) = parse_do(f"""irf set nk.irf
        bayes, prior({{a rho}}, beta(2, 2)) rseed(17) mcmcsize(500) dots: {AR}
        bayes, saving(run, replace)
        bayesstats summary (1/{{rho}}) (half: {{a}}/2) {{a rho}}, clevel(90)
        bayesgraph kdensity {{a}}, lp(solid) addplot(function p = betaden(3,7, x), legend(on label(1 "a)")))
        bayesirf graph irf, impulse(u) response(y u) byopts(yrescale)
        irf cr mod, step(20) replace
        nlcom 1/_b[rho]
        predict yhat, xb
        forecast solve, prefix(d_) begin(tq(2017q1))""")
    first, *others = spec.commands
    assert (first.options["rseed"], first.options["mcmcsize"]) == (17, 500)
    assert [(each.name, each.arguments) for each in others] == [
        ("bayes", ()),
        ("bayesstats summary", ("1/{rho}", "half: {a}/2", "a", "rho")),
        ("bayesgraph kdensity", ("a",)),
        ("bayesirf graph", ("irf",)),
        ("irf create", ("mod",)),
        ("nlcom", ("1/_b[rho]",)),
        ("predict", ("yhat",)),
        ("forecast solve", ()),
    ]
    assert others[3].options == {"impulse": ("u",), "response": ("y", "u"), "byopts": "yrescale"}
    assert (others[1].options, others[4].options) == ({"clevel": 90}, {"replace": True, "step": 20})


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ("beta(95, 5)", stats.beta(95, 5)),
        ("beta(5, 3, -1, 1)", stats.beta(5, 3, -1, 2)),
        ("normal(-0.5, 2^2)", stats.norm(-0.5, 2)),
        ("uniform(-1, 3)", stats.uniform(-1, 4)),
        ("gamma(2, 3)", stats.gamma(2, scale=3)),
        ("igamma(5, 3)", stats.invgamma(5, scale=3)),
        ("igamma(1.5, 0.2)", stats.invgamma(1.5, scale=0.2)),
        ("exponential(4)", stats.expon(scale=4)),
        ("chi2(3)", stats.chi2(3)),
    ],
)
def test_priors_have_statas_parametrisations_and_default(prior, expected):
    (spec,) = parse_do(f"bayes, prior({{a}}, {prior}): dsge (y = {{a}}*u) (F.u = , state)")
    assert spec.calibration.parameters == pytest.approx({"a": expected.mean(), "sd(e.u)": 1})
    priors = Priors(spec.estimated)
    total = expected.logpdf(0.9) + stats.invgamma(0.01, scale=0.01).logpdf(2.0)
    assert priors.log_density(np.array([0.9, 2.0])) == pytest.approx(total, rel=1e-10)
    assert priors.scatter(np.random.default_rng(0), np.array([0.9, 1.0]), 50)[:, 1].max() < 100


def test_constraints_settle_the_starting_values():
    lines = "constraint 1 _b[beta]=0.96\nconstraint define 2 [/structural]rhou = 2*_b[/structural:rhog]\n"
    parameters = model_from_text(f"{lines}{NK}, constraints(1/2) from(rhou=0.8)").parameters
    assert [parameters[name] for name in ("beta", "rhou", "rhog")] == pytest.approx([0.96, 0.8, 0.4])
    (spec,) = parse_do(f"constraint 1 _b[a] = 2\nbayes, prior({{rho}}, beta(2, 2)): {AR}, constraint(1)")
    assert ([each.name for each in spec.estimated], spec.calibration.parameters["a"]) == (
        ["rho", "sd(e.u)"],
        2,
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_restriction_spans_just_the_solutions_of_its_constraints(seed):
    rng, names = np.random.default_rng(seed), list("abcde")
    weights = rng.integers(1, 4, (3, 5)) * np.triu(rng.choice([-1, 1], (3, 5)))[:, rng.permutation(5)]
    weights = np.vstack([weights, weights[0] - 2 * weights[1]])  # one that says nothing new
    values = weights @ rng.integers(-5, 5, 5)
    texts = [
        " + ".join(map("{}*{}".format, row, names)) + f" = {x}"
        for row, x in zip(weights, values, strict=True)
    ]
    restriction = restrict(names, [read_constraint(Span.of(text, "test"), names) for text in texts], {})
    theta = restriction.complete(free := rng.normal(size=2))
    assert weights @ theta == pytest.approx(values)
    assert theta[restriction.free] == pytest.approx(free)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (f"use a\nregress y x\n{AR}", 2, "'regress' is not supported"),
        (f"{AR}\nshell ls", 2, "'shell' is not supported"),
        ("dsge1 (y = u)", 1, "Did you mean 'dsge"),
        ("dsge (y = u)\n(F.u = , state)", 1, "'u' is no variable"),
        ("dsge (y = u) ///\n(F.u = {r}*u, state", 2, "not closed"),
        (f"\n{AR} /* open", 2, "comment is not closed"),
        (f"{AR}, ///\n iterations(0)", 2, "'iterations' is not supported"),
        (f"{AR}, from", 1, "needs a value"),
        (f"{AR}, from(roh=1)", 1, "Did you mean 'rho'"),
        (f"{AR}, from(b0)", 1, "names with their values"),
        (f"{AR}, from(rho=nan)", 1, "expected a number"),
        (f"{AR}, vce(bootstrap)", 1, "not supported"),
        (f"{AR}, constraint(3)", 1, "no constraint 3"),
        (f"constraint 1 _b[a]*_b[rho] = 1\n{AR}, constraint(1)", 1, "not linear"),
        (f"constraint 1 _b[a]=1\nconstraint 2 2*_b[a]=1\n{AR}, constraints(1 2)", 2, "contradicts"),
        (f"constraint 1 _b[a]=1\nconstraint drop 1\n{AR}, constraints(1)", 3, "no constraint 1"),
        (f"{AR} if year = 1980", 1, "written with =="),
        (f"{AR} if tin(1955q5,)", 1, "not a date"),
        ("dsge (y = u) ///\n (F.u = {r}*u^2, state)", 2, "not linear in 'u'"),
        ("dsge (y = {c} + u) (F.u = , state)", 1, "term without a variable"),
        ("dsge (y = u) (u = .5*u, state)", 1, "left side must hold"),
        ("dsge (y = u) (F.u = .5*u)", 1, "left side must hold"),
        ("dsge (y = u, noshock) (F.u = , state)", 1, "only a state's"),
        ("dsge (y = u) (y = 2*u) (F.u = , state)", 1, "already has its equation"),
        ("dsge (y = u) (F.u = .5*u, state noshock)", 1, "no shock"),
        ("dsge (y = `b*u) (F.u = , state)", 1, "A macro is written"),
        ("dsge (y = {b}(u)) (F.u = , state)", 1, "syntax error"),
        ("dsge (y = u +) (F.u = , state)", 1, "ends too soon"),
        ("dsge (y = {a b}*u) (F.u = , state)", 1, "not a parameter's name"),
        ("dsge (y = L99999.u) (F.u = , state)", 1, "1000 periods"),
        ("dsgenl (y = z) (ln(z) = 0), observed(y) exostate(z)", 1, "no equation holds F.z"),
        ("dsgenl (y = z), observed(y) exostate(z)", 1, "1 equations for 2 variables"),
        ("dsgenl (y = eval(z)) (F.z = 1), observed(y) exostate(z)", 1, "no function 'eval'"),
        (f"bayes, prior({{a}}, beta(2, 2)): ///\n{AR}", 2, "no prior for rho"),
        (f"bayes, prior({{a rho}}, beta(0, 2)): {AR}", 1, "must be a positive"),
        (f"bayes, prior({{a rho}}, beta(2)): {AR}", 1, "wrong number"),
        (f"bayes, prior({{a rho}}, uniform(2, 1)): {AR}", 1, "lower end"),
        (f"bayes, prior({{a rho}}, wishart(2)): {AR}", 1, "'wishart' is not supported"),
        (f"bayes, prior({{a rho a}}, beta(2, 2)): {AR}", 1, "already has a prior"),
        (f"constraint 1 _b[a]=_b[rho]\nbayes, prior({{a rho}}, beta(2, 2)): {AR}, const(1)", 1, "only fix"),
        ("bayes: regress y x", 1, "after bayes: comes dsge"),
        (f"estat policy\n{AR}", 1, "needs a dsge"),
        (f"{AR}\nestat gof", 2, "'estat gof' is not supported"),
        (f"{AR}\nbayesstats ess", 2, "bayes prefix"),
        (f"{AR}\nirf graph irf, impulse(y)", 2, "no state with a shock"),
        (f"{AR}\nnlcom 1/_b[psi]", 2, "no parameter 'psi'"),
        (f"gen y = x if x >\n{AR}", 1, "ends too soon"),
        (f"keep x if tin(1970q1,)\n{AR}", 1, "either variables, or if"),
        ("dsge (y = z)\n(F.z = {rho}*z, state)", 1, "end this one with ///"),
        (f'use "https://example.org/a.dta"\n{AR}', 1, "never downloaded"),
    ],
)
def test_anything_else_is_refused_with_its_line(text, line, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_do(text)
    assert refusal.value.place.line == line


def test_damaged_text_is_read_or_refused_but_never_crashes():
    rng = np.random.default_rng(0)
    whole = f"""use "a b", clear\ngen p = 4*D.x\nconstraint 1 _b[beta]=0.96\n{GROWTH}
        irf graph irf, i(z) by(a)
        bayes, prior({{beta kappa rhou rhog}}, beta(2, 2)): {NK} if tin(1955q1,), constraints(1) from(rhou=.5)
        bayesstats summary (a: 1/{{kappa}}) {{rhou}}"""
    refused = 0
    for _ in range(600):
        at = rng.integers(len(whole))
        text = (
            whole[:at]
            + rng.choice([*'(){}[],=:"/*.\n 0-', "", "", "F.", "()"])
            + whole[at + rng.integers(6) :]
        )
        try:
            parse_do(text)
        except InputError as error:
            refused += error.place is not None
    assert refused > 400


def test_formulas_with_one_label_are_all_kept():
    found = by_label(["r: a", "r: 2*a", "r: a", "(r: 3*a)"], ["a"])
    values = evaluate(found.values(), {symbol("parameter", "a"): 5.0})
    assert dict(zip(found, values, strict=True)) == {"r": 5, "r (2)": 10, "r (3)": 15}
