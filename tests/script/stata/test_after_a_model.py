"""Options of the model, tests, covariances and predictions, against closed forms and statsmodels."""

import contextlib
import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import dsgejax
from dsgejax import DsgeWarning
from dsgejax.analysis.predictions import forecasts
from dsgejax.cli.app import main
from dsgejax.estimation.stored import rebuild_posterior
from dsgejax.language.stata import parse_do
from dsgejax.model.loading import model_from_text

AR = "dsge (y = z) (F.z = {rho}*z, state)"
AR2 = "dsge (y = z) (x = 2*z + L.z, unobserved) (F.z = {a}*z + {b}*L.z, state)"
Y = np.zeros(90)
for t, shock in enumerate(np.random.default_rng(2).normal(size=90)):
    Y[t] = 0.6 * Y[t - 1] + 0.2 * Y[t - 2] + shock
Y += 3
TABLE = pd.DataFrame({"y": Y}, pd.period_range("2000Q1", periods=90, freq="Q", name="date"))
FILE = f"""use d.csv
    {AR2}, iterate(200) post nolog idtol(1e-8) cformat(%9.3f)
    est store full
    estat ic
    estat vce
    estat covariance y x, addcov(L.y L2.y)
    test a b
    test _b[a] = 0.5
    test [/structural]b = 0.1, accumulate
    test (a = b) (2*a = 2*b)
    testnl _b[a]*_b[b] = 0.1
    lincom a + 2*_b[b] - 1, level(90)
    test nothing
    predict p, dynamic(tq(2021q3))
    predict s if e(sample), states smethod(filter)
    nlcom (total: _b[a] + _b[b]) (_b[a]), post
    test total = 1
    lincom total - _b[_nl_2]
    estat covariance y, post
    test _b[y:var(y)] = 1
    estimates restore full
    test b
    constraint 1 _b[b] = 0
    {AR2}, constraints(1)
    lrtest full
    estimates stats full .
    test b = 1"""


def run(folder, text, *arguments):
    TABLE.to_csv(folder / "d.csv")
    (folder / "m.do").write_text(text)
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([arguments[0], str(folder / "m.do"), *arguments[1:], "--json"])
    return json.loads(out.getvalue())


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("after")
    commands = run(folder, FILE, "run", "--out", str(folder / "out"))["commands"]
    found = {each["line"]: each["error"] or each["results"] for each in commands}
    return found | {"page": (folder / "out/report.html").read_text()}


@pytest.fixture(scope="module")
def peer():
    return SARIMAX(Y - Y.mean(), order=(2, 0, 0)).fit(disp=False, cov_type="approx", pgtol=1e-10, factr=10)


def test_criteria_and_the_likelihood_ratio_are_statsmodels(ran, peer):
    small = SARIMAX(Y - Y.mean(), order=(1, 0, 0)).fit(disp=False)
    expected = {"N": 90, "log_likelihood": peer.llf, "df": 3, "aic": peer.aic, "bic": peer.bic}
    assert ran[4]["information_criteria"]["."] == pytest.approx(expected)
    both = ran[26]["information_criteria"]
    assert (both["full"]["bic"], both["."]["bic"]) == pytest.approx((peer.bic, small.bic))
    ratio = 2 * (peer.llf - small.llf)
    assert [ran[25]["test"][key] for key in ("chi2", "df", "p")] == pytest.approx(
        [ratio, 1, stats.chi2.sf(ratio, 1)], rel=1e-4
    )


@pytest.mark.parametrize(
    ("line", "rows", "values"),
    [
        (7, [[1, 0, 0], [0, 1, 0]], [0, 0]),
        (8, [[1, 0, 0]], [0.5]),
        (9, [[1, 0, 0], [0, 1, 0]], [0.5, 0.1]),
        (10, [[1, -1, 0]], [0]),
        (17, [[1, 1, 0]], [1]),
        (22, [[0, 1, 0]], [0]),
    ],
)
def test_wald_tests_are_statsmodels(ran, peer, line, rows, values):
    expected, found = peer.wald_test((np.array(rows), values), scalar=True), ran[line]["test"]
    assert (found["chi2"], found["df"]) == pytest.approx((expected.statistic, len(rows)), rel=1e-3)
    assert found["p"] == pytest.approx(stats.chi2.sf(found["chi2"], len(rows)))


def test_combinations_and_nonlinear_tests(ran, peer):
    (a, b, _), covariance = peer.params, peer.cov_params()[:2, :2]
    assert ran[5]["vce"]["a"]["b"] == pytest.approx(covariance[0, 1], rel=1e-3)
    assert ran[11]["test"]["chi2"] == pytest.approx(
        (a * b - 0.1) ** 2 / ([b, a] @ covariance @ [b, a]), rel=2e-3
    )
    (row,), error = ran[12]["expressions"].values(), np.sqrt([1, 2] @ covariance @ [1, 2])
    assert (row["se"], row["upper"]) == pytest.approx((error, a + 2 * b - 1 + 1.644854 * error), rel=1e-3)
    (row,) = ran[18]["expressions"].values()
    assert (row["estimate"], row["se"]) == pytest.approx((b, np.sqrt(covariance[1, 1])), rel=1e-3)
    assert "no parameter 'nothing'" in ran[13] and "contradicts the constraints" in ran[27]
    assert all(title in ran["page"] for title in ("Wald test", "Information criteria", "cov(y,L2.y)"))


def test_covariances_are_those_of_yule_and_walker(ran):
    def moments(a, b, sd):
        zero = (1 - b) * sd**2 / ((1 + b) * ((1 - b) ** 2 - a**2))
        one = a * zero / (1 - b)
        return np.array([zero, 2 * zero + one, one, a * one + b * zero, 5 * zero + 4 * one, 2 * one + zero])

    theta = np.array([row["estimate"] for row in ran[2]["parameters"].values()])
    slopes = np.array([(moments(*theta + h) - moments(*theta - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    errors = np.sqrt(np.diagonal(slopes.T @ pd.DataFrame(ran[5]["vce"]).to_numpy() @ slopes))
    table = ran[6]["covariance"]["y"] | ran[6]["covariance"]["x"]
    names = ["var(y)", "cov(y,x)", "cov(y,L.y)", "cov(y,L2.y)", "var(x)", "cov(x,L.y)"]
    assert list(table) == [*names, "cov(x,L2.y)"]
    assert [table[name]["estimate"] for name in names] == pytest.approx(moments(*theta))
    assert [table[name]["se"] for name in names] == pytest.approx(errors)
    assert ran[20]["test"]["chi2"] == pytest.approx(((moments(*theta)[0] - 1) / errors[0]) ** 2)


def test_dynamic_predictions_and_filtered_states(ran, peer):
    expected, found = peer.get_prediction(dynamic=86), ran[14]["predictions"]["y"]
    assert found["period"][86] == "2021Q3"
    assert found["estimate"] == pytest.approx(expected.predicted_mean + Y.mean(), abs=1e-3)
    assert found["rmse"] == pytest.approx(expected.se_mean, rel=1e-3)
    assert ran[15]["predictions"]["z"]["estimate"] == pytest.approx(Y - Y.mean())


@pytest.mark.parametrize(
    "model", [f"{AR},", "dsgenl (y = 5*z) (ln(F.z) = {rho}*ln(z)), observed(y) exostate(z)"]
)
def test_nodemean_takes_the_data_as_deviations_and_iterate_0_stays_put(model):
    posterior = dsgejax.Posterior(model_from_text(f"{model} nodemean from(0.7 2, copy) iter(0)"), TABLE)
    covariance = 4 * 0.7 ** np.abs(np.subtract.outer(range(90), range(90))) / (1 - 0.49)
    fit = dsgejax.maximize_likelihood(posterior)
    assert fit.log_likelihood == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(Y))
    ahead = forecasts(fit, 1).loc["y", "estimate"]
    assert list(ahead) == pytest.approx([0.7 * Y[-1]])


def test_a_small_limit_on_iterations_is_named():
    with pytest.warns(DsgeWarning, match="goes on to the maximum"):
        parse_do(f"{AR}, iterate(3)")


def test_initial_sets_the_start_and_block_is_checked():
    prefix = "bayes, prior({rho}, beta(2, 2)) adaptation(every(50))"
    (spec,) = parse_do(f"{prefix} block({{rho}}, split) initial({{rho}} .9 {{sd(e.z)}} 3): {AR}")
    assert spec.calibration.parameters == {"rho": 0.9, "sd(e.z)": 3}
    with pytest.raises(dsgejax.InputError, match="no parameter 'roh'"):
        parse_do(f"{prefix} block({{roh}}): {AR}")


@pytest.mark.slow
def test_mode_gives_the_files_tests(tmp_path, peer):
    found = run(tmp_path, f"use d.csv\n{AR2}\nestat ic\ntest a = 0.5", "mode")["commands"]
    assert found[0]["results"]["information_criteria"]["."]["aic"] == pytest.approx(peer.aic)
    assert found[1]["results"]["test"]["chi2"] == pytest.approx(
        ((peer.params[0] - 0.5) / peer.bse[0]) ** 2, 1e-2
    )


@pytest.mark.slow
def test_thinning_and_hpd_and_a_stored_run_with_steps(tmp_path):
    text = f"""use d.csv\ndrop in 1/60\nreplace y = 4*y
        bayes, prior({{rho}}, beta(7, 3)) mcmcsize(1000) burnin(1000) thinning(3) hpd clevel(90): {AR}
        bayesstats summary (1/(1 - {{rho}})), hpd
        bayesirf create one, step(1) hpd
        bayesirf table irf
        bayesirf table irf, equaltailed"""
    found = [
        each["results"] for each in run(tmp_path, text, "run", "--out", str(tmp_path / "out"))["commands"]
    ]
    stored = dsgejax.load_run(tmp_path / "out/1_estimation")
    rho = np.sort(stored["posterior"]["rho"].to_numpy().ravel())
    assert len(rho) == 1000
    first = np.argmin(rho[899:] - rho[:101])
    row = found[0]["summary"]["rho"]
    assert (row["lower"], row["upper"]) == pytest.approx((rho[first], rho[first + 899]))
    (row,) = found[1]["parameters"].values()
    assert row["upper"] < np.quantile(1 / (1 - rho), 0.95)
    narrow, wide = (
        np.subtract(x["irf"]["one"]["z"]["y"]["upper"], x["irf"]["one"]["z"]["y"]["lower"]) for x in found[3:]
    )
    assert (narrow < wide).all()
    assert rebuild_posterior(stored).sample.frame["y"].to_numpy() == pytest.approx(4 * Y[60:])
