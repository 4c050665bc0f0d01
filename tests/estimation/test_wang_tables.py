"""The tables of Wang's "DSGE in Stata", from the commands as they are typed.

Most cases run on a stand-in with the sufficient statistics of StataCorp's data: see `checks/stata.py`.
"""

import numpy as np
import pytest

import dsgejax
from checks import stata
from dsgejax.analysis.bayesstats import bayesstats
from dsgejax.analysis.delta_method import policy_matrix
from dsgejax.estimation.draws import sample_posterior
from dsgejax.estimation.maximum_likelihood import maximize_likelihood
from dsgejax.model.loading import model_from_text

LOG_LIKELIHOODS = {
    "nk_linear": "-768.09383",
    "nk_nonlinear": "-768.09383",
    "nk_beta_fixed": "-753.57131",
    "shock_in_control": "-1131.2826",
    "lag_of_control": "-753.07026",
    "lag_of_state": "-753.07788",
    "two_period_lead": "-1129.9357",
    "identification_constrained": "-753.57131",
}
POLICY = {
    ("x", "u"): (-1.580154, 0.392635),
    ("x", "g"): (2.658669, 0.9045318),
    ("p", "u"): (-0.4170859, 0.0389324),
    ("p", "g"): (0.8818842, 0.2330577),
    ("r", "u"): (0.184245, 0.0567981),
    ("r", "g"): (1.724828, 0.2210262),
}


def test_the_printed_estimates_give_the_printed_policy_matrix_without_any_data():
    model = model_from_text("""dsge (x = F.x - (r - F.p - g), unobserved) (p = {beta}*F.p + {kappa}*x) ///
        (r = (1/{beta})*p + u) (F.u = {rhou}*u, state) (F.g = {rhog}*g, state), ///
        from(beta=.5112882 kappa=.1696295 rhou=.698919 rhog=.9556407)""")
    assert model.qz_rule.policy[:3].ravel() == pytest.approx([x for x, _ in POLICY.values()], abs=1e-6)


@pytest.mark.parametrize("name", stata.MOMENTS)
def test_the_stand_in_has_the_statistics_of_statas_data(public, name):
    real = dsgejax.load_data(public(stata.DATA.format(name)))
    for table in (real, stata.stand_in(name)):
        if name == "rates2":
            table = table.assign(p=400 * np.log(table["gdpdef"]).diff())
        moments = stata.MOMENTS[name]
        table = table[moments["series"]].dropna()
        rows = (table - table.mean()).to_numpy()
        assert (str(table.index[0]), len(table)) == (moments["first"], moments["rows"])
        np.testing.assert_allclose(rows[[0, 1, -2, -1]], moments["ends"], atol=1e-9)
        np.testing.assert_allclose(stata.products(rows), moments["products"], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "real"),
    [
        *((name, False) for name in LOG_LIKELIHOODS if name not in stata.NEED_THE_DATA),
        *(
            pytest.param(name, True, marks=pytest.mark.slow)
            for name in (*LOG_LIKELIHOODS, "rbc_solve", "stability_ok")
        ),
    ],
)
def test_the_likelihood_at_the_printed_values_has_every_printed_digit(stata_case, name, real):
    path, case = stata_case(name, real)
    model = dsgejax.load_model(path)
    printed = (LOG_LIKELIHOODS | {"rbc_solve": "-1957.0261", "stability_ok": "-1504.7564"})[name]
    if name in LOG_LIKELIHOODS:  # one table lacks sd(e.z), which the recomputation supplies
        estimates = case["recomputed"].get("mle", {}) | case["printed"]["params"]
        model = model.with_parameters({key: row["coef"] for key, row in estimates.items()})
    posterior = dsgejax.Posterior(model)
    assert posterior.nobs == case["nobs"]
    assert f"{posterior.log_likelihood(posterior.initial):.8g}" == printed


@pytest.mark.slow
@pytest.mark.parametrize("name", LOG_LIKELIHOODS)
def test_maximum_likelihood_from_statas_starting_values(stata_case, name):
    path, case = stata_case(name)
    model = dsgejax.load_model(path)
    fit = maximize_likelihood(dsgejax.Posterior(model), starts=stata.STARTS.get(name))
    assert f"{fit.log_likelihood:.8g}" == LOG_LIKELIHOODS[name]
    for key, printed in case["printed"]["params"].items():
        row = fit.parameters.loc[key]
        assert row["estimate"] == pytest.approx(printed["coef"], abs=0.01 * printed.get("se", 0))
        assert row["se"] == pytest.approx(printed.get("se", np.nan), rel=0.01, nan_ok=True)
    if name == "nk_linear":
        table = policy_matrix(fit)
        assert list(table.index) == list(POLICY)
        assert table[["estimate", "se"]].to_numpy() == pytest.approx(
            np.array(list(POLICY.values())), rel=1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bayes_nk", "bayes_rbc"])
def test_the_adaptive_random_walk_gives_the_recomputed_posterior(stata_case, name):
    path, case = stata_case(name)
    model = dsgejax.load_model(path)
    exact = case["recomputed"]["posterior"]
    result, _ = sample_posterior(dsgejax.Posterior(model), sampler="adaptive", draws=10_000, progress=False)
    for key, row in bayesstats(result, list(exact)).iterrows():
        assert row["ess"] > 500
        assert row["mean"] == pytest.approx(exact[key]["mean"], abs=4 * row["mcse"])
        assert row["sd"] == pytest.approx(exact[key]["sd"], abs=4 * row["mcse"])
        # A 2.5% quantile's error is 2.7 times the mean's for a normal, and more in a longer tail.
        ends = exact[key]["q025"], exact[key]["q975"]
        assert (row["lower"], row["upper"]) == pytest.approx(ends, abs=12 * row["mcse"])
