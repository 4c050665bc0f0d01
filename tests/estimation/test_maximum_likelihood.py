"""Maximum likelihood and what follows from it, against statsmodels and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.statespace.sarimax import SARIMAX

import dsgejax
from dsgejax import DsgeWarning, InputError
from dsgejax.analysis import delta_method, predictions
from dsgejax.estimation.maximum_likelihood import maximize_likelihood
from dsgejax.model.loading import model_from_text
from dsgejax.model.stability import stability

SERIES = 3 + signal.lfilter([1], [1, -0.9, 0.3], np.random.default_rng(1).standard_t(5, 120))
DATA = pd.DataFrame({"y": SERIES}, pd.period_range("1990Q1", periods=120, freq="Q", name="date"))
PEER = SARIMAX(SERIES - SERIES.mean(), order=(2, 0, 0))
AR2 = "dsge (y = u) (F.u = {a}*u + {b}*L.u, state) (pv = 0.5*F.pv + y, unobserved)"
UNSTABLE = """dsge (p = (1/{gamma})*F.p + {kappa}*y) (y = F.y - (r - F.p - z), unobserved) ///
    (r = {gamma}*p + u) (F.u = {rho_u}*u, state) (F.z = {rho_z1}*z + {rho_z2}*Lz, state) ///
    (F.Lz = z, state noshock)"""
TWO_SERIES = pd.DataFrame({"p": SERIES, "r": SERIES[::-1]})


def peer_fit(complete, start):
    """The estimates, inverse information and scores of statsmodels' AR(2), in the given parameters."""

    def by_row(x):
        a, b, sd = complete(x)
        return PEER.loglikeobs(np.array([a, b, sd**2]))

    tight = {"xatol": 1e-9, "fatol": 1e-12}
    best = optimize.minimize(lambda x: -by_row(x).sum(), start, method="Nelder-Mead", options=tight).x
    covariance = np.linalg.inv(-approx_hess3(best, lambda x: by_row(x).sum()))
    return best, covariance, approx_fprime(best, by_row, centered=True), by_row(best).sum()


@pytest.fixture(scope="module")
def fit():
    with pytest.warns(DsgeWarning, match="(?s)starts from a = .*no stable solution"):
        posterior = dsgejax.Posterior(model_from_text(f"{AR2}, from(a=1.5) level(90)"), DATA)
        return maximize_likelihood(posterior, starts=2)


def test_estimates_and_errors_from_an_unstable_start(fit):
    best, covariance, _, value = peer_fit(lambda x: x, [0.5, 0, 1])
    table, se = fit.parameters, np.sqrt(np.diagonal(covariance))
    assert fit.log_likelihood == pytest.approx(value, abs=1e-8)
    assert fit.theta == pytest.approx(best, abs=1e-6)
    assert fit.covariance == pytest.approx(covariance, abs=1e-7)
    assert table["upper"].to_numpy() == pytest.approx(best + stats.norm.ppf(0.95) * se, abs=1e-5)
    assert table.loc["b", "p"] == pytest.approx(2 * stats.norm.sf(abs(best[1] / se[1])), rel=1e-3)


def test_every_table_has_the_delta_method_errors_of_its_closed_form(fit):
    def check(row, formula):
        slope = approx_fprime(fit.theta, lambda x: formula(*x), centered=True)
        expected = formula(*fit.theta), np.sqrt(slope @ fit.covariance @ slope)
        assert (row["estimate"], row["se"]) == pytest.approx(expected, rel=1e-6)

    policy, transition = delta_method.policy_matrix(fit), delta_method.transition_matrix(fit)
    check(policy.loc["pv", "u"], lambda a, b, sd: 1 / (1 - a / 2 - b / 4))
    check(policy.loc["pv", "L.u"], lambda a, b, sd: b / 2 / (1 - a / 2 - b / 4))
    check(transition.loc["F.u", "L.u"], lambda a, b, sd: b)
    check(delta_method.responses(fit, 4).loc["e.u", "y", 2], lambda a, b, sd: sd * (a * a + b))
    formulas = delta_method.expressions(fit, ["long: 1/(1 - a - {b})", "sd(e.u)^2"])
    check(formulas.loc["long"], lambda a, b, sd: 1 / (1 - a - b))
    check(formulas.loc["sd(e.u)^2"], lambda a, b, sd: sd**2)
    identity = transition.loc["F.L.u"]
    assert identity["estimate"].to_dict() == pytest.approx({"u": 1, "L.u": 0})
    assert identity["se"].isna().all()


def test_predictions_and_forecasts_are_those_of_statsmodels(fit):
    peer = PEER.filter([*fit.theta[:2], fit.theta[2] ** 2]).get_prediction(end=123)
    ours = pd.concat([predictions.predictions(fit).loc["y"], predictions.forecasts(fit, 4).loc["y"]])
    assert ours["estimate"].to_numpy() == pytest.approx(peer.predicted_mean + SERIES.mean())
    assert ours[["lower", "upper"]].to_numpy() == pytest.approx(peer.conf_int(alpha=0.1) + SERIES.mean())
    assert str(ours.index[-1]) == "2020Q4"


@pytest.mark.slow
def test_a_mod_file_under_constraints_with_robust_errors(cli, do_file, tmp_path):
    """Its priors must not count, and its steady state moves with the parameters."""
    DATA.to_csv(tmp_path / "d.csv")
    path = do_file(
        """var y; varexo e; parameters a b c;
        model(linear); y = c + a*y(-1) + b*y(-2) + e; end;
        estimated_params; a, normal_pdf, 0.5, 0.01; b, 0.1; c, 1; stderr e, 1; end;
        varobs y; estimation(datafile=d, prefilter=1);""",
        "m.mod",
    )
    flags = "--ml --robust --constraint a+2*b=0.2 --constraint c=2 --starts 2 --json"
    answer = cli(
        "mode",
        path,
        *flags.split(),
        *["--show", "policy", "--show", "steady", "--irf", "2", "--forecast", "1"],
    ).json
    (a, sd), bread, scores, value = peer_fit(lambda x: (x[0], 0.1 - x[0] / 2, x[1]), [0.5, 1])
    se = np.sqrt(np.diagonal(bread @ scores.T @ scores @ bread) * 120 / 119)
    table = pd.DataFrame(answer["parameters"]).T.astype(float).loc[["a", "b", "stderr e"]]
    assert answer["log_likelihood"] == pytest.approx(value, abs=1e-8)
    assert table["estimate"].tolist() == pytest.approx([a, 0.1 - a / 2, sd], abs=1e-6)
    assert table["se"].tolist() == pytest.approx([se[0], se[0] / 2, se[1]], rel=1e-4)
    assert (answer["parameters"]["c"]["estimate"], answer["parameters"]["c"]["se"]) == (2, None)
    assert list(answer["policy"]["y"]) == ["y(-1)", "y(-2)", "e"]
    level = answer["steady_state"]["y"]
    assert (level["estimate"], level["se"]) == pytest.approx(
        (2 / (0.9 - a / 2), se[0] / (0.9 - a / 2) ** 2), 1e-4
    )
    assert answer["irf"]["e"]["y"]["estimate"] == pytest.approx([sd, a * sd], rel=1e-5)
    assert answer["forecast"]["y"]["period"] == ["2020Q1"]


def test_solve_reports_the_starting_values_with_the_files_own_tables(cli, do_file, tmp_path):
    DATA.to_csv(tmp_path / "d.csv")
    lines = (
        f"use d\nconstraint 1 _b[b] = 0\n{AR2}, solve from(a=.5) constraint(1)\nestat policy\nnlcom 1/_b[a]"
    )
    outcome = cli("mode", do_file(lines))
    assert f"Log likelihood = {PEER.loglike(np.array([0.5, 0, 1])):.8g}" in outcome.out
    rows = [line.split()[:4] for line in outcome.out.splitlines()]
    assert ["pv", "u", "1.333333", "."] in rows
    assert ["1/_b[a]", "2", ".", "."] in rows


def test_wangs_unstable_model_has_its_six_printed_eigenvalues(cli, do_file):
    roots, states, saddle_path = stability(model_from_text(UNSTABLE))
    assert roots["real"].tolist() == pytest.approx([0.21, 0.23, -0.3942, 0.6342, 1.0462, np.inf], abs=5e-5)
    assert (roots["stable"].sum(), states, saddle_path) == (4, 3, False)
    outcome = cli("solve", do_file(UNSTABLE))
    assert outcome.status == 3
    assert "needs 3 stable and 3 unstable" in outcome.out
    assert "not saddle-path stable" in outcome.err
    assert stability(model_from_text(f"{UNSTABLE}, from(gamma = 1.2)")).saddle_path


@pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")
def test_a_passive_rule_is_left_by_moving_its_coefficient_alone():
    posterior = dsgejax.Posterior(model_from_text(UNSTABLE), TWO_SERIES)
    assert posterior.solvable[0] > 1
    assert posterior.solvable[1:] == pytest.approx(posterior.initial[1:])
    both = dsgejax.Posterior(model_from_text(f"{UNSTABLE}, from(rho_u=1.3 rho_z1=2)"), TWO_SERIES)
    assert stability(both.likelihood.model).saddle_path
    with pytest.raises(dsgejax.SolutionError, match="stable eigenvalues: 4"):
        dsgejax.Posterior(model_from_text(f"constraint 1 gamma = .5\n{UNSTABLE}, const(1)"), TWO_SERIES)


def test_an_unidentified_model_is_an_error_before_any_search(cli, do_file, tmp_path):
    DATA.to_csv(tmp_path / "d.csv")
    outcome = cli("mode", do_file("use d\ndsge (y = {a}*u) (F.u = {rho}*u, state)"), "--ml")
    assert (outcome.status, outcome.out) == (3, "")
    assert "a, sd(e.u) move together" in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": ["a*b = 1"]}, "not linear"),
        ({"constraints": ["c = 1"]}, "no parameter 'c'"),
        ({"constraints": ["a"]}, "is an equation"),
        ({"constraints": ["sd(e.u) = -1"]}, "outside its bounds"),
        ({"level": 0.95}, "percentage"),
    ],
)
def test_bad_options_are_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        maximize_likelihood(fit.posterior, **options)
